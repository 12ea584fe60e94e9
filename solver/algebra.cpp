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
        if (y[j] == 0) continue;
        y[j] = r(j, j) == 0 ? 0 : y[j] / r(j, j);
        if (j > 16) Eigen::Map<VectorXd>(y, j) -= y[j] * r.col(j).head(j);
        for (Index i = 0; i < j && j <= 16; ++i) y[i] -= y[j] * r(i, j);
    }
}

// The size of the top left corner that is diagonal.
Index diagonal_corner(const MatrixXd& symmetric) {
    Index size = 0;
    while (size < symmetric.rows() && (symmetric.col(size).head(size).array() == 0).all()) ++size;
    return size;
}

// Pivots are judged by `squares`, which is the diagonal from before any columns were eliminated.
template <class Squares>
MatrixXd dense_cholesky(const MatrixXd& gram, const Squares& squares, double tolerance) {
    const Index size = gram.rows();
    if (size >= kBlockedFrom) {
        const Eigen::LLT<MatrixXd> blocked(gram);
        const auto pivots = blocked.matrixLLT().diagonal().array().square();
        if (blocked.info() == Eigen::Success && (pivots > tolerance * squares.array()).all()) return blocked.matrixU();
    }
    MatrixXd r(size, size);
    for (Index j = 0; j < size; ++j) {
        double* column = &r(0, j);
        for (Index i = 0; i < size; ++i) column[i] = i < j ? gram(i, j) : 0;
        forward_substitute(r, column, j);
        const double left = gram(j, j) - leading_dot(column, column, j);
        r(j, j) = left > tolerance * squares[j] ? std::sqrt(left) : 0;
    }
    return r;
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

MatrixXd product(const MatrixXd& left, const MatrixXd& right) {
    const bool sparse = right.rows() >= kBlockedFrom && 8 * (right.array() != 0).count() < right.size();
    if (!sparse) return left * right;
    MatrixXd result = MatrixXd::Zero(left.rows(), right.cols());
    for (Index j = 0; j < right.cols(); ++j) {
        for (Index i = 0; i < right.rows(); ++i) {
            if (right(i, j) != 0) result.col(j) += right(i, j) * left.col(i);
        }
    }
    return result;
}

MatrixXd cholesky_in_order(const MatrixXd& gram, double tolerance) {
    const Index corner = gram.rows() < kBlockedFrom ? 0 : diagonal_corner(gram);
    if (corner < kBlockedFrom) return dense_cholesky(gram, gram.diagonal(), tolerance);
    const Index rest = gram.rows() - corner;
    MatrixXd r = MatrixXd::Zero(gram.rows(), gram.rows());
    for (Index j = 0; j < corner; ++j) {
        if (!(gram(j, j) > 0)) continue;
        r(j, j) = std::sqrt(gram(j, j));
        r.row(j).tail(rest) = gram.row(j).tail(rest) / r(j, j);
    }
    const MatrixXd across = r.topRightCorner(corner, rest);
    r.bottomRightCorner(rest, rest) =
        dense_cholesky(gram.bottomRightCorner(rest, rest) - product(across.transpose(), across),
                       gram.diagonal().tail(rest), tolerance);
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
