// What all commands that maximise a likelihood share: options, the log, variances, diagnoses and stored results.
#pragma once

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/estimation/optimisation.h"
#include "solver/likelihood/likelihood.h"

namespace jitfit::frontend {

/// A derived constructor reads its own options, calls `options.finish()`, settles the model, and then calls `prepare`.
class LikelihoodEstimation : public Estimation {
public:
    Estimates fit() override;
    solver::Scores scores() const override;
    bool can_refit() const override { return criterion_.has_value(); }
    std::optional<std::vector<double>> refit(std::span<const double> start, const solver::Selection& rows,
                                             bool alone) const override;

    /// From the braces and from(). It may be changed before `fit`, for instance to what `likelihood->search` gives.
    solver::Start start;
    std::unique_ptr<solver::Likelihood> likelihood;

protected:
    /// Reads vce(), from(), constraints(), fixed() and the options of the optimiser.
    LikelihoodEstimation(State& session, const Command& typed, const Prefix& asked);

    /// A row's log likelihood as a node of `parsed.model.graph`.
    void prepare(symbolic::Id log_likelihood);
    /// Any objective on the parameters of `parsed.model`. A host must use the weights of `sample` as they are after
    /// this call. A TotalObjective is refused under a variance that needs scores.
    void prepare(const solver::Maximand& maximand);

    /// Runs the fit itself. It may throw `solver::Failure`.
    virtual solver::Maximum maximise() { return likelihood->fit(start); }
    /// Adds the command's own results to the table, e(ll), e(rank), e(converged) and the like.
    virtual void complete(const solver::Maximum& /*maximum*/, Result& /*result*/) {}

    /// Sets e(chi2), e(df_m), e(p) and e(chi2type) to the Wald test that these parameters of the graph are 0.
    void store_wald_test(std::span<const std::size_t> parameters, Result& result) const;

    ParameterOptions parameter_options;
    Optimisation optimisation;
    solver::MaximiseOptions maximise_options;
    /// The logarithm of a quantity that may be 0, so that its running to minus infinity is a result and no failure.
    std::optional<std::size_t> vanishing;

private:
    solver::Matrix variance(const solver::Maximum& maximum, Result& result) const;
    bool ends_at_zero(const solver::Maximum& maximum) const;
    void store_outcome(Result& result) const;

    std::optional<symbolic::Id> criterion_;
    solver::Maximum maximum_;
};

/// For an EstimatorRow: e(title), the log likelihood, N, any model test and pseudo R2, and the table.
std::string report_likelihood(const Result& result, const TableStyle& style);

}  // namespace jitfit::frontend
