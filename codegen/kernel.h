// A kernel evaluates a graph over a range of rows. It stores some nodes as columns, and sums products of others.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::codegen {

/// A stored column is filled with zeros from its last row up to a multiple of this many rows, so it needs that room.
inline constexpr std::size_t kPadRows = 32;

/// What is to be computed. It is read only while the kernel is being made.
struct KernelSpec {
    const symbolic::Graph* graph = nullptr;
    std::size_t parameters = 0;
    std::vector<symbolic::Id> stored;
    /// Each pair gives the sum over rows of the product of its two nodes.
    std::vector<std::pair<symbolic::Id, symbolic::Id>> sums;
    /// By input number: every selected row holds a positive, finite, normal number. May be shorter than the inputs.
    std::vector<bool> positive;
    /// Whether calls come with a mask.
    bool masked = false;
};

/// Rows first .. first + count - 1 of some columns. Nothing beyond them is read, and no alignment is needed.
struct RowRange {
    const double* const* inputs = nullptr;
    /// One byte for each row, indexed like the inputs. A row with 0 stores zeros and adds nothing, whatever it holds.
    const std::uint8_t* mask = nullptr;
    std::size_t first = 0;
    std::size_t count = 0;
};

struct KernelOutput {
    /// Stored node j of row first + i goes to columns[j * stride + i].
    double* columns = nullptr;
    std::size_t stride = 0;
    /// Overwritten, with one value for each pair.
    double* sums = nullptr;
};

/// Immutable, so any number of threads may run it. The same call always gives the same bits.
class Kernel {
public:
    virtual ~Kernel() = default;

    /// The parameters, followed by the terms that depend on them alone. Made once for all ranges of a pass.
    virtual std::vector<double> prepare(std::span<const double> parameters) const = 0;
    virtual void run(std::span<const double> prepared, const RowRange& rows, const KernelOutput& output) const = 0;
};

}  // namespace jitfit::codegen
