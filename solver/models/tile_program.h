// A kernel that fills tiles, compiled when first needed for rows with or without a mask and weights.
#pragma once

#include <array>
#include <mutex>

#include "solver/models/model.h"

namespace jitfit::solver {

class TileProgram {
public:
    /// Sets the spec's `stored` and `sums`, on the graph of `weight`, which is 1 for rows without weights.
    using Specify = std::function<void(symbolic::Expr weight, codegen::KernelSpec& spec)>;

    /// `positive` has an entry for each input. `expected_rows` is how many rows will be evaluated in all.
    TileProgram(codegen::Compiler& compiler, symbolic::Graph graph, std::vector<bool> positive, double expected_rows,
                Specify specify);

    /// Tiles of the stored columns, with the few sums of each at `tile_sums`. It borrows this object and the rows.
    TileSource tiles(std::span<const double> parameters, const Rows& rows) const;

private:
    struct Compiled {
        std::once_flag made;
        std::shared_ptr<const codegen::Kernel> kernel;
        std::size_t columns = 0;
    };

    codegen::Compiler& compiler_;
    symbolic::Graph graph_;
    std::vector<bool> positive_;
    double expected_rows_;
    Specify specify_;
    mutable std::array<Compiled, 4> compiled_;
};

inline double* tile_sums(const TileSource& source, const Tile& tile) { return tile.column(source.layout.columns()); }

/// The same source, which now keeps alive something that it borrows.
TileSource owning(TileSource source, std::shared_ptr<const void> borrowed);

}  // namespace jitfit::solver
