// The values at which margins and plots hold a model's variables.
#pragma once

#include "frontend/commands/estimation/sample.h"
#include "frontend/commands/post/predictor.h"

namespace jitfit::frontend {

/// e(sample), or else with a note all rows, narrowed by `if` and `in`.
Sample rows_after_fit(State& state, const Command& command, bool any_rows = false);

/// Those of the predictor's rows that have a weight and all of some inputs. The predictor keeps to them from now on.
EstimationSample usable_rows(Predictor& predictor, std::span<const std::size_t> inputs, const Weight& weight);
/// The weight of the fit. It points into the predictor.
Weight weight_of_fit(const Predictor& predictor);

/// Which of `among` a variable list names: x, L.x, i.g, x*, or _all. Throws if one is not there.
std::vector<std::size_t> find_covariates(const Predictor& predictor, std::string_view list,
                                         std::span<const std::size_t> among);

/// How one variable is set.
struct Holding {
    enum class Kind { observed, values, formula, mean, percentile, minimum, maximum, balanced, base };

    Kind kind = Kind::observed;
    /// The values, or the percent.
    std::vector<double> numbers;
    symbolic::Expr formula;

    /// Its value depends on which rows there are.
    bool is_statistic() const { return kind >= Kind::mean && kind <= Kind::maximum; }
};
using Holdings = std::map<std::size_t, Holding>;

/// Reads the inside of at() over `usual`, which has an entry for each variable that may be set. It gives one set of
/// holdings for each combination of the listed values.
std::vector<Holdings> parse_holdings(Predictor& predictor, std::string_view text, const Holdings& usual);

/// Finds the means and other statistics over some rows, and remembers them.
class ScenarioMaker {
public:
    ScenarioMaker(Predictor& predictor, const solver::Selection& rows) : predictor_(predictor), rows_(rows) {}

    Scenario make(const Holdings& holdings);

private:
    Scenario::mapped_type setting(std::size_t input, const Holding& holding);
    Scenario::mapped_type mean(std::size_t input);
    double percentile(std::size_t input, double percent);

    Predictor& predictor_;
    solver::Selection rows_;
    Scenario means_;
    std::map<std::pair<std::size_t, double>, double> percentiles_;
};

/// Such as "x = 2.5 (mean), g = 1".
std::string describe_scenario(const Predictor& predictor, const Holdings& holdings, const Scenario& scenario);

}  // namespace jitfit::frontend
