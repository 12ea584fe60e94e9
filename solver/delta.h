// The delta method: for functions of the parameters, for a function of each row, and for averages over rows.
#pragma once

#include <atomic>
#include <memory>
#include <span>
#include <vector>

#include "solver/engine.h"
#include "solver/matrix.h"
#include "symbolic/graph.h"

namespace jitfit::solver {

/// Some functions at the estimates, with a row of `gradients` for each.
struct Linearised {
    std::vector<double> values;
    Matrix gradients;
};

/// The nodes of the parameters and lookups that `root` reads.
std::vector<symbolic::Id> parameter_leaves(const symbolic::Graph& graph, symbolic::Id root);

/// For `roots` that depend on the parameters alone.
Linearised linearise(symbolic::Graph& graph, std::span<const symbolic::Id> roots, std::span<const double> b);

/// The weighted means of `roots` over some rows, on all shards. `inputs` has a place for every input of the graph;
/// those that no root reads may be null.
Linearised linearise_means(const Engine& engine, symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                           std::span<const double> b, std::span<const double* const> inputs, const Selection& rows);

/// G V G'. A variance that is nothing but rounding, as that of a constrained combination is, becomes exactly 0.
Matrix delta_variance(const Matrix& gradients, const Matrix& variance);

/// Whether some row of G gives a variance so far below the terms of its sum that fewer than four digits are left.
bool variance_cancels(const Matrix& gradients, const Matrix& variance);

/// A function of the parameters and of a row, ready to run on any range of rows from any thread.
class RowFunction {
public:
    /// With a `variance`, which it borrows, it gives each row's variance too. `rows` is how many will be run.
    RowFunction(codegen::Compiler& compiler, symbolic::Expr root, std::span<const double> b, const Matrix* variance,
                double rows);

    /// Writes row `rows.first` + i to `values[i]` and `variances[i]`. A row that the mask leaves out, or whose value is
    /// not finite, gets missing values.
    void run(const codegen::RowRange& rows, double* values, double* variances) const;
    /// As `variance_cancels`, for the rows that have been run.
    bool has_cancelled() const { return cancelled_; }

private:
    void add_dense_variances(const double* slopes, std::size_t count, double* variances) const;
    void add_level_variances(const double* slopes, std::size_t count, double* variances) const;

    const Matrix* variance_;
    std::vector<std::size_t> dense_;
    std::vector<symbolic::Node> lookups_;
    /// Stores the value, the dense slopes, and a slope and an offset for each lookup.
    std::shared_ptr<const codegen::Kernel> kernel_;
    std::vector<double> prepared_;
    mutable std::atomic<bool> cancelled_ = false;
};

}  // namespace jitfit::solver
