// Variable names, lists of them, and lists of numbers.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/table.h"

namespace jitfit::frontend {

/// The exact match, else the only match ignoring case, else the only variable that `name` abbreviates. Null if there
/// is none; throws Rc::not_found if there are several.
const data::Column* find_variable(const data::Table& table, std::string_view name);
/// Throws Rc::not_found, with a suggestion, in place of giving null.
const data::Column& require_variable(const data::Table& table, std::string_view name);
/// Throws Rc::type_mismatch, pointing at `where`, if the column holds strings.
const data::Column& require_numeric(const data::Column& column, std::string_view where = {});
/// Throws unless `name` is legal and no variable has it.
void require_new_variable(const data::Table& table, std::string_view name);

std::vector<std::string> variable_names(const data::Table& table);

/// The exact names that names, ranges a-d, the wildcards * ? ~ and _all stand for. Empty text gives none.
std::vector<std::string> parse_varlist(std::string_view text, const data::Table& table);

inline constexpr std::size_t kMaxNumlist = 1'000'000;

/// The values from `first` by `step` that do not pass `last`, free of the rounding that steps such as 0.1 gather.
struct NumberRange {
    double first = 0;
    double step = 1;
    double last = 0;

    double count() const;
    double at(double index) const;
};

/// One range: 1/5, 1(2)9, 1 3 to 9 or 1 3 : 9. Here a/b always counts up.
NumberRange parse_range(std::string_view text);

/// Numbers and ranges, apart by blanks or commas: 1 2 5/9 10(5)30 1 3 to 9.
std::vector<double> parse_numlist(std::string_view text);

}  // namespace jitfit::frontend
