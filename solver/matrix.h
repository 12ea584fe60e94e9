// A plain matrix for results, so that the layers above need no Eigen, and the algebra of tests on it.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace jitfit::solver {

struct Matrix {
    std::size_t rows = 0;
    std::size_t columns = 0;
    /// Row after row.
    std::vector<double> values;

    Matrix() = default;
    Matrix(std::size_t row_count, std::size_t column_count)
        : rows(row_count), columns(column_count), values(row_count * column_count) {}

    double& operator()(std::size_t i, std::size_t j) { return values[i * columns + j]; }
    double operator()(std::size_t i, std::size_t j) const { return values[i * columns + j]; }
};

Matrix operator*(double factor, Matrix matrix);
Matrix operator*(const Matrix& left, const Matrix& right);
Matrix transpose(const Matrix& matrix);

/// outer * inner * outer': the delta method, and the sandwich.
Matrix sandwich(const Matrix& outer, const Matrix& inner);

struct SymmetricInverse {
    /// Zero in the rows and columns that were dropped.
    Matrix inverse;
    /// The rows that are not combinations of earlier ones.
    std::vector<std::size_t> kept;
    /// Of the kept part.
    double log_determinant = 0;
};

/// A generalised inverse of a positive semidefinite matrix, whatever the units of its rows.
SymmetricInverse invert_symmetric(const Matrix& matrix);

struct Wald {
    double statistic = 0;
    /// The restrictions that count; their number is the degrees of freedom.
    std::vector<std::size_t> kept;
};

/// values' variance^-1 values.
Wald wald(std::span<const double> values, const Matrix& variance);

}  // namespace jitfit::solver
