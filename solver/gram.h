// The cross products of the columns of a tile of rows: the bulk of a pass, for a model with many parameters.
#pragma once

#include <cstddef>
#include <vector>

#include "solver/buffer.h"

namespace jitfit::solver {

/// The input rows that the next tile will read. They are fetched between the arithmetic of this one.
struct Prefetch {
    const double* const* inputs = nullptr;
    std::size_t columns = 0;
    std::size_t first = 0;
    std::size_t count = 0;
};

/// Several tiles of one shape, such as those of the equations of a system. Adding them at once is quicker.
struct TileLayers {
    std::size_t count = 1;
    /// From the first column of one to that of the next, in columns.
    std::size_t spacing = 0;
};

struct TileShape {
    /// A multiple of `codegen::kPadRows`.
    std::size_t rows = 0;
    std::size_t stride = 0;
};

/// The shape that keeps a tile of `columns` times `equations` columns in cache, without conflicts between its sets.
TileShape tile_shape(std::size_t columns, std::size_t equations);

/// Sums tile'tile over any number of tiles. The same tiles in the same order give the same bits.
class GramSums {
public:
    /// `lanes` limits the vector width to 2, 4 or 8 doubles; 0 is the host's.
    explicit GramSums(std::size_t columns, int lanes = 0);
    GramSums(GramSums&& other) noexcept;
    GramSums& operator=(GramSums&& other) noexcept;
    ~GramSums();

    /// Column j starts at `tile + j * stride`, aligned to 64 bytes, and is filled with zeros from `rows` up to a
    /// multiple of `codegen::kPadRows`.
    void add(const double* tile, std::size_t stride, std::size_t rows, const Prefetch& next = {},
             const TileLayers& layers = {});

    /// Writes element (i, j), j <= i, to `lower_triangle[i * (i + 1) / 2 + j]`, and starts again from zero.
    void finish(double* lower_triangle);

private:
    struct Block;

    std::size_t lanes_;
    /// Doubles that each sum keeps between tiles: a whole vector, unless there are too many sums for the cache.
    std::size_t kept_;
    std::vector<Block> blocks_;
    /// In the order in which the blocks use them.
    Buffer sums_;
};

}  // namespace jitfit::solver
