// nlcom and lincom.
#include <algorithm>

#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/model/coefficients.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostCombinations = 4000;

struct LabelledExpressions {
    std::vector<std::string> labels;
    std::vector<std::string_view> texts;
};

LabelledExpressions read_labelled(std::string_view text) {
    LabelledExpressions read;
    for (std::string_view part : parenthesised_parts(text)) {
        std::string label = fmt::format("_nl_{}", read.labels.size() + 1);
        if (const std::size_t colon = find_outside(part, ":"); colon != std::string_view::npos) {
            label = require_name(trim(part.substr(0, colon)));
            if (std::ranges::count(read.labels, label) > 0) {
                fail_at(part.substr(0, colon), Rc::syntax, "the label '{}' is used twice", label);
            }
            part = trim(part.substr(colon + 1));
        }
        if (read.labels.size() == kMostCombinations) {
            fail_at(part, Rc::too_complex, "nlcom takes at most {} expressions", kMostCombinations);
        }
        read.labels.push_back(std::move(label));
        read.texts.push_back(part);
    }
    return read;
}

/// Reads eform and eform(title) into the style, and tells whether either was given.
bool read_exponentiation(Options& options, TableStyle& style) {
    const std::optional<std::string_view> title = options.flag_or_text("EForm");
    if (title) style.estimate_title = title->empty() ? "exp(b)" : unquote(*title);
    return title.has_value();
}

std::string corner_of(const Result& fitted) {
    const std::string_view depvar = macro_or_empty(fitted, "depvar");
    return depvar.find(' ') == std::string_view::npos ? std::string(depvar) : "";
}

/// The other variances that a survey fit may have, which `post` carries over.
void transform_survey_variances(const Result& fitted, const solver::Matrix& gradients, Result& result) {
    for (const char* name : {"V_srs", "V_srswr", "V_msp"}) {
        const Matrix* stored = fitted.matrices.find(name);
        if (stored == nullptr || stored->rows != gradients.columns || stored->columns != gradients.columns) continue;
        solver::Matrix variance(stored->rows, stored->columns);
        variance.values = stored->values;
        Matrix transformed = result.table->variance_matrix();
        transformed.values = solver::delta_variance(gradients, variance).values;
        result.matrices.set(name, std::move(transformed));
    }
}

}  // namespace

Result run_nlcom(State& state, const Command& command) {
    if (command.main.empty()) {
        if (std::optional<Result> shown = replay_posted(state, command)) return *shown;
        state.require_estimates();
        throw Fault(Rc::no_estimates, "nlcom needs an expression", {},
                    "Only results of nlcom, post can be shown again.");
    }
    const CoefficientTable& table = require_coefficients(state);
    const Result& fitted = state.estimates->result;
    Options options(command.options);
    TableStyle style = read_table_style(options, state);
    style.corner = corner_of(fitted);
    const bool eform = read_exponentiation(options, style);
    const bool post = options.flag("post");
    const bool header = !options.flag("noHEADer");
    const std::optional<double> df = read_degrees_of_freedom(options);
    note_needless_iterate(state, options);
    options.finish();

    const auto [labels, texts] = read_labelled(command.main);
    symbolic::Graph graph;
    std::vector<symbolic::Id> roots;
    for (const std::string_view text : texts) {
        roots.push_back(lower_coefficients(state, table, graph, parse_expression(text), BareNames::variables).id());
    }
    const solver::Linearised functions = linearise_coefficients(table, graph, roots, texts);
    note_unestimated(state, table, functions.gradients);

    Result result{.cmd = "nlcom",
                  .table = derived_table(state, labels, functions, variance_of(table), df, style.level)};
    for (Coefficient& row : result.table->coefficients) row.eform = eform;
    if (const double* rows = fitted.scalars.find("N")) result.scalars.set("N", *rows);
    if (df) result.scalars.set("df_r", *df);

    state.print("\n");
    for (std::size_t i = 0; header && i < labels.size(); ++i) {
        state.print(fmt::format("{}: {}\n{}", pad_left(labels[i], 12), texts[i], i + 1 == labels.size() ? "\n" : ""));
    }
    state.print(render_coefficients(*result.table, style));
    if (post) {
        transform_survey_variances(fitted, functions.gradients, result);
        post_derived(state, result);
    }
    return state.r = result;
}

Result run_lincom(State& state, const Command& command) {
    const CoefficientTable& table = require_coefficients(state);
    Options options(command.options);
    TableStyle style = read_table_style(options, state);
    style.corner = corner_of(state.estimates->result);
    bool eform = read_exponentiation(options, style);
    for (const auto& [option, title] :
         {std::pair{"or", "Odds ratio"}, {"hr", "Haz. ratio"}, {"IRr", "IRR"}, {"RRr", "RRR"}}) {
        if (!options.flag(option)) continue;
        if (eform) fail_at(options.where(option), Rc::syntax, "only one of eform, or, hr, irr and rrr is allowed");
        eform = true;
        style.estimate_title = title;
    }
    std::optional<double> df = read_degrees_of_freedom(options);
    if (!df) df = table.df;
    options.finish();

    const solver::Constraint combination = parse_linear(state, table, parse_expression(command.main));
    solver::Linearised function{{-combination.value}, solver::Matrix(1, table.size())};
    function.gradients.values = combination.coefficients;
    for (std::size_t j = 0; j < table.size(); ++j)
        function.values[0] += combination.coefficients[j] * table.coefficients[j].b;
    note_unestimated(state, table, function.gradients);

    const std::string name = "(1)";
    Result result{.table = derived_table(state, {&name, 1}, function, variance_of(table), df, style.level)};
    result.table->coefficients[0].eform = eform;
    const Inference row = result.table->inference(0);
    for (const auto& [key, value] : {std::pair{"estimate", row.b},
                                     {"se", row.se},
                                     {df ? "t" : "z", row.stat},
                                     {"p", row.p},
                                     {"lb", row.ci_lower},
                                     {"ub", row.ci_upper},
                                     {"level", style.level}}) {
        result.scalars.set(key, value);
    }
    if (df) result.scalars.set("df", *df);
    state.print(fmt::format("\n ( 1)  {}\n\n", describe_restriction(table, combination)));
    state.print(render_coefficients(*result.table, style));
    return state.r = result;
}

}  // namespace jitfit::frontend
