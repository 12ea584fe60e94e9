// Readies a graph for a sample: what depends on the data alone, and is costly, becomes a column of its own.
#pragma once

#include "solver/buffer.h"
#include "solver/engine.h"
#include "symbolic/graph.h"

namespace jitfit::solver {

/// The inputs of a sample, and after them those that the solver has made.
struct Inputs {
    std::vector<Input> columns;
    std::vector<Buffer> made;

    std::vector<const double*> pointers() const;
    std::vector<bool> positive() const;
};

/// Computes `terms` on the selected rows and appends them to the inputs. Gives each term's input number, or nothing
/// for one that is not finite on every selected row.
std::vector<std::optional<std::size_t>> materialise(const Engine& engine, const symbolic::Graph& graph,
                                                    std::span<const symbolic::Id> terms, const Selection& rows,
                                                    Inputs& inputs);

/// Copies `roots` into `to`, with x^b written as exp(b ln x) where x is a positive input, so that ln x stands alone.
std::vector<symbolic::Id> copy_with_logarithms(const symbolic::Graph& from, std::span<const symbolic::Id> roots,
                                               const Inputs& inputs, symbolic::Graph& to);

/// Replaces the data-only terms of `roots` that repay a column over so many passes, within a memory budget.
/// `used` counts the selected rows of all shards. Gives the terms replaced.
std::vector<symbolic::Id> hoist(const Engine& engine, symbolic::Graph& graph, std::vector<symbolic::Id>& roots,
                                const Selection& rows, double used, double passes, Inputs& inputs);

/// The largest nodes under `roots` that `wanted` accepts and that a node which it rejects, or a root, uses.
std::vector<symbolic::Id> largest_terms(const symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                                        bool (*wanted)(const symbolic::Node&));

}  // namespace jitfit::solver
