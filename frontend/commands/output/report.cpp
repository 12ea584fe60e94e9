// One page of HTML that needs no other file.
#include <algorithm>
#include <cmath>

#include "frontend/commands/output/commands.h"
#include "frontend/commands/output/figures.h"
#include "frontend/commands/output/tables.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kLargestCorrelationTable = 10;
constexpr std::size_t kListedExtremes = 5;
constexpr double kReportFigureSize = 760;

constexpr std::string_view kReportStyle = R"(
body { font: 15px/1.45 Helvetica, Arial, "Liberation Sans", sans-serif; color: #222; background: #fff;
       max-width: 780px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em; margin-bottom: .4em }
h2 { font-size: 1.15em; margin: 1.8em 0 .6em; break-after: avoid }
pre { background: #f5f5f5; padding: .7em .9em; white-space: pre-wrap; overflow-wrap: anywhere; font-size: .9em }
table { border-collapse: collapse; border-top: 2px solid #222; border-bottom: 2px solid #222; margin: .5em 0;
        font-variant-numeric: tabular-nums }
caption { text-align: left; font-weight: bold; padding-bottom: .3em; white-space: nowrap }
th, td { padding: .2em .7em; text-align: right; font-weight: normal }
td { white-space: nowrap }
th:first-child { text-align: left }
thead { border-bottom: 1px solid #222 }
.beside { display: flex; flex-wrap: wrap; gap: 0 3em; align-items: flex-start }
.warning { background: #fdf0e6; border-left: 4px solid #d55e00; padding: .5em .9em }
.note, footer { color: #666; font-size: .87em }
footer { margin-top: 3em }
figure { margin: 1em 0; break-inside: avoid }
figure > svg { max-width: 100%; height: auto }
)";

std::string html_element(std::string_view tag, std::string_view text, std::string_view kind = {}) {
    return fmt::format("<{0}{1}>{2}</{0}>\n", tag, kind.empty() ? "" : fmt::format(" class=\"{}\"", kind),
                       escape_markup(text));
}

std::string side_by_side(const Grid& left, const Grid& right) {
    const auto block = [](const Grid& grid) {
        return grid.body.empty() ? "" : "<div>\n" + grid_as_html(grid) + "</div>\n";
    };
    return "<div class=\"beside\">\n" + block(left) + block(right) + "</div>\n";
}

Grid fit_statistics(const Result& fitted) {
    Grid grid{.title = "Fit"};
    for (const char* name :
         {"N", "N_clust", "rank", "df_r", "rss", "rmse", "r2", "r2_a", "r2_p", "ll", "aic", "bic", "J", "ic"}) {
        const double value = statistic_of_fit(fitted, name);
        if (std::isfinite(value)) grid.body.push_back({{title_of_statistic(name)}, statistic_cell(value)});
    }
    for (const auto& [title, macro] : {std::pair{"Variance", "vce"}, {"Weights", "wtype"}}) {
        if (const std::string_view text = macro_or_empty(fitted, macro); !text.empty())
            grid.body.push_back({{title}, {std::string(text == "gnr" || text == "ols" ? "conventional" : text)}});
    }
    return grid;
}

/// All of them for a few parameters, and otherwise the strongest.
Grid parameter_correlations(const CoefficientTable& table) {
    std::vector<std::size_t> places;
    for (std::size_t i = 0; i < table.size() && !table.V.empty(); ++i) {
        if (table.V[i * (table.size() + 1)] > 0) places.push_back(i);
    }
    const auto correlation = [&](std::size_t i, std::size_t j) {
        return table.V[i * table.size() + j] / std::sqrt(table.V[i * (table.size() + 1)]) /
               std::sqrt(table.V[j * (table.size() + 1)]);
    };
    const auto name = [&](std::size_t i) { return GridCell{table.coefficients[i].name}; };
    const Format format{'f', 6, 3};
    if (places.size() <= kLargestCorrelationTable) {
        Grid grid{.title = "Correlations of the estimates", .header = {GridRow(1)}};
        for (std::size_t i = 1; i < places.size(); ++i) {
            grid.header[0].push_back(name(places[i - 1]));
            GridRow& row = grid.body.emplace_back(GridRow{name(places[i])});
            for (std::size_t j = 0; j < i; ++j) row.push_back(number_cell(correlation(places[i], places[j]), format));
        }
        return grid;
    }
    std::multimap<double, std::pair<std::size_t, std::size_t>, std::greater<>> strongest;
    for (std::size_t i = 1; i < places.size(); ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const double size = std::abs(correlation(places[i], places[j]));
            if (std::isfinite(size)) strongest.emplace(size, std::pair(places[j], places[i]));
            if (strongest.size() > kLargestCorrelationTable) strongest.erase(std::prev(strongest.end()));
        }
    }
    Grid grid{.title = "Strongest correlations of the estimates"};
    for (const auto& [size, pair] : strongest)
        grid.body.push_back(
            {name(pair.first), name(pair.second), number_cell(correlation(pair.first, pair.second), format)});
    return grid;
}

Grid residual_statistics(const State& state, Figures& figures, bool should_be_normal) {
    Grid grid{.title = figures.residual_title()};
    for (const auto& [title, percent] :
         {std::pair{"Minimum", 0}, {"First quartile", 25}, {"Median", 50}, {"Third quartile", 75}, {"Maximum", 100}}) {
        grid.body.push_back({{title}, rounded_cell(figures.residual_distribution().percentile(percent))});
    }
    const Summary summary = summarize(state, figures.scaled_residuals());
    if (!(summary.m2 > 0)) return grid;
    const double skewness = summary.skewness();
    const double excess = summary.kurtosis() - 3;
    grid.body.push_back({{"Skewness"}, number_cell(skewness, {'f', 9, 2})});
    grid.body.push_back({{"Kurtosis (3 if normal)"}, number_cell(summary.kurtosis(), {'f', 9, 2})});
    const double p = symbolic::chi2_tail(2, summary.weight / 6 * (skewness * skewness + excess * excess / 4));
    if (should_be_normal)
        grid.body.push_back(
            {{"Jarque\u2013Bera test of normality, p"}, p < 0.001 ? GridCell{"<0.001"} : number_cell(p, {'f', 5, 3})});
    return grid;
}

Grid largest_residuals(const Figures& figures) {
    const Observations residuals = figures.scaled_residuals();
    std::multimap<double, std::size_t, std::greater<>> largest;
    for (std::size_t row = 0; row < residuals.column.values.size(); ++row) {
        const double size = std::abs(residuals.column.values[row]);
        if (!residuals.sample.has(row) || (largest.size() == kListedExtremes && size <= largest.rbegin()->first))
            continue;
        largest.emplace(size, row);
        if (largest.size() > kListedExtremes) largest.erase(std::prev(largest.end()));
    }
    Grid grid{.title = "Largest residuals", .header = {{{"Row"}, {figures.residual_title()}}}};
    for (const auto& [size, row] : largest)
        grid.body.push_back({{std::to_string(row + 1)}, rounded_cell(residuals.column.values[row])});
    return grid;
}

std::string diagnostics_html(State& state, const Estimates& estimates, const Sample& rows, FigureOptions options) {
    std::string html;
    const std::vector<Equation>& equations = estimates.fit->model.equations;
    const std::size_t count = estimates.fit->least_squares ? equations.size() : 1;
    for (std::size_t e = 0; e < count; ++e) {
        const std::string number = fmt::format("#{}", e + 1);
        options.equation = number;
        Figures figures(state, estimates, rows, options);
        html += html_element("h2", count > 1 ? "Diagnostics for " + equations[e].name : "Diagnostics");
        html += "<figure>\n" + figures.all(kReportFigureSize, kReportFigureSize) + "</figure>\n";
        html += side_by_side(residual_statistics(state, figures, estimates.fit->least_squares.has_value()),
                             largest_residuals(figures));
    }
    return html;
}

std::string estimates_html(Estimates estimates, double level) {
    Result& fitted = estimates.result;
    fitted.table->level = level;
    std::string html;
    if (const std::string_view line = macro_or_empty(fitted, "cmdline"); !line.empty())
        html += html_element("pre", line);
    if (fitted.rc != 0)
        html += html_element("p", fitted.error.empty() ? "The fit did not converge." : "Warning: " + fitted.error,
                             "warning");
    for (const std::string& note : fitted.notes) html += html_element("p", "Note: " + note, "warning");

    const NamedEstimates named{".", estimates};
    TableRequest request{.rows = coefficient_names({&named, 1})};
    request.choose_all_statistics();
    html += html_element("h2", "Estimates") + grid_as_html(estimates_grid({&named, 1}, request));
    return html + html_element("h2", "Summary") +
           side_by_side(fit_statistics(fitted), parameter_correlations(*fitted.table));
}

}  // namespace

Result run_report(State& state, const Command& command) {
    require_coefficients(state);
    const Estimates estimates = *state.estimates;
    const std::string path = output_path(command, ".html");
    Options options(command.options);
    const std::string_view depvar = macro_or_empty(estimates.result, "depvar");
    const std::string usual_title =
        fmt::format("Results of {}{}{}", estimates.result.cmd, depvar.empty() ? "" : " for ", depvar);
    const std::string title(unquote(options.text("TItle").value_or(usual_title)));
    const bool plots = !options.flag("noPLOTs") && can_plot(estimates);
    FigureOptions figure{.level = read_level(options, state)};
    if (plots) {
        figure.x = options.text("x").value_or("");
        figure.by = options.text("by").value_or("");
        figure.x_logarithmic = options.flag("xlog");
        figure.y_logarithmic = options.flag("ylog");
    }
    const bool replace = options.flag("replace");
    options.finish();

    std::string html =
        "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\"/>\n"
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\"/>\n";
    html += html_element("title", title) + fmt::format("<style>{}</style>\n</head>\n<body>\n", kReportStyle);
    html += html_element("h1", title) + estimates_html(estimates, figure.level);
    if (plots && estimates.sample) html += diagnostics_html(state, estimates, *estimates.sample, figure);
    if (plots && !estimates.sample)
        state.note("the estimation sample is no longer in memory, so the report has no diagnostics");
    html += html_element("footer", fmt::format("Made by jitfit {}", version())) + "</body>\n</html>\n";
    return write_output(state, path, replace, html);
}

}  // namespace jitfit::frontend
