// What nl, nlsur and regress have in common: all but their own options and statistics.
#pragma once

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/estimation/named_models.h"
#include "frontend/commands/estimation/optimisation.h"

namespace jitfit::frontend {

class RegressionEstimation : public Estimation {
public:
    Estimates fit() override;
    solver::Scores scores() const override { return solver_->scores(solution_); }
    bool can_refit() const override { return !record_.black_box || (method().box && method().box->row_wise); }
    std::optional<std::vector<double>> refit(std::span<const double> start, const solver::Selection& rows,
                                             bool alone) const override;
    bool has_results_on_parts() const override;
    Result results_on(const solver::Selection& rows, bool with_scalars) const override;

    /// It may be changed before `fit`.
    solver::Start& start() { return method().start; }
    /// The residuals and the fitted values' derivatives at any point, with the equations not weighted.
    solver::TileSource derivatives_at(std::span<const double> b) const {
        return solver_->scores({.b = {b.begin(), b.end()}}).source;
    }

protected:
    /// A fit of the sample or of a part.
    struct Outcome {
        const solver::Engine& engine;
        const solver::LeastSquares& problem;
        solver::Selection rows;
        SampleSize size;
        const solver::Solution& solution;
        /// For each equation, under the weights as typed.
        std::vector<solver::Moments> observed;
        /// Null unless the variance is a sandwich.
        const ScoreGroups* groups = nullptr;
        /// Parts may be fitted on several threads at once.
        bool part = false;

        double rank() const { return static_cast<double>(solution.rank); }
        double clusters() const { return groups == nullptr ? 0 : groups->clusters(); }
        /// For each equation, the parameters that are constant terms.
        std::vector<std::vector<std::size_t>> constant_terms() const;
        /// With the multiplier for clusters, and none otherwise.
        solver::Matrix sandwich(const solver::Dependence& dependence) const;
    };

    RegressionEstimation(State& session, const Command& typed, const Prefix& asked, const VceChoices& choices);

    /// Reads the options of nl and nlsur that remain, finishes them, and reads the model in any of its three forms.
    void read_nonlinear_model(bool system);
    /// Makes the kernels. It ends the constructor.
    void prepare_solver();

    /// Throws if the sample or a part cannot be fitted.
    virtual void check_sample(const SampleSize& size, std::span<const solver::Moments> observed) const;
    /// Sets the table alone. By default it is that of one equation.
    virtual void tabulate(const Outcome& outcome, Result& result) const;
    /// Sets the table, and the scalars that depend on the rows.
    virtual void summarise(const Outcome& outcome, Result& result) const = 0;
    /// Sets the rest of e().
    virtual void describe(Result& result) const = 0;
    virtual void log(const solver::Iteration& iteration);
    /// What turns the solver's sums of squares into those reported.
    double squares_scale(const SampleSize& size, std::span<const solver::Moments> observed) const;

    /// The table and sums of squares of one equation.
    void summarise_equation(const Outcome& outcome, bool has_constant, Result& result) const;
    /// What nl and nlsur both store.
    void describe_nonlinear(Result& result) const;
    /// A row vector of values by parameter, named like e(b).
    Matrix by_coefficient(std::span<const double> values) const;
    solver::Scores unweighted_derivatives() const;

    Fit::LeastSquares& method() { return *record_.least_squares; }
    const Fit::LeastSquares& method() const { return *record_.least_squares; }

    /// How the model was given.
    struct Origin {
        enum class Kind { typed, written, evaluated } kind = Kind::typed;
        std::string program;
        std::vector<std::string> formulas;
        std::vector<std::pair<std::string, std::string>> definitions;
        std::string title;
        std::string subtitle;
        std::string listed_variables;
    };
    Origin origin_;
    LogOptions log_options_{.shown = false};
    /// Where variables are collinear with the constant of their combination, the constant is the one omitted.
    bool keeps_collinear_variables_ = false;
    /// It keeps the texts that `parsed` points into.
    std::optional<ModelBuilder> builder_;

private:
    /// The model fitted again without the variables that are collinear with a constant.
    struct Reduced {
        std::unique_ptr<solver::LeastSquares> problem;
        solver::Solution solution;
        std::vector<std::size_t> omitted;
    };

    void read_derivatives();
    void read_typed_model(std::span<const std::string_view> equations, bool system);
    void read_named_model(bool system);
    void read_written_model(const ModelCall& call);
    void read_evaluated_model(const ModelCall& call);
    std::unique_ptr<solver::LeastSquares> make_solver(const solver::Engine& on, const solver::Selection& rows,
                                                      solver::FitOptions with) const;
    std::vector<std::size_t> rivals_of_constants(const solver::Solution& solution) const;
    std::optional<Reduced> keep_constants(const solver::Engine& on, const solver::Selection& rows,
                                          const solver::Solution& first) const;
    void solve();
    symbolic::Id write_criterion(Model& model) const;

    /// Its model stays in `parsed` until the fit is posted.
    Fit record_;
    decltype(EvaluatedModel::confirm) confirm_;
    /// derivatives(numeric) was given, and not only a step size.
    bool insists_on_differences_ = false;
    std::unique_ptr<solver::LeastSquares> solver_;
    solver::Solution solution_;
};

}  // namespace jitfit::frontend
