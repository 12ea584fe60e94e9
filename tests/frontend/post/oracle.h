// Seeded data, and the delta method by finite differences, against which the symbolic one is tested.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <random>
#include <sstream>

#include "tests/frontend/support.h"

namespace jitfit::testing::post {

using Numbers = std::vector<double>;
using OfCoefficients = std::function<double(const Numbers& b)>;

/// y = 2 exp(0.4 x - 0.3 z + effects of g and d) + noise, with g in 1..3, d in 0..1, `many` in 0..39, and counts.
inline Columns growth_data(std::size_t rows) {
    std::mt19937_64 random(7);
    const auto uniform = [&] { return static_cast<double>(random() >> 11) * 0x1p-53; };
    Columns columns{{"x", {}}, {"z", {}}, {"g", {}}, {"d", {}}, {"many", {}}, {"w", {}}, {"y", {}}, {"count", {}}};
    for (std::size_t row = 0; row < rows; ++row) {
        const double x = 0.5 + 2 * uniform(), z = 2 * uniform(), g = std::floor(1 + 3 * uniform()),
                     d = uniform() < 0.4 ? 1 : 0;
        const double mean = 2 * std::exp(0.4 * x - 0.3 * z + 0.1 * g + 0.2 * d);
        const double w = std::floor(1 + 4 * uniform());
        const double noise = uniform() - 0.5;
        const Numbers values{
            x, z, g, d, static_cast<double>(row % 40), w, mean + noise, std::floor(-mean * std::log(1 - uniform()))};
        for (std::size_t j = 0; j < values.size(); ++j) columns[j].second.push_back(values[j]);
    }
    return columns;
}

inline Numbers coefficients_of(const Result& fit) { return fit.table->b_matrix().values; }

inline double delta_error(const Result& fit, const OfCoefficients& f) {
    const Numbers b = coefficients_of(fit);
    const Matrix variance = fit.table->variance_matrix();
    Numbers slopes(b.size());
    for (std::size_t j = 0; j < b.size(); ++j) {
        if (variance(j, j) == 0) continue;
        const double step = 1e-3 * std::sqrt(variance(j, j));
        Numbers up = b, down = b;
        up[j] += step;
        down[j] -= step;
        slopes[j] = (f(up) - f(down)) / (2 * step);
    }
    double sum = 0;
    for (std::size_t i = 0; i < b.size(); ++i) {
        for (std::size_t j = 0; j < b.size(); ++j) sum += slopes[i] * variance(i, j) * slopes[j];
    }
    return std::sqrt(sum);
}

inline Approx close_to(double value, double tolerance = 1e-9) { return Approx(value).epsilon(tolerance).margin(1e-13); }

/// A row of a derived table is `f` of the fit's coefficients, with the delta method's standard error.
inline void check_delta(const Result& derived, const std::string& name, const Result& fit, const OfCoefficients& f) {
    CAPTURE(name);
    CHECK((*derived.table)[name].b == close_to(f(coefficients_of(fit))));
    CHECK((*derived.table)[name].se == close_to(delta_error(fit, f), 1e-6));
}

/// With all of its digits.
inline std::string literal(double value) {
    std::ostringstream text;
    text.precision(17);
    text << '(' << value << ')';
    return text.str();
}

inline bool has_note(const Result& result, std::string_view words) {
    return std::ranges::any_of(result.notes,
                               [&](const std::string& note) { return note.find(words) != std::string::npos; });
}

}  // namespace jitfit::testing::post
