// A graph evaluated on a few rows while its parameters are being chosen: a node gets its values as soon as all of the
// parameters below it have theirs.
#pragma once

#include "solver/models/graph_model.h"
#include "solver/search/survey.h"

namespace jitfit::solver {

/// A value within a parameter's bounds: `value` if it is, else a random one.
double within_bounds(const Space& space, Index parameter, double value, Dice& dice);

class Sketch {
public:
    /// Borrows all three.
    Sketch(const Equations& equations, const Space& space, const std::vector<std::vector<double>>& probe);

    /// Starts again, with the parameters marked `open` still to be chosen.
    void reset(const VectorXd& b, const std::vector<bool>& open);
    /// For a parameter, or all open levels of a lookup. Values that the bounds forbid are replaced.
    void choose(symbolic::Id leaf, double value, Dice& dice);

    bool is_open(symbolic::Id id) const { return waiting_[id] > 0; }
    /// Of a node that is not open; a single one if they do not vary by row.
    Values values(symbolic::Id id) const { return {&values_[id * rows_], graph_[id].on_rows ? rows_ : 1}; }
    Values input(std::size_t index) const { return probe_[index]; }
    std::size_t rows() const { return rows_; }
    const VectorXd& b() const { return b_; }

private:
    void evaluate(symbolic::Id id);
    void close_one_operand(symbolic::Id id);

    const symbolic::Graph& graph_;
    const Space& space_;
    const std::vector<std::vector<double>>& probe_;
    std::size_t rows_;
    std::vector<symbolic::Id> order_;
    std::vector<std::vector<symbolic::Id>> users_;
    /// By node: its open operands, and 1 for an open leaf.
    std::vector<int> waiting_;
    std::vector<double> values_;
    VectorXd b_;
    std::vector<bool> open_;
};

}  // namespace jitfit::solver
