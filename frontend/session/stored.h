// r(), e(), c() and return(), as expressions and macros read them.
#pragma once

#include <optional>
#include <string_view>

#include "frontend/session/evaluate.h"

namespace jitfit::frontend {

/// The scalar or macro `prefix`(`name`), if there is one.
std::optional<Value> stored_value(const State& state, std::string_view prefix, std::string_view name);

/// The matrix `prefix`(`name`), if there is one.
std::optional<Matrix> stored_matrix(const State& state, std::string_view prefix, std::string_view name);

/// Null for a prefix that names no results, and for e() before a fit.
const Result* stored_results(const State& state, std::string_view prefix);

}  // namespace jitfit::frontend
