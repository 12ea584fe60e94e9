// A spec in the form that both backends read: what depends on the parameters alone is split from what varies by row.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "codegen/kernel.h"

namespace jitfit::codegen {

/// The work on each row. Operands are positions in `nodes`, and a `parameter` leaf names a prepared value. Nodes come
/// in the order in which the outputs need them, so equal formulas give equal programs in whatever graph they stand.
struct Program {
    std::vector<symbolic::Node> nodes;
    std::vector<symbolic::Id> stored;
    std::vector<std::pair<symbolic::Id, symbolic::Id>> sums;
    /// By position: the last bit of the value can move a jump, so it must be rounded as the plain evaluator does.
    std::vector<bool> exact;
    bool masked = false;

    bool operator==(const Program& other) const = default;
};

/// The work on each vector of parameters. Node i gives prepared value number `parameters` + i, and its operands are
/// prepared values too.
struct Prelude {
    std::size_t parameters = 0;
    std::vector<symbolic::Node> nodes;

    std::vector<double> evaluate(std::span<const double> values) const;
};

struct Plan {
    Prelude prelude;
    Program program;
};

/// `exact` is by graph id, and may be shorter than the graph.
Plan make_plan(const KernelSpec& spec, const std::vector<bool>& exact = {});

/// The stored nodes, then both nodes of each sum.
template <class Spec>
std::vector<symbolic::Id> outputs_of(const Spec& spec) {
    std::vector<symbolic::Id> outputs = spec.stored;
    for (const auto& [left, right] : spec.sums) outputs.insert(outputs.end(), {left, right});
    return outputs;
}

/// The value of a lookup node at `offset`.
inline double look_up(const symbolic::Node& node, const double* parameters, double offset) {
    return offset >= 0 && offset < node.count ? parameters[node.index + static_cast<std::size_t>(offset)] : 0;
}

}  // namespace jitfit::codegen
