// Weighted products of one run of a tile's columns with another. Unlike Gram sums, the weights may have either sign.
#pragma once

#include <span>
#include <vector>

#include "solver/tiles.h"

namespace jitfit::solver {

struct ColumnRun {
    std::size_t first = 0;
    std::size_t count = 0;

    bool operator==(const ColumnRun&) const = default;
};

/// top' diag(weight) left. If the runs are the same, only the lower triangle is sure to be summed.
struct CrossProduct {
    ColumnRun top;
    ColumnRun left;
    std::size_t weight = 0;
};

/// Immutable, so threads may share it. The same tiles in the same order give the same bits.
class CrossSums {
public:
    CrossSums() = default;
    /// `lanes` is as for `GramSums`.
    CrossSums(std::span<const CrossProduct> products, int lanes);

    /// The products' elements lie one product after another, each by rows.
    std::size_t size() const { return size_; }

    /// Adds the products of some rows to `sums`, and passes each tile on to `also`, if that is set.
    void add(const TileSource& source, std::size_t first, std::size_t count, double* sums, const Fill& also = {}) const;

private:
    struct Patch {
        CrossProduct part;
        /// Of its first sum, and from one row of sums to the next.
        std::size_t offset;
        std::size_t pitch;
    };

    std::vector<Patch> patches_;
    std::size_t size_ = 0;
    std::size_t lanes_ = 2;
};

}  // namespace jitfit::solver
