// These tests link the shared library, as a host does.
#pragma once

#include <cmath>
#include <random>

#include "jitfit/jitfit.h"
#include "tests/frontend/support.h"

namespace jitfit::testing {

inline constexpr const char* kDecay = "y = {c} + {a=3}*exp(-{r=.5}*x)";

/// y = 1 + 4 exp(-0.7 x) + noise, in six groups g, with weights w.
struct Decay {
    explicit Decay(std::size_t rows, unsigned seed = 1) {
        std::mt19937 random(seed);
        for (std::size_t i = 0; i < rows; ++i) {
            x.push_back(std::uniform_real_distribution(0.1, 5.0)(random));
            y.push_back(1 + 4 * std::exp(-0.7 * x.back()) + std::normal_distribution(0.0, 0.1)(random));
            g.push_back(static_cast<double>(i % 6));
            w.push_back(static_cast<double>(1 + i % 3));
        }
    }

    Dataset data() const { return Dataset().add("x", x).add("y", y).add("g", g).add("w", w); }

    std::vector<double> x, y, g, w;
};

inline void check_same_table(const Result& found, const Result& expected, double tolerance) {
    REQUIRE(found.rc == 0);
    REQUIRE(found.table->size() == expected.table->size());
    for (std::size_t j = 0; j < found.table->size(); ++j) {
        CAPTURE(j);
        CHECK_THAT(found.table->inference(j).b, Catch::WithinRel(expected.table->inference(j).b, tolerance));
        CHECK_THAT(found.table->inference(j).se, Catch::WithinRel(expected.table->inference(j).se, tolerance));
    }
}

template <class Work>
Error refusal_of(Work work) {
    try {
        work();
    } catch (const Error& error) {
        return error;
    }
    FAIL("nothing was refused");
    return {0, ""};
}

}  // namespace jitfit::testing
