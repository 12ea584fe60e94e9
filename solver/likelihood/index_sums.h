// The chain rule through linear combinations. With g and h a row's derivatives in them, the gradient is the sum of
// g x and the Hessian the sum of h x x', so the work for each row is a few expressions and then dense products.
#pragma once

#include "solver/cross_sums.h"
#include "solver/likelihood/criterion.h"
#include "solver/likelihood/structure.h"
#include "solver/models/tile_program.h"

namespace jitfit::solver {

/// A row's value and its derivatives in some indices, as nodes.
struct IndexForm {
    symbolic::Graph graph;
    std::size_t parameters = 0;
    /// One for each input.
    std::vector<bool> positive;
    std::vector<symbolic::Id> indices;
    symbolic::Id value = 0;
    std::vector<symbolic::Id> first;
    /// The lower triangle, by rows.
    std::vector<symbolic::Id> second;
};

/// Its members are safe on many threads.
class IndexSums {
public:
    IndexSums(codegen::Compiler& compiler, IndexForm form, double expected_rows);

    Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, bool derivatives) const;
    TileSource scores(const Rows& rows, std::span<const double> b) const;
    /// Sets `has_blocks` and `slopes`.
    void describe(Criterion::Traits& traits) const;

private:
    /// An index, and the columns of the tile that belong to it.
    struct Part {
        Regressors regressors;
        ColumnRun dense;
        std::size_t slope = 0;
        /// With each index up to this one; nothing where the derivative is 0.
        std::vector<std::optional<std::size_t>> curvature;
    };
    struct Lookup {
        Layout::Block block;
        std::size_t part = 0;
        /// The level is in the next column.
        std::size_t column = 0;
        /// Among the sums: for each level, its products with the dense columns, itself and 1; then with earlier
        /// lookups.
        std::size_t table = 0;
        std::vector<std::size_t> with_lookup;
    };

    void plan_sums(int lanes);
    std::optional<std::size_t> curvature(std::size_t a, std::size_t b) const;
    void add_lookup(std::size_t number, const Tile& tile, double* sums) const;
    void unpack_dense(const double* sums, Evaluation& result) const;
    void unpack_lookup(std::size_t number, const double* sums, Evaluation& result) const;

    std::size_t parameters_;
    std::vector<Part> parts_;
    std::vector<Lookup> lookups_;
    /// The parameter of each dense column. These columns come first, and one of ones follows.
    std::vector<std::size_t> dense_;
    std::vector<bool> slopes_;
    CrossSums products_;
    std::size_t width_ = 0;
    std::optional<TileProgram> program_;
};

}  // namespace jitfit::solver
