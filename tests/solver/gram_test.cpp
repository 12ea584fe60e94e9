#include "solver/gram.h"

#include <algorithm>
#include <catch2/catch.hpp>
#include <random>
#include <vector>

#include "codegen/kernel.h"

namespace jitfit::solver {
namespace {

/// Fills a tile with small integers, whose sums are exact in any order, and adds its products to `expected`.
void draw_integer_tile(const Buffer& tile, std::size_t stride, std::size_t rows, std::mt19937& rng,
                       std::vector<double>& expected) {
    std::ranges::fill(tile.span(), 0.0);
    double* sum = expected.data();
    for (double* a = tile.data(); a != tile.data() + tile.size(); a += stride) {
        std::generate_n(a, rows, [&] { return static_cast<double>(rng() % 201) - 100; });
        for (const double* b = tile.data(); b <= a; b += stride, ++sum) {
            for (std::size_t row = 0; row < rows; ++row) *sum += a[row] * b[row];
        }
    }
}

TEST_CASE("Gram sums equal the plain cross products, for every shape of block", "[gram]") {
    const int lanes = GENERATE(2, 4, 8);
    std::mt19937 rng(1);
    for (const std::size_t columns : {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 16, 21, 50, 131, 257}) {
        CAPTURE(lanes, columns);
        const TileShape shape = tile_shape(columns, 1);
        const Buffer tile(columns * shape.stride);
        const std::vector<const double*> inputs(7, tile.data());
        GramSums sums(columns, lanes);
        for (const std::size_t most_rows : {std::min<std::size_t>(shape.rows, 64), std::size_t{13}}) {
            std::vector<double> expected(columns * (columns + 1) / 2), found(expected.size(), -1);
            for (const std::size_t rows : {most_rows, std::size_t{0}, std::size_t{1}}) {
                draw_integer_tile(tile, shape.stride, rows, rng, expected);
                sums.add(tile.data(), shape.stride, rows, {inputs.data(), inputs.size(), 0, rows});
            }
            sums.finish(found.data());
            REQUIRE(found == expected);
        }
    }
}

TEST_CASE("layers added at once give the bits of layers added in turn", "[gram]") {
    constexpr std::size_t kColumns = 13, kSpacing = 15, kLayers = 3, kRows = 64, kStride = 72;
    const Buffer tile(kLayers * kSpacing * kStride);
    std::mt19937 rng(2);
    std::ranges::generate(tile.span(), [&] { return std::normal_distribution<>()(rng); });
    GramSums sums(kColumns, GENERATE(2, 4, 8));
    std::vector<double> in_turn(kColumns * (kColumns + 1) / 2), at_once(in_turn.size(), -1);
    for (std::size_t layer = 0; layer < kLayers; ++layer) sums.add(&tile[layer * kSpacing * kStride], kStride, kRows);
    sums.finish(in_turn.data());
    sums.add(tile.data(), kStride, kRows, {}, {kLayers, kSpacing});
    sums.finish(at_once.data());
    CHECK(at_once == in_turn);
}

TEST_CASE("a tile has whole padded steps and aligned columns", "[gram]") {
    for (const std::size_t columns : {1, 9, 21, 60, 2000}) {
        for (const std::size_t equations : {1, 3}) {
            const TileShape shape = tile_shape(columns, equations);
            CHECK(shape.rows > 0);
            CHECK(shape.rows % codegen::kPadRows == 0);
            CHECK(shape.stride >= shape.rows);
            CHECK(shape.stride % 16 == 8);
        }
    }
}

}  // namespace
}  // namespace jitfit::solver
