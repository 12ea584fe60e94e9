#include "solver/matrix.h"

#include <cmath>

#include "solver/algebra.h"

namespace jitfit::solver {
namespace {

constexpr double kRedundantRow = 1e-13;

std::vector<std::size_t> independent_rows(const MatrixXd& r) {
    std::vector<std::size_t> kept;
    for (Index j = 0; j < r.rows(); ++j) {
        if (r(j, j) != 0) kept.push_back(j);
    }
    return kept;
}

}  // namespace

Matrix operator*(double factor, Matrix matrix) {
    for (double& value : matrix.values) value *= factor;
    return matrix;
}

Matrix operator*(const Matrix& left, const Matrix& right) {
    return from_eigen(product(to_eigen(left), to_eigen(right)));
}

Matrix transpose(const Matrix& matrix) { return from_eigen(to_eigen(matrix).transpose()); }

Matrix sandwich(const Matrix& outer, const Matrix& inner) {
    const MatrixXd bread = to_eigen(outer);
    const MatrixXd whole = product(product(bread, to_eigen(inner)), bread.transpose());
    return from_eigen(0.5 * (whole + whole.transpose()));
}

SymmetricInverse invert_symmetric(const Matrix& matrix) {
    const MatrixXd r = cholesky_in_order(to_eigen(matrix), kRedundantRow);
    const MatrixXd root = invert_upper(r);
    SymmetricInverse result{.inverse = from_eigen(product(root, root.transpose())), .kept = independent_rows(r)};
    for (const Index j : result.kept) result.log_determinant += 2 * std::log(r(j, j));
    return result;
}

Wald wald(std::span<const double> values, const Matrix& variance) {
    const MatrixXd r = cholesky_in_order(to_eigen(variance), kRedundantRow);
    return {.statistic = solve_upper_transposed(r, to_eigen(values)).squaredNorm(), .kept = independent_rows(r)};
}

}  // namespace jitfit::solver
