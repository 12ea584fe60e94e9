// Eigen, for the solver's own sources. No header that another layer includes may include this one.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "solver/matrix.h"

namespace jitfit::solver {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

MatrixXd to_eigen(const Matrix& matrix);
Matrix from_eigen(const MatrixXd& matrix);

inline VectorXd to_eigen(std::span<const double> values) {
    return Eigen::Map<const VectorXd>(values.data(), static_cast<Index>(values.size()));
}
inline std::span<const double> span_of(const VectorXd& values) {
    return {values.data(), static_cast<std::size_t>(values.size())};
}
inline std::vector<double> vector_of(const VectorXd& values) { return {values.data(), values.data() + values.size()}; }

/// Quick if `right` is mostly zeros.
MatrixXd product(const MatrixXd& left, const MatrixXd& right);

/// The upper triangle R with R'R = `gram`, taking the columns in order. A column that keeps no more than `tolerance`
/// of its square after those before it is dependent, and its row of R is zero. Quick if it starts with
/// many columns that are orthogonal to each other.
MatrixXd cholesky_in_order(const MatrixXd& gram, double tolerance);

/// Solve R x = y and R' x = y for such an R. The entries of dependent columns are 0.
VectorXd solve_upper(const MatrixXd& r, VectorXd y);
VectorXd solve_upper_transposed(const MatrixXd& r, VectorXd y);
MatrixXd invert_upper(const MatrixXd& r);

/// Ascending eigenvalues, and their vectors as columns.
struct Spectrum {
    VectorXd values;
    MatrixXd vectors;
};
Spectrum spectrum_of(const MatrixXd& symmetric);

}  // namespace jitfit::solver
