#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "tests/frontend/support.h"

namespace jitfit::testing {

inline const std::string kGrowth = "nl (y = {a=2}*exp({r=.5}*x))";

/// Rows in four groups g that take turns, with a time t, and a whole weight f.
inline Lab growth_lab(int rows, SessionOptions options = {}) {
    Lab lab({}, std::move(options));
    lab.run("set seed 11\nset obs " + std::to_string(rows) + R"(
        generate t = _n
        generate g = mod(t, 4)
        generate f = 1 + mod(t, 3)
        generate x = 2*runiform()
        generate z = x + runiform()
        generate y = (2 + g/10)*exp(.5*x) + rnormal()/4
        generate k = rpoisson(exp(x))
        program growth, rclass
            syntax [if] [fweight iweight]
            nl (y = {a=2}*exp({r=.5}*x)) `if' [`weight'`exp']
            return scalar a = _b[/a]
            return scalar r = _b[/r]
        end)");
    return lab;
}

inline auto close_to(double value, double tolerance = 1e-7) { return Catch::Matchers::WithinRel(value, tolerance); }

inline bool has_note(const Result& result, std::string_view part) {
    return std::ranges::any_of(result.notes, [&](const std::string& note) { return note.find(part) != note.npos; });
}

}  // namespace jitfit::testing
