// Arithmetic on users' matrices. Shapes that do not fit throw Rc::conformability.
#pragma once

#include "jitfit/result.h"

namespace jitfit::frontend::algebra {

/// Throws if a side is beyond the limit.
Matrix filled(std::size_t rows, std::size_t columns, double value);
Matrix identity(std::size_t side);
Matrix transposed(const Matrix& a);
Matrix scaled(Matrix a, double factor);
/// a + sign * b.
Matrix added(Matrix a, const Matrix& b, double sign);
/// A 1 x 1 matrix acts as a number.
Matrix product(const Matrix& a, const Matrix& b);
/// `b` below `a`. An empty matrix fits any.
Matrix stacked(Matrix a, const Matrix& b);

Matrix diagonal_matrix(const Matrix& vector);
Matrix diagonal_of(const Matrix& a);
double determinant(const Matrix& a);
/// Throws Rc::singular.
Matrix inverse(const Matrix& a);
/// Of a symmetric matrix. A row and column that depend on earlier ones become zero.
Matrix generalized_inverse(Matrix a);
/// The lower factor. Throws Rc::singular unless the matrix is positive definite.
Matrix cholesky(const Matrix& a);

}  // namespace jitfit::frontend::algebra
