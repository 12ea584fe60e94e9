// Textbook formulas in plain loops, and seeded data to apply them to.
#pragma once

#include <cmath>
#include <functional>
#include <random>
#include <vector>

#include "tests/frontend/support.h"

namespace jitfit::testing::oracle {

using Vector = std::vector<double>;
using Grid = std::vector<Vector>;

inline Grid inverse(Grid a) {
    for (std::size_t p = 0; p < a.size(); ++p) {
        const double pivot = std::exchange(a[p][p], 1);
        for (double& value : a[p]) value /= pivot;
        for (std::size_t i = 0; i < a.size(); ++i) {
            const double factor = i == p ? 0 : std::exchange(a[i][p], 0);
            for (std::size_t j = 0; j < a.size(); ++j) a[i][j] -= factor * a[p][j];
        }
    }
    return a;
}

inline double form(const Vector& left, const Grid& middle, const Vector& right) {
    double total = 0;
    for (std::size_t i = 0; i < left.size(); ++i) {
        for (std::size_t j = 0; j < right.size(); ++j) total += left[i] * middle[i][j] * right[j];
    }
    return total;
}

/// The sum over all pairs of rows of weight(i, j) * rows[i]' rows[j].
inline Grid pair_sum(const Grid& rows, const std::function<double(std::size_t, std::size_t)>& weight) {
    Grid sum(rows[0].size(), Vector(rows[0].size()));
    for (std::size_t i = 0; i < rows.size(); ++i) {
        for (std::size_t j = 0; j < rows.size(); ++j) {
            const double w = weight(i, j);
            for (std::size_t a = 0; a < sum.size() && w != 0; ++a) {
                for (std::size_t b = 0; b < sum.size(); ++b) sum[a][b] += w * rows[i][a] * rows[j][b];
            }
        }
    }
    return sum;
}

inline Grid sandwich(const Grid& bread, const Grid& meat) {
    Grid product = bread;
    for (std::size_t i = 0; i < bread.size(); ++i) {
        for (std::size_t j = 0; j < bread.size(); ++j) product[i][j] = form(bread[i], meat, bread[j]);
    }
    return product;
}

inline void check_variance(const Result& result, double factor, const Grid& expected) {
    REQUIRE(result.table->size() == expected.size());
    for (std::size_t i = 0; i < expected.size(); ++i) {
        for (std::size_t j = 0; j < expected.size(); ++j) {
            CAPTURE(i, j);
            const double margin = 2e-6 * factor * std::sqrt(expected[i][i] * expected[j][j]);
            CHECK(result.table->V[i * expected.size() + j] ==
                  Approx(factor * expected[i][j]).epsilon(0).margin(margin));
        }
    }
}

inline Vector estimates(const Result& result) {
    Vector b;
    for (const Coefficient& coefficient : result.table->coefficients) {
        if (coefficient.status != Coefficient::Status::base) b.push_back(coefficient.b);
    }
    return b;
}

inline Vector errors(const Result& result) {
    Vector se;
    for (std::size_t i = 0; i < result.table->size(); ++i) {
        if (result.table->coefficients[i].status == Coefficient::Status::estimated)
            se.push_back(result.table->inference(i).se);
    }
    return se;
}

inline void check_same_fit(const Result& a, const Result& b) {
    CHECK_THAT(estimates(a), Catch::Approx(estimates(b)).epsilon(1e-6).margin(1e-9));
    CHECK_THAT(errors(a), Catch::Approx(errors(b)).epsilon(1e-5));
}

inline bool has_note(const Result& result, const std::string& words) {
    return std::ranges::any_of(result.notes,
                               [&](const std::string& note) { return note.find(words) != std::string::npos; });
}

/// y = 2 + 5 exp(-0.7 x) and y2 = 1 + 3 exp(-0.7 x) + z/2, with correlated errors that grow with x.
struct Decay {
    static constexpr std::size_t kRows = 60;

    Decay() {
        std::mt19937_64 random(11);
        const auto uniform = [&] { return static_cast<double>(random() >> 11) * 0x1p-53; };
        for (std::size_t i = 0; i < kRows; ++i) {
            x.push_back(0.1 + 5 * uniform());
            z.push_back(uniform());
            const double error = (0.2 + 0.1 * x[i]) * (uniform() - 0.5);
            y.push_back(2 + 5 * std::exp(-0.7 * x[i]) + error);
            y2.push_back(1 + 3 * std::exp(-0.7 * x[i]) + z[i] / 2 + error / 2 + 0.2 * (uniform() - 0.5));
            w.push_back(0.5 + 4 * uniform());
            f.push_back(static_cast<double>(1 + random() % 3));
            g.push_back(static_cast<double>(random() % 3 + 1));
            id.push_back(static_cast<double>(i % 15));
            t.push_back(static_cast<double>(i * 7 % kRows));
        }
    }

    Columns columns() const {
        return {{"y", y}, {"y2", y2}, {"x", x}, {"z", z}, {"w", w}, {"f", f}, {"g", g}, {"id", id}, {"t", t}};
    }

    Vector y, y2, x, z, w, f, g, id, t;
};

inline const std::string kDecay = "nl (y = {a=1} + {b=4}*exp(-{c=1}*x))";

}  // namespace jitfit::testing::oracle
