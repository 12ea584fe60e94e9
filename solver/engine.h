// What every estimator runs on, and the one loop over rows that all of them share.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <span>
#include <vector>

#include "codegen/compiler.h"
#include "solver/workers.h"

namespace jitfit::solver {

/// Borrows all that it points to.
struct Engine {
    codegen::Compiler* compiler = nullptr;
    /// Null keeps the work on the calling thread.
    const Workers* workers = nullptr;
    /// Called before each pass, on the calling thread. It may throw to cancel.
    std::function<void()> checkpoint;
    /// Set when the rows are one shard of many: replaces each value by its sum over all shards.
    std::function<void(std::span<double>)> add_across_shards;
    /// This shard's place in the order of the rows, and how many there are.
    std::size_t shard = 0;
    std::size_t shards = 1;
    /// Counts the rows evaluated, if set.
    std::atomic<std::uint64_t>* rows_evaluated = nullptr;

    /// For work that runs beside other work, on this shard alone.
    Engine alone() const { return {.compiler = compiler, .rows_evaluated = rows_evaluated}; }
    void for_each(std::size_t pieces, const std::function<void(std::size_t)>& work) const;
};

/// A column that a graph reads as an input. The selected rows are finite, and lie within the bounds.
struct Input {
    const double* values = nullptr;
    double min = -std::numeric_limits<double>::infinity();
    double max = std::numeric_limits<double>::infinity();
};

/// Of the rows first .. first + count - 1, those with a mask byte of 1. Mask and weights are indexed like the inputs.
struct Selection {
    std::size_t first = 0;
    std::size_t count = 0;
    /// Bytes of 0 or 1; null selects all.
    const std::uint8_t* mask = nullptr;
    /// Not negative on the selected rows; null weighs each as 1.
    const double* weights = nullptr;

    bool has(std::size_t row) const { return mask == nullptr || mask[row] != 0; }
    double weight(std::size_t row) const { return weights == nullptr ? 1 : weights[row]; }
    /// How many rows are selected.
    std::size_t size() const;
};

struct Sample {
    std::vector<Input> inputs;
    Selection rows;
};

/// Writes the sums of some rows over `sums`, which starts as zeros.
using ChunkSum = std::function<void(std::size_t first, std::size_t count, double* sums)>;

/// Adds up `width` sums over a range of rows and over all shards. The chunks depend on the range and the width alone,
/// and are added in order, so the result has the same bits on any number of threads.
std::vector<double> sum_over_rows(const Engine& engine, const Selection& rows, std::size_t width, const ChunkSum& sum);

/// The weighted mean of a column, and its squares about that mean.
struct Moments {
    double weight = 0;
    double mean = 0;
    double centred_squares = 0;

    double squares() const { return centred_squares + weight * mean * mean; }
};

Moments moments_of(const Engine& engine, const double* column, const Selection& rows);

}  // namespace jitfit::solver
