// The values that generate and replace give to a variable.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <string_view>

#include "frontend/session/evaluate.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {

/// byte, int, long, float, double, strL or str#. Nothing for another word.
std::optional<data::Storage> parse_storage(std::string_view word);

struct NewVariable {
    std::string name;
    std::optional<data::Storage> storage;
};

/// Reads `[type] name`. Throws unless the name is legal and new.
NewVariable parse_new_variable(const data::Table& table, std::string_view text);

/// The least and the greatest value of byte, int or long.
std::pair<double, double> whole_range(data::Storage storage);

/// As a variable of this type holds it: rounded to a float, or cut to a whole number, and missing if out of range.
double as_stored(double value, data::Storage storage);

inline bool same_value(double a, double b) {
    return a == b || (std::isnan(a) && std::isnan(b) && symbolic::missing_code(a) == symbolic::missing_code(b));
}

/// Missing outside the command's `if` and `in`.
data::Column generated_column(State& state, const NewVariable& wanted, std::string_view expression,
                              const Command& command);

/// As in Stata, rows change one after another, so x[_n-1] and L.x see the new values. With `promote`, a type of whole
/// numbers widens to hold them.
data::Column replaced_column(State& state, const data::Column& old, std::string_view expression, const Command& command,
                             bool promote);

}  // namespace jitfit::frontend
