// Functions that the graph does not hold: those of strings and dates, and random numbers.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/session/evaluate.h"
#include "frontend/session/random.h"

namespace jitfit::frontend {

struct ScalarFunction {
    /// Its name, and after a blank any other name.
    std::string_view names;
    /// One letter for each argument: s for a string, n for a number; a capital if it may be left out.
    std::string_view arguments;
    bool gives_text = false;
    Value (*eval)(std::span<const Value> x) = nullptr;
};

/// Null if there is none.
const ScalarFunction* find_scalar_function(std::string_view name);

struct RandomFunction {
    std::string_view name;
    /// The first `required` arguments must be given; the others default to these.
    std::size_t required = 0;
    std::vector<double> defaults;
    /// Missing if an argument is out of range. None is missing.
    double (*draw)(Random& random, const double* x) = nullptr;
};

const RandomFunction* find_random_function(std::string_view name);

/// One draw. `arguments` are completed from the defaults.
double draw_random(const RandomFunction& function, Random random, std::span<const double> arguments);

/// For suggestions and help.
std::vector<std::string> function_names();

/// `text` with up to `most` occurrences of `from` replaced; with `words`, only those that stand between blanks.
std::string substitute(std::string_view text, std::string_view from, std::string_view to, double most, bool words);

}  // namespace jitfit::frontend
