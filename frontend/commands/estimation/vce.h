// The vce() option, for all estimators.
#pragma once

#include <optional>
#include <string>

#include "frontend/commands/estimation/sample.h"
#include "frontend/syntax/options.h"
#include "solver/variance.h"

namespace jitfit::frontend {

/// What a command offers besides robust, cluster, bootstrap and jackknife.
struct VceChoices {
    /// The name of its model-based variance, as a pattern: "gnr", "ols", "oim", "UNadjusted".
    std::string_view conventional;
    bool leverage = false;
    bool hac = false;
    /// vce(opg), which is of the conventional kind.
    bool outer_product = false;
};

struct Vce {
    enum class Kind { conventional, robust, cluster, hc2, hc3, hac, bootstrap, jackknife };

    Kind kind = Kind::conventional;
    /// For e(vce).
    std::string name;
    /// What the user typed; empty for a default.
    std::string_view source;
    /// Numbers or strings.
    std::optional<data::Column> cluster;
    solver::HacKernel kernel = solver::HacKernel::bartlett;
    /// By default N - 2.
    std::optional<double> lags;
    /// What follows the comma in vce(bootstrap, ...) and vce(jackknife, ...).
    std::string_view suboptions;

    bool replicates() const { return kind == Kind::bootstrap || kind == Kind::jackknife; }
    bool is_sandwich() const { return kind != Kind::conventional && !replicates(); }
};

/// The inside of vce(), or of an option like it, such as wmatrix(). Refuses weights that do not go with it.
Vce parse_vce(const State& state, std::string_view text, const VceChoices& choices, const Weight& weight);

/// Reads vce(), and the older options robust, cluster(), hc2 and hc3. With pweights the default is robust.
Vce read_vce(const State& state, Options& options, const VceChoices& choices, const Weight& weight);

/// Takes out the rows that lack the cluster or the time that `vce` needs.
void screen_for(const State& state, const Vce& vce, EstimationSample& sample);

/// Which rows of a settled sample have correlated scores under a `vce` that is a sandwich. Pass `dependence()` to
/// solver::sandwich_variance or solver::score_covariance; small-sample multipliers are the estimator's own.
class ScoreGroups {
public:
    /// Throws if there is only one cluster.
    ScoreGroups(State& state, const Vce& vce, const EstimationSample& sample);

    /// It borrows this object.
    solver::Dependence dependence() const;
    /// 0 unless the variance is clustered.
    double clusters() const;
    /// Sets e(N_clust) and e(clustvar), or e(hac_kernel) and e(hac_lag).
    void describe(Result& result) const;

private:
    solver::Dependence dependence_;
    std::vector<std::uint32_t> group_;
    std::string cluster_name_;
};

}  // namespace jitfit::frontend
