#include "solver/algebra.h"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cmath>

namespace jitfit::solver {
namespace {

using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// From this size on, Eigen's blocked routines beat plain loops.
constexpr Index kBlockedFrom = 48;

double leading_dot(const double* a, const double* b, Index count) {
    if (count > 16) return Eigen::Map<const VectorXd>(a, count).dot(Eigen::Map<const VectorXd>(b, count));
    double total = 0;
    for (Index i = 0; i < count; ++i) total += a[i] * b[i];
    return total;
}

// Solves R' x = y in place for the first `count` entries.
void forward_substitute(const MatrixXd& r, double* y, Index count) {
    for (Index i = 0; i < count; ++i) y[i] = r(i, i) == 0 ? 0 : (y[i] - leading_dot(&r(0, i), y, i)) / r(i, i);
}

void back_substitute(const MatrixXd& r, double* y, Index count) {
    for (Index j = count; j-- > 0;) {
        y[j] = r(j, j) == 0 ? 0 : y[j] / r(j, j);
        Eigen::Map<VectorXd>(y, j) -= y[j] * r.col(j).head(j);
    }
}

}  // namespace

MatrixXd to_eigen(const Matrix& matrix) {
    return Eigen::Map<const RowMajor>(matrix.values.data(), static_cast<Index>(matrix.rows),
                                      static_cast<Index>(matrix.columns));
}

Matrix from_eigen(const MatrixXd& matrix) {
    Matrix result(matrix.rows(), matrix.cols());
    Eigen::Map<RowMajor>(result.values.data(), matrix.rows(), matrix.cols()) = matrix;
    return result;
}

MatrixXd product(const MatrixXd& left, const MatrixXd& right) { return left * right; }

MatrixXd cholesky_in_order(const MatrixXd& gram, double tolerance) {
    const Index size = gram.rows();
    if (size >= kBlockedFrom) {
        const Eigen::LLT<MatrixXd> blocked(gram);
        const auto pivots = blocked.matrixLLT().diagonal().array().square();
        if (blocked.info() == Eigen::Success && (pivots > tolerance * gram.diagonal().array()).all())
            return blocked.matrixU();
    }
    MatrixXd r = MatrixXd::Zero(size, size);
    for (Index j = 0; j < size; ++j) {
        double* column = &r(0, j);
        std::copy_n(&gram(0, j), j, column);
        forward_substitute(r, column, j);
        const double left = gram(j, j) - leading_dot(column, column, j);
        r(j, j) = left > tolerance * gram(j, j) ? std::sqrt(left) : 0;
    }
    return r;
}

VectorXd solve_upper(const MatrixXd& r, VectorXd y) {
    back_substitute(r, y.data(), y.size());
    return y;
}

VectorXd solve_upper_transposed(const MatrixXd& r, VectorXd y) {
    forward_substitute(r, y.data(), y.size());
    return y;
}

MatrixXd invert_upper(const MatrixXd& r) {
    MatrixXd inverse = MatrixXd::Identity(r.rows(), r.cols());
    for (Index j = 0; j < r.cols(); ++j) back_substitute(r, &inverse(0, j), j + 1);
    return inverse;
}

Spectrum spectrum_of(const MatrixXd& symmetric) {
    const Eigen::SelfAdjointEigenSolver<MatrixXd> solver(symmetric);
    return {solver.eigenvalues(), solver.eigenvectors()};
}

}  // namespace jitfit::solver
