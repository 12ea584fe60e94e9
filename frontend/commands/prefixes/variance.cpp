#include "frontend/commands/prefixes/variance.h"

#include <array>
#include <cmath>

#include "frontend/commands/estimation/report.h"
#include "symbolic/special.h"

namespace jitfit::frontend {
namespace {

bool is_estimated(const Coefficient& coefficient) { return coefficient.status == Coefficient::Status::estimated; }

/// That the slopes of the first equation are all 0.
solver::Wald test_slopes(const CoefficientTable& table) {
    const auto equation_of = [](const Coefficient& c) { return c.name.substr(0, c.name.find(':') + 1); };
    std::vector<std::size_t> slopes;
    for (std::size_t j = 0; j < table.size(); ++j) {
        const Coefficient& coefficient = table.coefficients[j];
        if (coefficient.free || equation_of(coefficient) != equation_of(table.coefficients[0])) break;
        if (is_estimated(coefficient) && coefficient.name != equation_of(coefficient) + "_cons") slopes.push_back(j);
    }
    std::vector<double> b;
    solver::Matrix variance(slopes.size(), slopes.size());
    for (std::size_t i = 0; i < slopes.size(); ++i) {
        b.push_back(table.coefficients[slopes[i]].b);
        for (std::size_t j = 0; j < slopes.size(); ++j) variance(i, j) = table.V[slopes[i] * table.size() + slopes[j]];
    }
    if (std::ranges::any_of(variance.values, [](double value) { return std::isnan(value); })) return {};
    return solver::wald(b, variance);
}

void store_model_test(Result& result, bool survey) {
    const solver::Wald test = test_slopes(*result.table);
    const auto tested = static_cast<double>(test.kept.size());
    // With too few replicates or clusters the variance is singular, and tests only a part of the slopes.
    const double* slopes = result.scalars.find("df_m");
    const double statistic = tested > 0 && slopes != nullptr && tested >= *slopes ? test.statistic : NAN;
    if (!result.table->df) {
        result.scalars.set("chi2", statistic);
        result.scalars.set("p", symbolic::chi2_tail(tested, statistic));
        result.macros.set("chi2type", "Wald");
        return;
    }
    const double df = *result.table->df;
    const double denominator = survey ? df - tested + 1 : df;
    const double f = denominator > 0 ? statistic * denominator / (tested * df) : NAN;
    result.scalars.set("F", f);
    result.scalars.set("p", symbolic::f_tail(tested, denominator, f));
}

struct HeaderLine {
    std::string_view scalar, label, format;
};

constexpr std::array<HeaderLine, 11> kHeaderLines{{
    {"N", "Number of obs", "%10.0fc"},
    {"N_strata", "Number of strata", "%10.0fc"},
    {"N_psu", "Number of PSUs", "%10.0fc"},
    {"N_pop", "Population size", "%10.0gc"},
    {"N_sub", "Subpop. no. obs", "%10.0fc"},
    {"N_subpop", "Subpop. size", "%10.0gc"},
    {"df_r", "Design df", "%10.0fc"},
    {"F", "Model F", "%10.2f"},
    {"chi2", "Model Wald chi2", "%10.2f"},
    {"p", "Model p-value", "%10.4f"},
    {"r2", "R-squared", "%10.4f"},
}};

}  // namespace

void replace_variance(Result& result, const solver::Matrix& variance, std::optional<double> df, bool survey) {
    CoefficientTable& table = *result.table;
    table.V.assign(table.size() * table.size(), 0);
    for (std::size_t i = 0; i < table.size(); ++i) {
        for (std::size_t j = 0; j < table.size() && is_estimated(table.coefficients[i]); ++j) {
            if (is_estimated(table.coefficients[j])) table.V[i * table.size() + j] = variance(i, j);
        }
    }
    table.df = df;
    const bool had_test = result.scalars.find("F") != nullptr || result.scalars.find("chi2") != nullptr;
    erase_results(result.scalars, {"F", "chi2", "p", "df_r", "N_clust"});
    erase_results(result.macros, {"chi2type", "clustvar", "hac_kernel"});
    if (df) result.scalars.set("df_r", *df);
    if (had_test) store_model_test(result, survey);
}

std::string render_counts(std::string_view title, const Result& result) {
    std::vector<Statistic> lines;
    for (const HeaderLine& line : kHeaderLines) {
        const double* value = result.scalars.find(line.scalar);
        if (value != nullptr) lines.push_back({std::string(line.label), *value, line.format});
    }
    return report_header(result, {std::string(title)}, std::move(lines));
}

}  // namespace jitfit::frontend
