// The passes over rows that moment conditions need.
#pragma once

#include "solver/algebra.h"
#include "solver/cross_sums.h"
#include "solver/models/hoisting.h"
#include "solver/models/tile_program.h"
#include "solver/moments/moments.h"

namespace jitfit::solver {

/// Weighted means over some rows, at one point.
struct MomentMeans {
    double size = 0;
    VectorXd moments;
    /// A row for each moment, and a column for each parameter.
    MatrixXd slopes;
    VectorXd residuals;
    MatrixXd residual_products;
};

/// Its members are safe on many threads.
class MomentSums {
public:
    /// `rows` has only its selection and count. Hoisted terms are added to `inputs`.
    MomentSums(const Engine& engine, const MomentConditions& conditions, const Rows& rows, double fits, Inputs& inputs);

    Index count() const { return std::ssize(equation_of_); }
    Index equation_of(Index moment) const { return equation_of_[moment]; }

    MomentMeans means(const Engine& engine, const Rows& rows, std::span<const double> b) const;
    /// Z'Z/N, over the instruments of all equations.
    MatrixXd instrument_products(const Engine& engine, const Rows& rows) const;
    /// Each row's moments less `centre`, times its weight, with residuals of 1. Given `single`, the selection with one
    /// copy of each row, the squares are those of so many separate copies. It borrows this object and the rows.
    TileSource contributions(const Rows& rows, std::span<const double> b, const VectorXd& centre,
                             const Selection* single) const;

private:
    struct Equation {
        ColumnRun instruments;
        /// The derivatives that are not 0, and their parameters.
        ColumnRun slopes;
        std::vector<Index> parameters;
    };

    std::vector<double> summed(const Engine& engine, const Rows& rows, std::span<const double> b,
                               const CrossSums& products) const;

    std::size_t parameters_;
    std::vector<Equation> equations_;
    std::vector<Index> equation_of_;
    /// The tile has the instruments, a column of ones, the residuals, the derivatives and last the weight.
    std::size_t ones_ = 0;
    std::size_t weight_ = 0;
    CrossSums for_means_;
    CrossSums for_instruments_;
    std::optional<TileProgram> program_;
};

}  // namespace jitfit::solver
