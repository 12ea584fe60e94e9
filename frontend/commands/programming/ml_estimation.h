// `ml model`, read and made ready for the maximiser.
#pragma once

#include "frontend/commands/likelihood/likelihood.h"
#include "frontend/programs/ml/likelihood_trace.h"

namespace jitfit::frontend {

/// The whole `ml model` command that an `ml` command stands for. It is a base, so that it is there before the rest.
struct MlStatement {
    /// With any other subcommand than `model`, the stored problem gets the options of `typed`.
    MlStatement(State& state, const Command& typed, const Prefix& asked);
    MlStatement(const MlStatement&) = delete;

    std::string text;
    Command parts;
    ByName<double> stored_start;
    /// The prefix's wishes, within the rows that `ml model` marked.
    Prefix confined;
    Sample marked;
};

class MlEstimation final : private MlStatement, public LikelihoodEstimation {
public:
    /// Reads the model and settles the sample. Call `connect` before any fit.
    MlEstimation(State& session, const Command& typed, const Prefix& asked);

    /// Traces the program if it can, and gives the objective to the maximiser.
    void connect();
    /// Tests the program at `b`, and prints what has passed.
    void check(std::span<const double> b);

    Result post(Estimates estimates) override;

    /// The options `maximize` and `svy` were given.
    const bool at_once;
    const bool survey;

private:
    void read_null_model();
    bool is_incomplete(const Input& input) const;
    void read_model(ModelBuilder& builder);
    void read_equation(ModelBuilder& builder, std::string_view equation);
    bool looks_across_rows() const;
    solver::Maximand as_written();
    solver::TotalObjective total_objective();
    void store_model_test(const solver::Maximum& maximum, Result& result) const;
    void complete(const solver::Maximum& maximum, Result& result) override;

    const bool as_written_;
    const bool keeps_missing_;
    const bool shown_;
    const std::optional<std::string_view> title_;
    /// As waldtest() has it: so many equations are tested, and a negative number prefers the likelihood ratio.
    const long tested_;
    /// The rank and the log likelihood of the model that this one is tested against.
    std::optional<std::pair<double, double>> null_model_;
    std::optional<double> hessian_sign_;
    std::vector<std::string> equation_names_;
    MlEvaluator evaluator_;
    std::optional<TracedLikelihood> traced_;
};

}  // namespace jitfit::frontend
