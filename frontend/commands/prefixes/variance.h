// Results whose variance a prefix has replaced, and how they are shown.
#pragma once

#include <algorithm>
#include <initializer_list>
#include <string_view>

#include "frontend/reports/coefficients.h"
#include "solver/matrix.h"

namespace jitfit::frontend {

/// `variance` has a row for each coefficient; those that were not estimated get zeros. Tests become t if there are
/// `df`, and z otherwise. A test of the whole model is made again as a Wald test, adjusted for a `survey`.
void replace_variance(Result& result, const solver::Matrix& variance, std::optional<double> df, bool survey);

/// The title, and beside it those of the counts and measures of fit that the result has.
std::string render_counts(std::string_view title, const Result& result);

template <class Value>
void erase_results(Named<Value>& values, std::initializer_list<std::string_view> names) {
    Named<Value> kept;
    for (const auto& [name, value] : values) {
        if (std::ranges::find(names, name) == names.end()) kept.set(name, value);
    }
    values = std::move(kept);
}

}  // namespace jitfit::frontend
