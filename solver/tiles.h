// A tile holds a few rows of derivatives, by columns, in the first-level cache. No pass stores more of a Jacobian.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "solver/engine.h"
#include "solver/matrix.h"

namespace jitfit::solver {

/// The columns of a tile. Each equation has its dense derivatives, its residual, and one derivative for each block.
/// After all equations comes one column for each block, with the number of the parameter that a row touches in it.
struct Layout {
    /// Parameters of which a row touches at most one, such as the levels of a factor.
    struct Block {
        std::size_t first = 0;
        std::size_t count = 0;
    };

    std::size_t parameters = 0;
    std::size_t equations = 1;
    /// The parameter of each dense column. Without blocks these are all parameters, in order.
    std::vector<std::size_t> dense;
    std::vector<Block> blocks;
    /// Further columns, for the filler's own use.
    std::size_t scratch = 0;

    static Layout all_dense(std::size_t parameters, std::size_t equations = 1);

    std::size_t width() const { return dense.size() + 1 + blocks.size(); }
    std::size_t residual(std::size_t equation) const { return equation * width() + dense.size(); }
    std::size_t slope(std::size_t equation, std::size_t block) const { return residual(equation) + 1 + block; }
    std::size_t level(std::size_t block) const { return equations * width() + block; }
    std::size_t columns() const { return level(blocks.size()); }
    /// One for each pair of equations.
    std::size_t extras() const { return equations * (equations + 1) / 2; }
};

struct Tile {
    /// The rows that it stands for.
    std::size_t first = 0;
    std::size_t count = 0;
    double* data = nullptr;
    std::size_t stride = 0;
    /// Sums over these rows that the filler may set beside the columns.
    double* extras = nullptr;

    double* column(std::size_t j) const { return data + j * stride; }
    std::size_t padded() const { return (count + codegen::kPadRows - 1) / codegen::kPadRows * codegen::kPadRows; }
};

/// Which parameter of a block row `i` of a tile touches, if any.
inline std::optional<std::size_t> level_at(const Layout& layout, const Tile& tile, std::size_t block, std::size_t i) {
    const double level = tile.column(layout.level(block))[i];
    if (!(level >= 0 && level < static_cast<double>(layout.blocks[block].count))) return std::nullopt;
    return static_cast<std::size_t>(static_cast<std::ptrdiff_t>(level));
}

/// Writes all columns of a tile, with zeros in the padding and in rows that are not selected. Threads may share it.
using Fill = std::function<void(const Tile&)>;

struct TileSource {
    Layout layout;
    Selection rows;
    Fill fill;
    /// The columns that `fill` reads, to be fetched ahead.
    std::span<const double* const> inputs;
};

/// Fills the tiles of a range one after another, skipping those without a selected row.
void for_each_tile(const TileSource& source, std::size_t first, std::size_t count, const Fill& use);

/// [J r]'[J r] over all equations, with the residual last, and the totals of the tiles' extras.
struct Products {
    Matrix gram;
    std::vector<double> extras;
};

Products sum_products(const Engine& engine, const TileSource& source);

/// From the lower triangle of the products, by rows, followed by the extras. For a layout without blocks.
Products unpack_dense(const Layout& layout, const std::vector<double>& sums);

/// A source whose tiles are made from those of another.
using Rearrange = std::function<void(const Tile& from, const Tile& to)>;
TileSource rearranged(TileSource source, Layout layout, Rearrange rearrange);

/// The same source with [J r] replaced by [J * map, r]. It must have no blocks.
TileSource transformed(TileSource source, const Matrix& map);

}  // namespace jitfit::solver
