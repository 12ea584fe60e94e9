#include "frontend/session/matrix_algebra.h"

#include <algorithm>
#include <cmath>

#include "frontend/session/matrices.h"

namespace jitfit::frontend::algebra {
namespace {

/// A pivot this small beside its column's scale is rounding error.
constexpr double kNegligiblePivot = 1e-13;

[[noreturn]] void refuse_shapes(const Matrix& a, const Matrix& b, std::string_view verb) {
    fail(Rc::conformability, "cannot {} a {} x {} and a {} x {} matrix", verb, a.rows, a.columns, b.rows, b.columns);
}

void require_square(const Matrix& a) {
    if (a.rows != a.columns) fail(Rc::conformability, "a square matrix is needed, not {} x {}", a.rows, a.columns);
}

void require_complete(const Matrix& a) {
    require_square(a);
    if (std::ranges::any_of(a.values, [](double x) { return std::isnan(x); })) {
        fail(Rc::singular, "the matrix has missing values");
    }
}

void require_symmetric(const Matrix& a) {
    require_complete(a);
    for (std::size_t i = 0; i < a.rows; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            const double scale = std::abs(a(i, j)) + std::sqrt(std::abs(a(i, i) * a(j, j)));
            if (std::abs(a(i, j) - a(j, i)) > 1e-10 * scale) fail(Rc::singular, "the matrix is not symmetric");
        }
    }
}

void check_matrix_size(std::size_t rows, std::size_t columns) {
    if (std::max(rows, columns) > kMaxMatrixSide) {
        fail(Rc::too_complex, "a matrix may have at most {} rows and columns", kMaxMatrixSide);
    }
}

struct Elimination {
    Matrix inverse;
    double determinant = 1;
    bool singular = false;
};

/// Gauss-Jordan with partial pivoting. `size` bounds the terms that each entry was summed from.
Elimination eliminate(Matrix a) {
    require_complete(a);
    const std::size_t n = a.rows;
    Elimination result{identity(n)};
    Matrix& b = result.inverse;
    Matrix size = a;
    for (std::size_t k = 0; k < n; ++k) {
        std::size_t best = k;
        for (std::size_t i = k; i < n; ++i) best = std::abs(a(i, k)) > std::abs(a(best, k)) ? i : best;
        const double pivot = a(best, k);
        if (std::abs(pivot) <= kNegligiblePivot * std::abs(size(best, k))) return {{}, 0, true};
        result.determinant *= best == k ? pivot : -pivot;
        for (Matrix* side : {&a, &b, &size}) {
            for (std::size_t j = 0; j < n; ++j) {
                std::swap((*side)(best, j), (*side)(k, j));
                (*side)(k, j) /= pivot;
            }
        }
        for (std::size_t i = 0; i < n; ++i) {
            const double factor = i == k ? 0 : a(i, k);
            for (std::size_t j = 0; j < n && factor != 0; ++j) {
                size(i, j) = std::max(std::abs(size(i, j)), std::abs(factor * a(k, j)));
                a(i, j) -= factor * a(k, j);
                b(i, j) -= factor * b(k, j);
            }
        }
    }
    return result;
}

}  // namespace

Matrix filled(std::size_t rows, std::size_t columns, double value) {
    check_matrix_size(rows, columns);
    return {rows, columns, std::vector(rows * columns, value)};
}

Matrix identity(std::size_t side) { return diagonal_matrix(filled(1, side, 1)); }

Matrix transposed(const Matrix& a) {
    Matrix result{a.columns, a.rows, a.values, a.column_names, a.row_names};
    for (std::size_t i = 0; i < a.rows; ++i) {
        for (std::size_t j = 0; j < a.columns; ++j) result(j, i) = a(i, j);
    }
    return result;
}

Matrix scaled(Matrix a, double factor) {
    for (double& value : a.values) value *= factor;
    return a;
}

Matrix added(Matrix a, const Matrix& b, double sign) {
    if (a.rows != b.rows || a.columns != b.columns) refuse_shapes(a, b, sign > 0 ? "add" : "subtract");
    for (std::size_t i = 0; i < a.values.size(); ++i) a.values[i] += sign * b.values[i];
    if (a.row_names.empty()) a.row_names = b.row_names;
    if (a.column_names.empty()) a.column_names = b.column_names;
    return a;
}

Matrix product(const Matrix& a, const Matrix& b) {
    if (a.values.size() == 1) return scaled(b, a.values[0]);
    if (b.values.size() == 1) return scaled(a, b.values[0]);
    if (a.columns != b.rows) refuse_shapes(a, b, "multiply");
    Matrix result{a.rows, b.columns, std::vector<double>(a.rows * b.columns), a.row_names, b.column_names};
    for (std::size_t i = 0; i < a.rows; ++i) {
        for (std::size_t k = 0; k < a.columns; ++k) {
            for (std::size_t j = 0; j < b.columns; ++j) result(i, j) += a(i, k) * b(k, j);
        }
    }
    return result;
}

Matrix stacked(Matrix a, const Matrix& b) {
    if (a.values.empty() || b.values.empty()) return a.values.empty() ? b : a;
    if (a.columns != b.columns)
        fail(Rc::conformability, "cannot join matrices with {} and {} entries to a side", a.columns, b.columns);
    check_matrix_size(a.rows + b.rows, a.columns);
    if (!a.row_names.empty() || !b.row_names.empty()) {
        a.row_names = row_names_of(a);
        for (std::string& name : row_names_of(b)) a.row_names.push_back(std::move(name));
    }
    if (a.column_names.empty()) a.column_names = b.column_names;
    a.values.insert(a.values.end(), b.values.begin(), b.values.end());
    a.rows += b.rows;
    return a;
}

Matrix diagonal_matrix(const Matrix& vector) {
    if (vector.rows != 1 && vector.columns != 1) fail(Rc::conformability, "diag() needs a vector");
    Matrix result = filled(vector.values.size(), vector.values.size(), 0);
    for (std::size_t i = 0; i < result.rows; ++i) result(i, i) = vector.values[i];
    result.row_names = result.column_names = vector.rows == 1 ? vector.column_names : vector.row_names;
    return result;
}

Matrix diagonal_of(const Matrix& a) {
    require_square(a);
    Matrix result{.rows = 1, .columns = a.columns, .column_names = a.column_names};
    for (std::size_t i = 0; i < a.rows; ++i) result.values.push_back(a(i, i));
    return result;
}

double determinant(const Matrix& a) { return eliminate(a).determinant; }

Matrix inverse(const Matrix& a) {
    Elimination result = eliminate(a);
    if (result.singular) fail(Rc::singular, "the matrix is singular");
    return {a.rows, a.rows, std::move(result.inverse.values), a.column_names, a.row_names};
}

// Sweeps each pivot in turn.
Matrix generalized_inverse(Matrix a) {
    require_symmetric(a);
    const Matrix scale = diagonal_of(a);
    for (std::size_t k = 0; k < a.rows; ++k) {
        const double reciprocal = a(k, k) > kNegligiblePivot * std::abs(scale.values[k]) ? 1 / a(k, k) : 0;
        for (std::size_t j = 0; j < a.rows; ++j) a(k, j) *= reciprocal;
        for (std::size_t i = 0; i < a.rows; ++i) {
            if (i == k) continue;
            const double factor = a(i, k);
            for (std::size_t j = 0; j < a.rows; ++j) a(i, j) -= factor * a(k, j);
            a(i, k) = -factor * reciprocal;
        }
        a(k, k) = reciprocal;
    }
    return a;
}

Matrix cholesky(const Matrix& a) {
    require_symmetric(a);
    Matrix lower = scaled(a, 0);
    for (std::size_t i = 0; i < a.rows; ++i) {
        for (std::size_t j = 0; j <= i; ++j) {
            double rest = a(i, j);
            for (std::size_t k = 0; k < j; ++k) rest -= lower(i, k) * lower(j, k);
            if (i == j && rest <= 0) fail(Rc::singular, "the matrix is not positive definite");
            lower(i, j) = i == j ? std::sqrt(rest) : rest / lower(j, j);
        }
    }
    return lower;
}

}  // namespace jitfit::frontend::algebra
