#pragma once

#include <catch2/catch.hpp>
#include <cmath>
#include <limits>
#include <vector>

#include "codegen/compiler.h"
#include "symbolic/evaluator.h"
#include "symbolic/functions.h"
#include "symbolic/missing.h"

namespace jitfit::codegen::test {

using symbolic::call;
using symbolic::Expr;
using symbolic::Graph;
using symbolic::Id;
using Columns = std::vector<std::vector<double>>;

inline constexpr double kInf = std::numeric_limits<double>::infinity();
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kUntouched = -12345;

struct Results {
    /// With their padding, and one more value that no kernel may write.
    Columns stored;
    std::vector<double> sums;
};

/// Runs all rows from `first` on. The vectors end with their last row, so a sanitizer sees any read beyond it.
inline Results run(const Kernel& kernel, const KernelSpec& spec, const std::vector<double>& parameters,
                   const Columns& inputs, std::size_t first = 0, const std::vector<std::uint8_t>& mask = {}) {
    std::vector<const double*> pointers;
    for (const auto& column : inputs) pointers.push_back(column.data());
    const std::size_t count = inputs[0].size() - first;
    const std::size_t stride = (count + kPadRows - 1) / kPadRows * kPadRows + 1;
    std::vector<double> tile(stride * spec.stored.size(), kUntouched);
    Results results{.sums = std::vector<double>(spec.sums.size(), kUntouched)};
    kernel.run(kernel.prepare(parameters), {pointers.data(), spec.masked ? mask.data() : nullptr, first, count},
               {tile.data(), stride, results.sums.data()});
    for (const double* column = tile.data(); column != tile.data() + tile.size(); column += stride)
        results.stored.emplace_back(column, column + stride);
    return results;
}

inline std::shared_ptr<const Kernel> compiled(const KernelSpec& spec, int lanes) {
    return Compiler({.backend = Backend::jit, .lanes = lanes}).compile(spec, 1e9);
}

/// The values of `f` from machine code, one for each row.
inline std::vector<double> values_of(Expr f, int lanes, const Columns& inputs,
                                     const std::vector<double>& parameters = {}) {
    const KernelSpec spec{.graph = &f.graph(), .parameters = parameters.size(), .stored = {f.id()}};
    std::vector<double> values = run(*compiled(spec, lanes), spec, parameters, inputs).stored[0];
    values.resize(inputs[0].size());
    return values;
}

inline std::vector<double> row_of(const Columns& inputs, std::size_t row) {
    std::vector<double> values;
    for (const auto& column : inputs) values.push_back(column[row]);
    return values;
}

/// The distance in units of the last place. Infinite where only one of the two is a NaN or infinite.
inline double ulps(double value, long double exact) {
    const auto rounded = static_cast<double>(exact);
    if (std::isnan(value) || std::isnan(rounded)) return std::isnan(value) == std::isnan(rounded) ? 0 : kInf;
    if (std::isinf(value) || std::isinf(rounded)) return value == rounded ? 0 : kInf;
    const int exponent = std::max(exact == 0 ? -1022 : std::ilogb(exact), -1022);
    return static_cast<double>(std::abs(value - exact) / std::ldexp(1.0L, exponent - 52));
}

}  // namespace jitfit::codegen::test
