#include "frontend/commands/prefixes/resample_results.h"

#include <array>
#include <cmath>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/prefixes/variance.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

Matrix row_like_b(const CoefficientTable& table, std::vector<double> values) {
    Matrix matrix = table.b_matrix();
    matrix.values = std::move(values);
    return matrix;
}

/// The rows ll and ul, and missing for what was not estimated.
template <class Interval>
Matrix interval_matrix(const CoefficientTable& table, const solver::Replicates& replicates, Interval interval) {
    Matrix matrix = row_like_b(table, std::vector<double>(2 * table.size(), NAN));
    matrix.rows = 2;
    matrix.row_names = {"ll", "ul"};
    for (std::size_t j = 0; j < table.size(); ++j) {
        if (table.coefficients[j].status != Coefficient::Status::estimated) continue;
        std::tie(matrix(0, j), matrix(1, j)) = interval(solver::BootstrapDistribution(replicates, j), j);
    }
    return matrix;
}

void store_intervals(const solver::Replicates& replicates, Result& result) {
    using Distribution = solver::BootstrapDistribution;
    CoefficientTable table = *result.table;
    for (Coefficient& coefficient : table.coefficients) coefficient.eform = false;
    result.scalars.set("level", table.level);
    result.matrices.set("ci_normal", interval_matrix(table, replicates, [&](const Distribution&, std::size_t j) {
                            return std::pair(table.inference(j).ci_lower, table.inference(j).ci_upper);
                        }));
    result.matrices.set("ci_percentile", interval_matrix(table, replicates, [&](const Distribution& of, std::size_t) {
                            return of.percentile_interval(table.level);
                        }));
    result.matrices.set("ci_bc", interval_matrix(table, replicates, [&](const Distribution& of, std::size_t j) {
                            return of.corrected_interval(table.level, table.coefficients[j].b);
                        }));
}

void store_design(const ResampleOptions& options, const Units& units, Result& result) {
    const bool jackknife = options.method == ResamplingMethod::jackknife;
    result.macros.set("prefix", std::string(options.name()));
    result.macros.set("vce", std::string(options.name()));
    result.macros.set("vcetype", jackknife ? "Jackknife" : "Bootstrap");
    if (options.mse) result.macros.set("mse", "mse");
    if (!options.title.empty()) result.macros.set("title", options.title);
    if (!options.clusters.empty()) {
        result.scalars.set("N_clust", static_cast<double>(units.count()));
        result.macros.set("clustvar", names_of(options.clusters));
    }
    if (!options.strata.empty()) {
        result.scalars.set("N_strata", static_cast<double>(units.strata()));
        result.macros.set("strata", names_of(options.strata));
    }
}

struct IntervalKind {
    std::string_view pattern, matrix, mark;
};

constexpr std::array<IntervalKind, 4> kIntervalKinds{{{"NORmal", "ci_normal", "(N)"},
                                                      {"Percentile", "ci_percentile", "(P)"},
                                                      {"bc", "ci_bc", "(BC)"},
                                                      {"bca", "ci_bca", "(BCa)"}}};

std::vector<IntervalKind> read_interval_kinds(const Result& result, std::string_view text) {
    Options options(text);
    const bool all = options.flag("all");
    std::vector<IntervalKind> kinds;
    for (const IntervalKind& kind : kIntervalKinds) {
        const bool stored = result.matrices.find(kind.matrix) != nullptr;
        const bool asked = options.flag(kind.pattern);
        if (asked && !stored) fail(Rc::not_after_this_fit, "BCa intervals need the option bca of bootstrap");
        if (asked || (all && stored)) kinds.push_back(kind);
    }
    options.finish();
    if (kinds.empty()) kinds.push_back(kIntervalKinds[2]);
    return kinds;
}

}  // namespace

solver::Replicates replicates_of(const Runs& runs, const Scheme& scheme, std::span<const Collected> observed) {
    solver::Replicates replicates{solver::Matrix(runs.count(), observed.size()), scheme.frequencies};
    for (std::size_t j = 0; j < observed.size(); ++j) {
        if (std::isnan(observed[j].value)) continue;
        const auto column = static_cast<std::size_t>(
            std::ranges::find(runs.statistics(), observed[j].name, &Collected::name) - runs.statistics().begin());
        for (std::size_t r = 0; r < runs.count(); ++r) replicates.values(r, j) = runs.value(r, column);
    }
    return replicates;
}

Result statistics_result(std::span<const Collected> observed, const Sample& sample, const data::Column* frequencies,
                         std::string_view line) {
    auto observations = static_cast<double>(sample.count);
    for (std::size_t row = 0; frequencies != nullptr && row < frequencies->values.size(); ++row) {
        if (sample.has(row)) observations += frequencies->values[row] - 1;
    }
    Result result;
    result.scalars.set("N", observations);
    result.macros.set("command", std::string(line));
    result.table.emplace();
    for (const Collected& statistic : observed) {
        result.table->coefficients.push_back({.name = statistic.name, .b = statistic.value});
        result.macros.set(fmt::format("exp{}", result.table->size()), statistic.meaning);
    }
    return result;
}

void store_resampled(const ResampleOptions& options, const Units& units, const solver::Replicates& replicates,
                     Result& result) {
    const bool jackknife = options.method == ResamplingMethod::jackknife;
    std::vector<double> observed;
    for (Coefficient& coefficient : result.table->coefficients) {
        observed.push_back(coefficient.status == Coefficient::Status::omitted ? 0 : coefficient.b);
        coefficient.eform = coefficient.eform || options.eform;
    }
    const solver::Spread spread =
        replicate_spread(replicates, jackknife ? solver::Resampling::jackknife : solver::Resampling::bootstrap,
                         options.mse ? observed : std::span<const double>());
    if (spread.complete < 2) fail(Rc::no_observations, "only one replicate succeeded, which gives no variance");

    result.table->level = options.style.level;
    replace_variance(result, spread.variance, jackknife ? std::optional(spread.complete - 1) : std::nullopt, false);
    result.scalars.set("N_reps", spread.complete);
    result.scalars.set("N_misreps", spread.failed);
    store_design(options, units, result);
    if (result.macros.find("cmd") == nullptr) result.macros.set("cmd", std::string(options.name()));

    std::vector<double> bias(observed.size());
    for (std::size_t j = 0; j < bias.size(); ++j) {
        bias[j] = (spread.mean[j] - observed[j]) * (jackknife ? spread.complete - 1 : 1);
    }
    result.matrices.set("bias", row_like_b(*result.table, std::move(bias)));
    if (!jackknife) store_intervals(replicates, result);
}

void store_accelerated(const solver::Replicates& bootstrap, const solver::Replicates& jackknife, Result& result) {
    const CoefficientTable& table = *result.table;
    const std::vector<double> accelerations = solver::accelerations(jackknife);
    result.matrices.set("accel", row_like_b(table, accelerations));
    result.matrices.set("ci_bca",
                        interval_matrix(table, bootstrap, [&](const solver::BootstrapDistribution& of, std::size_t j) {
                            return of.corrected_interval(table.level, table.coefficients[j].b, accelerations[j]);
                        }));
}

std::string render_resampled(const Result& result, TableStyle style, ShownParts shown) {
    style.vce_title = macro_or_empty(result, "vcetype");
    if (style.estimate_title == "Coefficient" && result.table->coefficients[0].eform) style.estimate_title = "exp(b)";
    const std::string_view line = macro_or_empty(result, "command");
    if (line.empty() && shown.header && shown.table) {
        Result plain = result;
        erase_results(plain.macros, {"prefix"});
        if (macro_or_empty(result, "cmd") != macro_or_empty(result, "prefix")) return report_estimates(plain, style);
    }
    const std::string_view title = macro_or_empty(result, "title");
    std::string text =
        shown.header ? render_counts(title.empty() ? style.vce_title + " results" : title, result) : "\n";
    if (!line.empty() && shown.legend) {
        std::vector<Collected> statistics;
        for (const Coefficient& coefficient : result.table->coefficients) {
            const std::string_view meaning = macro_or_empty(result, fmt::format("exp{}", statistics.size() + 1));
            statistics.push_back({coefficient.name, std::string(meaning)});
        }
        text += render_legend(line, statistics).substr(1) + "\n";
    }
    return shown.table ? text + report_table(result, style) : text;
}

std::string report_resampled(const Result& result, const TableStyle& style) {
    return render_resampled(result, style, {});
}

Result show_bootstrap_intervals(State& state, std::string_view options) {
    const Result& fit = state.require_estimates().result;
    if (fit.matrices.find("ci_percentile") == nullptr) {
        fail(Rc::not_after_this_fit, "estat bootstrap needs the results of a bootstrap");
    }
    const std::vector<IntervalKind> kinds = read_interval_kinds(fit, options);
    const CoefficientTable& table = *fit.table;
    const std::string rule = std::string(13, '-') + '+' + std::string(66, '-') + '\n';
    std::string text = fmt::format("\n{:>12} | {:>11} {:>11} {:>11} {:>23}\n{}", "", "Observed", "Bias", "Std. err.",
                                   fmt::format("[{}% conf. interval]", fit.scalars["level"]), rule);
    const auto cell = [](double value) { return " " + pad_left(format_number(value), 11); };
    for (std::size_t j = 0; j < table.size(); ++j) {
        if (table.coefficients[j].status != Coefficient::Status::estimated) continue;
        std::string left = pad_left(shorten(table.coefficients[j].label(), 12), 12) + " |" +
                           cell(table.coefficients[j].b) + cell(fit.matrices["bias"](0, j)) +
                           cell(std::sqrt(table.V[j * table.size() + j]));
        for (const IntervalKind& kind : kinds) {
            const Matrix& ends = fit.matrices[kind.matrix];
            text += fmt::format("{}{}{} {}\n", left, cell(ends(0, j)), cell(ends(1, j)), kind.mark);
            left = pad_right(pad_left("|", 14), 50);
        }
    }
    state.print(text + rule);
    Result result;
    for (const IntervalKind& kind : kinds) result.matrices.set(kind.matrix, fit.matrices[kind.matrix]);
    return state.r = result;
}

}  // namespace jitfit::frontend
