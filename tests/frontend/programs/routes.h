// Compares fits that took different routes.
#pragma once

#include <algorithm>
#include <cmath>

#include "tests/frontend/support.h"

namespace jitfit::testing {

inline bool has_note(const Result& result, const std::string& part) {
    return std::ranges::any_of(result.notes,
                               [&](const std::string& note) { return note.find(part) != std::string::npos; });
}

inline std::string all_notes(const Result& result) {
    std::string text;
    for (const std::string& note : result.notes) text += note + "\n";
    return text;
}

/// Coefficients are matched by position, and `tolerance` is in standard errors.
inline void check_same_estimates(const Result& got, const Result& wanted, double tolerance = 1e-4) {
    REQUIRE(got.rc == 0);
    REQUIRE(got.table->size() == wanted.table->size());
    for (std::size_t j = 0; j < got.table->size(); ++j) {
        const Inference a = got.table->inference(j), b = wanted.table->inference(j);
        CAPTURE(j);
        REQUIRE(std::isnan(a.se) == std::isnan(b.se));
        if (std::isnan(b.se)) continue;
        CHECK(std::abs(a.b - b.b) <= tolerance * b.se);
        CHECK(std::abs(a.se - b.se) <= tolerance * b.se);
    }
}

}  // namespace jitfit::testing
