// Nonlinear least squares on a host's data. Bad input throws `Error`; a fit that does not converge is a result.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "jitfit/dataset.h"
#include "jitfit/extensions.h"
#include "jitfit/session.h"

namespace jitfit {

enum class Vce { conventional, robust, hc2, hc3, bootstrap, jackknife };

struct FitOptions {
    Vce vce = Vce::conventional;
    /// A variable. It makes the variance that of clusters, or the resampling by clusters.
    std::string cluster;
    /// What would follow `if`.
    std::string where;
    /// As in brackets: "aweight = 1/sd^2".
    std::string weight;
    /// These override the values in braces.
    std::vector<std::pair<std::string, double>> start;
    /// Any other options, as they would follow the comma: "lower(b1 0) iterate(50)".
    std::string options;
    Extensions extensions;
    /// Threads, and callbacks for the log, progress and cancellation. Shards are refused.
    SessionOptions session;
};

/// The results of a fit, with the data that it was made on. It never changes, so threads may share it.
class JITFIT_API Fit {
public:
    bool converged() const { return result().rc == 0; }
    /// Empty if it converged.
    const std::string& stop_reason() const { return result().error; }
    /// Such as fit["b0"].se. Throws std::out_of_range for an unknown name.
    Inference operator[](std::string_view coefficient) const { return (*result().table)[coefficient]; }
    /// All coefficients, their variance, the notes, and the contents of e().
    const Result& result() const;
    /// The header and the table, as the command prints them.
    std::string text() const;

    /// A new session with these data and estimates, for any command that may follow the fit.
    Session session() const;

private:
    friend class Model;
    struct Parts;

    explicit Fit(std::shared_ptr<const Parts> parts) : parts_(std::move(parts)) {}

    std::shared_ptr<const Parts> parts_;
};

/// A model that is compiled once, and then fitted or evaluated on any data. It is for one thread at a time.
class JITFIT_API Model {
public:
    /// "y = {a} + {b}*x", or a named model: "exp3: y x", "ces @ y k l".
    static Model nl(std::string_view equation, const Dataset& data, const FitOptions& options = {});
    static Model nlsur(const std::vector<std::string>& equations, const Dataset& data, const FitOptions& options = {});
    Model(Model&&) noexcept;
    Model& operator=(Model&&) noexcept;
    ~Model();

    /// Puts other data in place. Call it too after changing borrowed values.
    void use(const Dataset& data);

    /// In the order of `start` and `b`. The base levels of factors are not among them.
    std::vector<std::string> parameters() const;
    /// From the braces and the options.
    std::vector<double> start() const;
    Fit fit(std::span<const double> start = {});

    /// The rows of the estimation sample, times the number of equations.
    std::size_t residual_count() const;
    /// Observed minus fitted values, times the root of any weight, one equation after another. If `jacobian` is given,
    /// its element j * residual_count() + i becomes the derivative of residual i in parameter j.
    void evaluate(std::span<const double> b, std::span<double> residuals, std::span<double> jacobian = {});

private:
    struct Parts;

    Model(const std::string& command, const Dataset& data, const FitOptions& options, bool for_reuse);
    friend JITFIT_API Fit nl(std::string_view, const Dataset&, const FitOptions&);
    friend JITFIT_API Fit nlsur(const std::vector<std::string>&, const Dataset&, const FitOptions&);

    std::unique_ptr<Parts> parts_;
};

JITFIT_API Fit nl(std::string_view equation, const Dataset& data, const FitOptions& options = {});
JITFIT_API Fit nlsur(const std::vector<std::string>& equations, const Dataset& data, const FitOptions& options = {});

/// A function of the coefficients, such as "_b[/b1] / _b[/b0]", with its standard error by the delta method.
JITFIT_API Inference nlcom(const Fit& fit, std::string_view expression);

/// A value for each row of the fit's data, or of other data. `options` are those of the command: "residuals".
JITFIT_API std::vector<double> predict(const Fit& fit, std::string_view options = {});
JITFIT_API std::vector<double> predict(const Fit& fit, const Dataset& data, std::string_view options = {});

}  // namespace jitfit
