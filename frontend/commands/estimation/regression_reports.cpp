#include <cmath>

#include "frontend/commands/estimation/regressions.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/syntax/text.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

std::vector<std::string> anova_lines(const Result& result) {
    const auto line = [&](std::string_view name, double squares, double df) {
        return fmt::format("{:>12} | {} {} {}", name, format_number(squares, "%10.0g"), format_number(df, "%10.0fc"),
                           format_number(squares / df, "%11.0g"));
    };
    const auto get = [&](std::string_view name) { return scalar_or_missing(result, name); };
    const std::string rule = "-------------+----------------------------------";
    return {"      Source |      SS            df       MS",
            rule,
            line("Model", get("mss"), get("df_m")),
            line("Residual", get("rss"), get("df_r")),
            rule,
            line("Total", get("mss") + get("rss"), get("df_m") + get("df_r"))};
}

std::string title_lines(const Result& result) {
    std::string text;
    for (const std::string_view title : {macro_or_empty(result, "title"), macro_or_empty(result, "title_2")}) {
        if (!title.empty()) text += fmt::format("{}\n", title);
    }
    return text;
}

/// The name of the coefficient at a place counted from 1, or `none` for 0.
std::string coefficient_at(const Result& result, double place, std::string_view none) {
    const bool valid = place >= 1 && place <= static_cast<double>(result.table->size());
    return valid ? result.table->coefficients[static_cast<std::size_t>(place) - 1].name : std::string(none);
}

std::string equation_summaries(const Result& result) {
    const std::string rule(71, '-');
    std::string text =
        fmt::format("{}\n       Equation |        Obs   Parms       RMSE      R-sq     Constant\n{}+{}\n", rule,
                    std::string(16, '-'), std::string(54, '-'));
    const std::vector<std::string_view> constants = split_words(macro_or_empty(result, "constants"));
    bool uncentred = false;
    for (std::size_t m = 0; m < constants.size(); ++m) {
        const auto get = [&](std::string_view name, std::string_view format) {
            return format_number(scalar_or_missing(result, fmt::format("{}_{}", name, m + 1)), format);
        };
        const double constant = parse_number(constants[m]).value_or(0);
        uncentred = uncentred || constant == 0;
        text += fmt::format("{:>2} {} | {} {}  {} {}{}{}\n", m + 1,
                            pad_left(shorten(macro_or_empty(result, fmt::format("depvar_{}", m + 1)), 12), 12),
                            format_number(scalar_or_missing(result, "N"), kCountFormat), get("k", "%7.0f"),
                            get("rmse", "%9.0g"), get("r2", "%9.4f"), constant == 0 ? "*" : " ",
                            pad_left(shorten(coefficient_at(result, constant, "(none)"), 11), 12));
    }
    return text + rule + (uncentred ? "\n* Uncentered R-sq\n\n" : "\n\n");
}

}  // namespace

std::string report_nl(const Result& result, const TableStyle& style) {
    const auto get = [&](std::string_view name) { return scalar_or_missing(result, name); };
    std::vector<Statistic> statistics{{"Number of obs", get("N"), kCountFormat},
                                      {"R-squared", get("r2"), kShareFormat},
                                      {"Adj R-squared", get("r2_a"), kShareFormat},
                                      {"Root MSE", get("rmse")}};
    std::vector<std::string> left{"Nonlinear regression"};
    if (const std::string_view loss = macro_or_empty(result, "loss"); !loss.empty()) {
        left.push_back(fmt::format("Loss: {}", loss));
        statistics.push_back({"Loss scale", get("loss_scale")});
    } else {
        statistics.push_back({"Res. dev.", get("dev")});
    }
    std::string text;
    if (style.vce_title.empty() && left.size() == 1) {
        left = anova_lines(result);
        text = "\n" + left.front();
        left.erase(left.begin());
    }
    text += report_header(result, left, statistics) + title_lines(result) + report_table(result, style);
    if (get("cons_j") > 0) {
        text += fmt::format("Note: Parameter {} is used as a constant term during estimation.\n",
                            coefficient_at(result, get("cons_j"), {}));
    }
    return text;
}

std::string report_regress(const Result& result, const TableStyle& style) {
    const auto get = [&](std::string_view name) { return scalar_or_missing(result, name); };
    const bool conventional = style.vce_title.empty();
    std::vector<Statistic> statistics{{"Number of obs", get("N"), kCountFormat}};
    if (result.table->df) {
        statistics.push_back({fmt::format("F({:.0f}, {:.0f})", get("df_m"), *result.table->df), get("F"), "%10.2f"});
        statistics.push_back({"Prob > F", symbolic::f_tail(get("df_m"), *result.table->df, get("F")), kShareFormat});
    } else {
        statistics.push_back({fmt::format("Wald chi2({:.0f})", get("df_m")), get("chi2"), "%10.2f"});
        statistics.push_back({"Prob > chi2", symbolic::chi2_tail(get("df_m"), get("chi2")), kShareFormat});
    }
    statistics.push_back({"R-squared", get("r2"), kShareFormat});
    if (conventional) statistics.push_back({"Adj R-squared", get("r2_a"), kShareFormat});
    statistics.push_back({"Root MSE", get("rmse"), "%7.0g"});
    return report_header(result, conventional ? anova_lines(result) : std::vector<std::string>{"Linear regression"},
                         statistics) +
           report_table(result, style);
}

std::string report_nlsur(const Result& result, const TableStyle& style) {
    const std::string method = macro_or_empty(result, "method") == "nls" ? "NLS regression" : "FGNLS regression";
    std::string header = report_header(result, {method}, {});
    header.pop_back();
    return header + equation_summaries(result) + title_lines(result) + report_table(result, style);
}

}  // namespace jitfit::frontend
