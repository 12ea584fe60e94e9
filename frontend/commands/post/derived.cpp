#include "frontend/commands/post/derived.h"

#include <algorithm>
#include <cmath>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

/// b0, /b0, xb:x1, or any of these in _b[].
Syntax named_coefficient(std::string_view word) {
    if (word.starts_with("_b[") && word.ends_with(']')) return parse_expression(word);
    return {.kind = Syntax::Kind::coefficient, .source = word, .name = word};
}

}  // namespace

const CoefficientTable& require_coefficients(const State& state) {
    const Result& result = state.require_estimates().result;
    if (!result.table || result.table->size() == 0) fail(Rc::no_estimates, "the last estimates have no coefficients");
    return *result.table;
}

bool is_survey_fit(const Result& result) { return result.scalars.find("N_psu") != nullptr; }

solver::Matrix variance_of(const CoefficientTable& table) {
    solver::Matrix variance(table.size(), table.size());
    variance.values = table.variance_matrix().values;
    return variance;
}

double rank_of(const Result& result) {
    if (const double* rank = result.scalars.find("rank")) return *rank;
    return static_cast<double>(solver::invert_symmetric(variance_of(*result.table)).kept.size());
}

std::vector<std::string_view> parenthesised_parts(std::string_view text) {
    std::vector<std::string_view> parts;
    for (std::string_view rest = trim(text); !rest.empty();) {
        if (!rest.starts_with('(')) return {trim(text)};
        const std::size_t end = skip_group(rest, 0);
        parts.push_back(trim(rest.substr(1, end - 2)));
        rest = trim(rest.substr(end));
    }
    return parts;
}

std::vector<std::size_t> listed_parameters(const CoefficientTable& table, const Model& model, std::string_view names) {
    std::vector<std::size_t> parameters;
    const auto add = [&](std::size_t j) {
        if (std::ranges::count(parameters, j) == 0) parameters.push_back(j);
    };
    for (const std::string_view word : split_words(trim(names).empty() ? "*" : names)) {
        if (word.find_first_of("*?") == std::string_view::npos) {
            const std::optional<std::size_t> j =
                model.parameter_at(require_coefficient(table, named_coefficient(word)));
            if (!j) fail_at(word, Rc::not_found, "{} is a base level, not a parameter", word);
            add(*j);
            continue;
        }
        for (std::size_t j = 0; j < model.parameters(); ++j) {
            if (matches_wildcards(model.parameter(j).name, word.substr(word.starts_with('/') ? 1 : 0))) add(j);
        }
        if (parameters.empty()) fail_at(word, Rc::not_found, "no parameter matches '{}'", word);
    }
    return parameters;
}

std::optional<double> read_degrees_of_freedom(Options& options) {
    const std::optional<double> df = options.number("df");
    if (df && *df <= 0) fail_at(options.where("df"), Rc::syntax, "df() must be positive");
    return df;
}

void note_needless_iterate(State& state, Options& options) {
    if (options.integer("ITERate")) state.note("iterate() is not needed: no step size is sought for the derivatives");
}

solver::Linearised linearise_coefficients(const CoefficientTable& table, symbolic::Graph& graph,
                                          std::span<const symbolic::Id> roots,
                                          std::span<const std::string_view> sources) {
    const solver::Linearised functions = solver::linearise(graph, roots, table.b_matrix().values);
    for (std::size_t i = 0; i < roots.size(); ++i) {
        if (!std::isfinite(functions.values[i])) {
            fail_at(sources[i], Rc::invalid_model, "this expression has no finite value at the estimates");
        }
        for (std::size_t j = 0; j < table.size(); ++j) {
            const Coefficient& coefficient = table.coefficients[j];
            if (std::isfinite(functions.gradients(i, j)) || coefficient.status != Coefficient::Status::estimated)
                continue;
            fail_at(sources[i], Rc::invalid_model, "this expression has no derivative in {} at the estimates",
                    coefficient.label());
        }
    }
    return functions;
}

void note_cancellation(State& state) {
    // Constraints make variances cancel by design.
    if (state.estimates && state.estimates->result.matrices.find("Cns") != nullptr) return;
    state.note(
        "the variance of the estimates is so nearly singular that these results may have few right digits; "
        "centring the variables may help");
}

void note_unestimated(State& state, const CoefficientTable& table, const solver::Matrix& gradients) {
    for (std::size_t j = 0; j < table.size(); ++j) {
        const Coefficient& coefficient = table.coefficients[j];
        const bool omitted = coefficient.status == Coefficient::Status::omitted;
        if (!omitted && coefficient.status != Coefficient::Status::at_bound) continue;
        for (std::size_t i = 0; i < gradients.rows; ++i) {
            if (gradients(i, j) == 0) continue;
            state.note(fmt::format("{} {}, and is treated here as a known constant", coefficient.label(),
                                   omitted ? "is not identified" : "is on a bound"));
            break;
        }
    }
}

CoefficientTable derived_table(State& state, std::span<const std::string> names, const solver::Linearised& functions,
                               const solver::Matrix& variance, std::optional<double> df, double level) {
    if (solver::variance_cancels(functions.gradients, variance)) note_cancellation(state);
    CoefficientTable table{.V = solver::delta_variance(functions.gradients, variance).values, .df = df, .level = level};
    for (std::size_t i = 0; i < names.size(); ++i) {
        const bool varies = table.V[i * names.size() + i] != 0;
        table.coefficients.push_back(
            {.name = names[i],
             .b = functions.values[i],
             .status = varies ? Coefficient::Status::estimated : Coefficient::Status::constrained});
    }
    return table;
}

void post_derived(State& state, Result& result) {
    const Estimates& before = state.require_estimates();
    for (const char* name : {"N_strata", "N_psu"}) {
        if (const double* value = before.result.scalars.find(name)) result.scalars.set(name, *value);
    }
    if (const std::string* depvar = before.result.macros.find("depvar")) result.macros.set("depvar", *depvar);
    result.scalars.set("rank", rank_of(result));
    result.macros.set("properties", "b V");
    state.estimates = Estimates{.result = result, .sample = before.sample};
}

std::optional<Result> replay_posted(State& state, const Command& command) {
    if (!state.estimates || state.estimates->result.cmd != command.name || !state.estimates->result.table) {
        return std::nullopt;
    }
    return replay_estimates(state, *state.estimates, command.options);
}

Result summary_of_estimates(const Estimates& estimates) {
    const Result& fitted = estimates.result;
    return {.scalars = fitted.scalars, .macros = fitted.macros, .matrices = fitted.matrices, .table = fitted.table};
}

std::vector<NamedEstimates> named_estimates(const State& state, std::string_view names) {
    std::vector<NamedEstimates> found;
    for (const std::string_view word : split_words(trim(names).empty() ? "." : names)) {
        const std::size_t before = found.size();
        if (word == ".") found.push_back({".", state.require_estimates()});
        std::vector<std::string> known;
        for (const auto& [name, estimates] : state.stored) {
            if (word == "_all" || matches_wildcards(name, word)) found.push_back({name, estimates});
            known.push_back(name);
        }
        if (found.size() > before) continue;
        throw Fault(Rc::not_found, fmt::format("no stored estimates match '{}'", word), word,
                    did_you_mean(word, known));
    }
    for (const NamedEstimates& each : found) {
        if (!each.estimates.result.table) fail(Rc::no_estimates, "the estimates '{}' have no coefficients", each.name);
    }
    return found;
}

}  // namespace jitfit::frontend
