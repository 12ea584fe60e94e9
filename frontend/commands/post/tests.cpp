// Wald tests: test, testparm and testnl.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/model/coefficients.h"
#include "frontend/model/terms.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostRestrictions = 10'000;

struct TestOptions {
    enum class Adjustment { none, bonferroni, holm, sidak };

    /// With these denominator degrees of freedom the test is F, and otherwise chi-squared.
    std::optional<double> df;
    bool survey_adjusted = false;
    /// Set if each restriction is to be tested alone as well.
    std::optional<Adjustment> separately;
};

TestOptions read_test_options(Options& options, const Result& fitted, std::optional<double> usual_df) {
    TestOptions read{.df = read_degrees_of_freedom(options)};
    const bool unadjusted = options.flag("noSVYadjust");
    if (unadjusted && !is_survey_fit(fitted)) {
        fail_at(options.where("noSVYadjust"), Rc::syntax, "nosvyadjust is allowed only after svy");
    }
    if (!read.df) read.df = usual_df;
    read.survey_adjusted = read.df && is_survey_fit(fitted) && !unadjusted;
    const std::optional<std::string_view> method = options.flag_or_text("Mtest");
    if (!method) return read;
    using enum TestOptions::Adjustment;
    for (const auto& [pattern, adjustment] :
         {std::pair{"NOADJust", none}, {"Bonferroni", bonferroni}, {"Holm", holm}, {"Sidak", sidak}}) {
        if (abbreviates(method->empty() ? "noadjust" : *method, pattern)) read.separately = adjustment;
    }
    if (!read.separately) fail_at(*method, Rc::syntax, "mtest() takes noadjust, bonferroni, holm or sidak");
    return read;
}

struct TestOutcome {
    double statistic = symbolic::missing();
    double df = 0;
    std::optional<double> denominator;
    double p = symbolic::missing();
};

TestOutcome outcome_of(double wald, double count, const TestOptions& options) {
    TestOutcome outcome{.df = count, .denominator = options.df};
    if (count == 0) return outcome;
    if (!options.df) return {wald, count, std::nullopt, symbolic::chi2_tail(count, wald)};
    if (options.survey_adjusted) outcome.denominator = *options.df - count + 1;
    if (*outcome.denominator <= 0) return outcome;
    outcome.statistic = wald / count * (*outcome.denominator / *options.df);
    outcome.p = symbolic::f_tail(count, *outcome.denominator, outcome.statistic);
    return outcome;
}

std::vector<double> adjusted_p_values(std::vector<double> p, TestOptions::Adjustment adjustment) {
    std::vector<std::size_t> order(p.size());
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](std::size_t i) { return std::isnan(p[i]); });
    std::ranges::sort(order, {}, [&](std::size_t i) { return p[i]; });
    const auto count = static_cast<double>(order.size());
    double remaining = count;
    double largest = 0;
    for (const std::size_t i : order) {
        largest = std::max(largest, p[i] * remaining--);
        if (adjustment == TestOptions::Adjustment::bonferroni) p[i] = std::min(1.0, p[i] * count);
        if (adjustment == TestOptions::Adjustment::holm) p[i] = std::min(1.0, largest);
        if (adjustment == TestOptions::Adjustment::sidak) p[i] = -std::expm1(count * std::log1p(-p[i]));
    }
    return p;
}

Matrix report_separate_tests(State& state, std::span<const double> values, const solver::Matrix& variance,
                             const TestOptions& options) {
    const char* statistic = options.df ? "F" : "chi2";
    Matrix tests{.rows = values.size(), .columns = 4, .column_names = {statistic, "df", "p", "adjusted_p"}};
    std::vector<TestOutcome> outcomes;
    std::vector<double> p;
    for (std::size_t i = 0; i < values.size(); ++i) {
        outcomes.push_back(outcome_of(values[i] * values[i] / variance(i, i), variance(i, i) > 0 ? 1 : 0, options));
        p.push_back(outcomes.back().p);
    }
    p = adjusted_p_values(p, *options.separately);
    const bool adjusted = options.separately != TestOptions::Adjustment::none;
    state.print(fmt::format("\n{:>8}{:>12}{:>6}{:>12}\n", "", statistic, "df", adjusted ? "adjusted p" : "p"));
    for (std::size_t i = 0; i < values.size(); ++i) {
        tests.values.insert(tests.values.end(), {outcomes[i].statistic, outcomes[i].df, outcomes[i].p, p[i]});
        state.print(fmt::format("{:>8}{}{:>6}{}\n", fmt::format("({})", i + 1),
                                format_number(outcomes[i].statistic, "%12.2f"), outcomes[i].df,
                                format_number(p[i], "%12.4f")));
    }
    return tests;
}

void list_hypotheses(State& state, std::span<const std::string> hypotheses) {
    state.print("\n");
    for (std::size_t i = 0; i < hypotheses.size(); ++i) state.print(fmt::format(" ({:2})  {}\n", i + 1, hypotheses[i]));
}

/// Tests that all of `functions` are 0.
Result wald_test(State& state, const CoefficientTable& table, const solver::Linearised& functions,
                 const TestOptions& options) {
    const solver::Matrix variance = solver::delta_variance(functions.gradients, variance_of(table));
    if (!std::ranges::all_of(variance.values, [](double value) { return std::isfinite(value); })) {
        fail(Rc::invalid_model, "the test needs standard errors, and the estimates lack them");
    }
    if (solver::variance_cancels(functions.gradients, variance_of(table))) note_cancellation(state);
    note_unestimated(state, table, functions.gradients);
    const solver::Wald wald = solver::wald(functions.values, variance);
    for (std::size_t i = 0; i < functions.values.size(); ++i) {
        if (std::ranges::binary_search(wald.kept, i)) continue;
        state.note(fmt::format("constraint {} is dropped: it has no variance{}", i + 1,
                               variance(i, i) > 0 ? " beyond that of the ones before it" : ""));
    }

    Result result;
    if (options.separately)
        result.matrices.set("mtest", report_separate_tests(state, functions.values, variance, options));
    const TestOutcome outcome = outcome_of(wald.statistic, static_cast<double>(wald.kept.size()), options);
    const char* statistic = options.df ? "F" : "chi2";
    result.scalars.set(statistic, outcome.statistic);
    result.scalars.set("df", outcome.df);
    if (outcome.denominator) result.scalars.set("df_r", *outcome.denominator);
    result.scalars.set("p", outcome.p);
    result.scalars.set("drop", wald.kept.size() < functions.values.size() ? 1 : 0);
    const std::string title = options.df ? fmt::format("F({:3}, {:5})", outcome.df, *outcome.denominator)
                                         : fmt::format("chi2({:3})", outcome.df);
    state.print(fmt::format("\n{:>20} ={}\n{:>20} ={}\n", title, format_number(outcome.statistic, "%8.2f"),
                            fmt::format("Prob > {}", statistic), format_number(outcome.p, "%10.4f")));
    return result;
}

/// r(restrictions) has a row of weights and a value for each restriction, which is how `accumulate` finds them.
std::vector<solver::Constraint> previous_restrictions(const State& state, const CoefficientTable& table,
                                                      std::string_view where) {
    const Matrix* stored = state.r.matrices.find("restrictions");
    std::vector<std::string> names = table.b_matrix().column_names;
    names.emplace_back("_value");
    if (stored == nullptr || stored->column_names != names) {
        fail_at(where, Rc::no_estimates, "accumulate must directly follow another test of these estimates");
    }
    std::vector<solver::Constraint> restrictions;
    for (auto row = stored->values.begin(); row != stored->values.end(); row += std::ssize(names)) {
        const auto value = row + std::ssize(names) - 1;
        restrictions.push_back({{row, value}, *value});
    }
    return restrictions;
}

Result test_restrictions(State& state, const CoefficientTable& table, std::span<const solver::Constraint> restrictions,
                         const TestOptions& options, bool list_only) {
    if (restrictions.size() > kMostRestrictions)
        fail(Rc::too_complex, "a test may have at most {} restrictions", kMostRestrictions);
    const Matrix b = table.b_matrix();
    Matrix stored{.rows = restrictions.size(), .columns = table.size() + 1, .column_names = b.column_names};
    stored.column_names.emplace_back("_value");
    solver::Linearised functions{.gradients = {restrictions.size(), table.size()}};
    std::vector<std::string> hypotheses;
    for (const solver::Constraint& restriction : restrictions) {
        const std::vector<double>& weights = restriction.coefficients;
        std::ranges::copy(weights, &functions.gradients(hypotheses.size(), 0));
        functions.values.push_back(std::inner_product(weights.begin(), weights.end(), b.values.begin(), 0.0) -
                                   restriction.value);
        stored.values.insert(stored.values.end(), weights.begin(), weights.end());
        stored.values.push_back(restriction.value);
        hypotheses.push_back(describe_restriction(table, restriction));
    }
    list_hypotheses(state, hypotheses);
    Result result = list_only ? Result{} : wald_test(state, table, functions, options);
    result.matrices.set("restrictions", std::move(stored));
    return state.r = result;
}

/// The coefficients, other than base levels, that one word of testparm's list stands for.
std::vector<std::size_t> coefficients_matching(const State& state, const CoefficientTable& table,
                                               std::string_view word) {
    std::vector<std::size_t> places;
    const auto add = [&](const auto& matches) {
        for (std::size_t j = 0; j < table.size(); ++j) {
            const Coefficient& coefficient = table.coefficients[j];
            if (coefficient.status != Coefficient::Status::base && matches(coefficient)) places.push_back(j);
        }
    };
    add([&](const Coefficient& coefficient) {
        const std::string_view member = std::string_view(coefficient.name).substr(coefficient.name.find(':') + 1);
        if (member == "_cons") return word == member || word == coefficient.name;
        return matches_wildcards(member, word) || matches_wildcards(coefficient.label(), word);
    });
    if (!places.empty()) return places;
    for (const Term& term : parse_terms(word, state.data).terms) {
        std::vector<std::string> variables;
        for (const TermPart& part : term) {
            if (!part.only.empty())
                fail_at(word, Rc::not_found, "no coefficient is named '{}'; list each level by its name", word);
            variables.push_back((part.factor ? "i." : "") + part.variable.name());
        }
        std::ranges::sort(variables);
        add([&](const Coefficient& coefficient) { return term_of_coefficient(coefficient.name) == variables; });
    }
    if (places.empty()) fail_at(word, Rc::not_found, "no coefficient matches '{}'", word);
    return places;
}

/// A list of bare names stands for their coefficients in every equation, as in Stata.
std::vector<solver::Constraint> restrictions_to_test(State& state, const CoefficientTable& table,
                                                     std::string_view text) {
    std::vector<solver::Constraint> restrictions = parse_restrictions(state, table, text);
    if (text.find_first_of("=[(:/+-*") != std::string_view::npos) return restrictions;
    const auto member = [&](std::size_t j) {
        const std::string_view name = table.coefficients[j].name;
        return name.substr(std::min(name.find(':'), name.size()));
    };
    for (std::size_t i = 0, named = restrictions.size(); i < named; ++i) {
        const std::size_t first =
            std::ranges::find(restrictions[i].coefficients, 1) - restrictions[i].coefficients.begin();
        for (std::size_t j = first + 1; j < table.size() && !member(first).empty(); ++j) {
            if (member(j) == member(first))
                restrictions.emplace_back(solver::Constraint{std::vector<double>(table.size())}).coefficients[j] = 1;
        }
    }
    return restrictions;
}

}  // namespace

Result run_test(State& state, const Command& command) {
    const CoefficientTable& table = require_coefficients(state);
    // Split here, since [a = b] would be taken for a weight.
    const std::size_t comma = find_outside(command.arguments, ",");
    Options options(comma == std::string_view::npos ? "" : command.arguments.substr(comma + 1));
    const TestOptions how = read_test_options(options, state.estimates->result, table.df);
    const bool accumulate = options.flag("Accumulate");
    const bool list_only = options.flag("NOTest");
    options.finish();

    const std::vector<std::string_view> parts = parenthesised_parts(command.arguments.substr(0, comma));
    if (parts.empty() && state.r.matrices.find("restrictions") == nullptr)
        fail(Rc::syntax, "test needs coefficients or equations");
    std::vector<solver::Constraint> restrictions;
    if (accumulate || parts.empty()) restrictions = previous_restrictions(state, table, options.where("Accumulate"));
    for (const std::string_view part : parts) {
        std::ranges::move(restrictions_to_test(state, table, part), std::back_inserter(restrictions));
    }
    return test_restrictions(state, table, restrictions, how, list_only);
}

Result run_testparm(State& state, const Command& command) {
    const CoefficientTable& table = require_coefficients(state);
    Options options(command.options);
    const TestOptions how = read_test_options(options, state.estimates->result, table.df);
    const bool equal = options.flag("Equal");
    options.finish();

    std::vector<std::size_t> places;
    for (const std::string_view word : split_words(command.main)) {
        for (const std::size_t place : coefficients_matching(state, table, word)) {
            if (std::ranges::count(places, place) == 0) places.push_back(place);
        }
    }
    if (places.size() < (equal ? 2 : 1))
        fail(Rc::too_few_variables, "testparm needs {}", equal ? "two coefficients to compare" : "a list of terms");
    std::vector<solver::Constraint> restrictions;
    for (const std::size_t place : std::span(places).subspan(equal ? 1 : 0)) {
        std::vector<double> weights(table.size());
        weights[place] = 1;
        if (equal) weights[places[0]] = -1;
        restrictions.push_back({std::move(weights)});
    }
    return test_restrictions(state, table, restrictions, how, false);
}

Result run_testnl(State& state, const Command& command) {
    const CoefficientTable& table = require_coefficients(state);
    Options options(command.options);
    const TestOptions how = read_test_options(options, state.estimates->result, std::nullopt);
    note_needless_iterate(state, options);
    options.finish();

    symbolic::Graph graph;
    std::vector<symbolic::Id> roots;
    std::vector<std::string_view> sources;
    std::vector<std::string> hypotheses;
    for (const std::string_view part : parenthesised_parts(command.main)) {
        const std::vector<Syntax> sides = parse_equalities(part);
        if (sides.size() < 2) fail_at(part, Rc::syntax, "testnl needs an equation, as in _b[x]/_b[z] = 1");
        const symbolic::Expr first = lower_coefficients(state, table, graph, sides[0], BareNames::variables);
        for (const Syntax& side : std::span(sides).subspan(1)) {
            roots.push_back((first - lower_coefficients(state, table, graph, side, BareNames::variables)).id());
            sources.push_back(part);
            hypotheses.push_back(fmt::format("{} = {}", sides[0].source, side.source));
        }
    }
    if (roots.empty()) fail(Rc::syntax, "testnl needs an equation, as in _b[x]/_b[z] = 1");
    if (roots.size() > kMostRestrictions)
        fail(Rc::too_complex, "a test may have at most {} restrictions", kMostRestrictions);
    const solver::Linearised functions = linearise_coefficients(table, graph, roots, sources);
    list_hypotheses(state, hypotheses);
    return state.r = wald_test(state, table, functions, how);
}

}  // namespace jitfit::frontend
