// Refits a model with analytic and with numeric derivatives.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>

#include "frontend/commands/estimation/problem.h"
#include "frontend/commands/output/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/reports/grid.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// What two equal doubles are said to share.
constexpr double kAllDigits = 16;

struct Contender {
    std::string name;
    solver::Solution solution;
    std::vector<double> errors;
    double seconds = HUGE_VAL;
    double passes = 0;
};

Contender time_fit(State& state, const Estimates& estimates, std::optional<solver::Differences> differences,
                   long repeats) {
    RegressionProblem problem(state, estimates);
    problem.regression.differences = differences;
    Contender contender{differences ? "numeric" : "analytic"};
    for (long run = 0; run < repeats; ++run) {
        problem.rows_evaluated = 0;
        const double compiling = state.compiler.seconds();
        const auto start = std::chrono::steady_clock::now();
        try {
            contender.solution = problem.prepare()->fit(estimates.fit->least_squares->start);
        } catch (const solver::Failure& failure) {
            fail(Rc::no_derivatives, "the fit with {} derivatives failed: {}", contender.name, failure.what());
        }
        const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
        contender.seconds = std::min(contender.seconds, elapsed.count() - (state.compiler.seconds() - compiling));
    }
    contender.passes = static_cast<double>(problem.rows_evaluated) / static_cast<double>(estimates.sample->count);

    const solver::Solution& solution = contender.solution;
    const double df = scalar_or_missing(estimates.result, "N") - static_cast<double>(solution.rank);
    const double scale = solution.sigma.values.empty() ? solution.residual_products(0, 0) / df : 1;
    for (std::size_t j = 0; j < solution.b.size(); ++j) {
        const bool estimated = solution.roles[j] == solver::Role::estimated;
        contender.errors.push_back(estimated ? std::sqrt(scale * solution.bread(j, j)) : symbolic::missing());
    }
    if (solution.stop != solver::Stop::converged)
        state.note(fmt::format("the fit with {} derivatives did not converge", contender.name));
    return contender;
}

double agreeing_digits(double a, double b) {
    if (std::isnan(a) && std::isnan(b)) return symbolic::missing();
    if (std::isnan(a) || std::isnan(b)) return 0;
    return a == b ? kAllDigits
                  : std::clamp(-std::log10(std::abs(a - b) / std::max(std::abs(a), std::abs(b))), 0.0, kAllDigits);
}

Grid cost_grid(std::span<const Contender, 2> both, Result& result) {
    Grid grid{.header = {{{""}, {"Analytic"}, {"Numeric"}, {"Ratio"}}}};
    const auto add = [&](const char* title, std::string_view key, const Format& format, auto measure) {
        GridRow& row = grid.body.emplace_back(GridRow{{title}});
        for (const Contender& each : both) {
            row.push_back(number_cell(measure(each), format));
            result.scalars.set(fmt::format("{}_{}", key, each.name), measure(each));
        }
        if (key == "time" || key == "passes")
            row.push_back(number_cell(measure(both[1]) / measure(both[0]), {'f', 9, 2}));
    };
    add("Seconds", "time", {'f', 12, 6}, [](const Contender& each) { return each.seconds; });
    add("Passes", "passes", {'f', 9, 1}, [](const Contender& each) { return each.passes; });
    add("Iterations", "ic", {}, [](const Contender& each) { return static_cast<double>(each.solution.iterations); });
    add("Converged", "converged", {},
        [](const Contender& each) { return each.solution.stop == solver::Stop::converged ? 1.0 : 0.0; });
    result.scalars.set("speedup", both[1].seconds / both[0].seconds);
    return grid;
}

Grid agreement_grid(const Model& model, std::span<const Contender, 2> both, Result& result) {
    Grid grid{.header = {{{""}, {"Estimate"}, {"Estimate"}, {"Digits"}, {"Std. err."}, {"Std. err."}, {"Digits"}},
                         {{""}, {"analytic"}, {"numeric"}, {""}, {"analytic"}, {"numeric"}}}};
    Matrix table{.rows = model.parameters(),
                 .columns = 6,
                 .column_names = {"b_analytic", "b_numeric", "digits_b", "se_analytic", "se_numeric", "digits_se"}};
    std::array<double, 2> fewest{symbolic::missing(), symbolic::missing()};
    for (std::size_t j = 0; j < model.parameters(); ++j) {
        GridRow& row = grid.body.emplace_back(GridRow{{table.row_names.emplace_back(model.parameter(j).label())}});
        const std::array<std::pair<double, double>, 2> pairs{
            {{both[0].solution.b[j], both[1].solution.b[j]}, {both[0].errors[j], both[1].errors[j]}}};
        for (std::size_t i = 0; i < pairs.size(); ++i) {
            const auto [analytic, numeric] = pairs[i];
            const double digits = agreeing_digits(analytic, numeric);
            fewest[i] = std::fmin(fewest[i], digits);
            table.values.insert(table.values.end(), {analytic, numeric, digits});
            row.insert(row.end(), {number_cell(analytic, {.width = 12}), number_cell(numeric, {.width = 12}),
                                   number_cell(digits, {'f', 4, 1})});
        }
    }
    grid.footer = {
        {{"Fewest"}, {}, {}, number_cell(fewest[0], {'f', 4, 1}), {}, {}, number_cell(fewest[1], {'f', 4, 1})}};
    result.scalars.set("digits_b", fewest[0]);
    result.scalars.set("digits_se", fewest[1]);
    result.matrices.set("agreement", std::move(table));
    return grid;
}

}  // namespace

Result run_compare(State& state, const Command& typed) {
    const Command command = after_optional_fit(state, typed);
    if (!command.main.empty())
        fail_at(command.main, Rc::syntax, "compare takes no names: it refits the last model in two ways");
    Options options(command.options);
    const long repeats = options.integer("REPeat", 1, 1000).value_or(3);
    options.finish();
    const Estimates estimates = state.require_estimates();
    if (!estimates.fit || !estimates.fit->least_squares)
        fail(Rc::not_after_this_fit, "compare needs a fit by nl, nlsur or regress");
    if (estimates.fit->black_box)
        fail(Rc::not_after_this_fit, "this model is not a formula, so it has no symbolic derivatives to compare");

    const solver::Differences steps = estimates.fit->least_squares->differences.value_or(solver::Differences{});
    const std::array both{time_fit(state, estimates, std::nullopt, repeats),
                          time_fit(state, estimates, steps, repeats)};
    Result result;
    result.scalars.set("N", scalar_or_missing(estimates.result, "N"));
    Grid cost = cost_grid(both, result);
    cost.title = fmt::format("Analytic derivatives against {} differences", steps.central ? "central" : "forward");
    cost.notes = {fmt::format("The best of {} fits from the same start, without compiling.", repeats),
                  "A pass evaluates every row once, with all of its derivatives."};
    Grid agreement = agreement_grid(estimates.fit->model, both, result);
    agreement.notes = {"Standard errors are the conventional ones, whatever vce() was."};
    state.print("\n" + grid_as_text(cost) + "\n" + grid_as_text(agreement));
    return state.r = result;
}

}  // namespace jitfit::frontend
