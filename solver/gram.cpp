#include "solver/gram.h"

#include <algorithm>

#include "codegen/kernel.h"

namespace jitfit::solver {

TileShape tile_shape(std::size_t columns, std::size_t equations) {
    const std::size_t fitting = 2560 / std::max<std::size_t>(columns * equations, 1);
    const std::size_t rows = std::clamp<std::size_t>(fitting / codegen::kPadRows, 2, 8) * codegen::kPadRows;
    return {rows, rows + 8};
}

GramSums::GramSums(std::size_t columns, int /*lanes*/) : columns_(columns), sums_(columns * (columns + 1) / 2) {
    std::ranges::fill(sums_.span(), 0.0);
}

void GramSums::add(const double* tile, std::size_t stride, std::size_t rows, const Prefetch& /*next*/) {
    double* sum = sums_.data();
    for (std::size_t i = 0; i < columns_; ++i) {
        for (std::size_t j = 0; j <= i; ++j, ++sum) {
            for (std::size_t row = 0; row < rows; ++row) *sum += tile[i * stride + row] * tile[j * stride + row];
        }
    }
}

void GramSums::finish(double* lower_triangle) {
    std::ranges::copy(sums_.span(), lower_triangle);
    std::ranges::fill(sums_.span(), 0.0);
}

}  // namespace jitfit::solver
