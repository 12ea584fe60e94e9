// Small matrices, as the `matrix` command and subscripts use them.
#pragma once

#include <string>
#include <vector>

#include "frontend/session/state.h"
#include "frontend/syntax/expression.h"

namespace jitfit::frontend {

inline constexpr std::size_t kMaxMatrixSide = 4000;

/// A tree of `parse_matrix_expression`. A number is a 1 x 1 matrix.
Matrix evaluate_matrix(State& state, const Syntax& node);

/// A[i,j], el(), rowsof(), colsof(), rownumb(), colnumb(), trace() and det(): numbers that come from a matrix.
bool is_matrix_query(const Syntax& node);
/// Variables in its subscripts stand for their values in `row`.
double matrix_query(State& state, const Syntax& node, std::size_t row);

/// The names, or r1, r2, ... and c1, c2, ... if it has none.
std::vector<std::string> row_names_of(const Matrix& matrix);
std::vector<std::string> column_names_of(const Matrix& matrix);

/// The row or column, from 0, that a number or a name selects. Throws Rc::conformability if there is none.
std::size_t require_matrix_index(State& state, const Matrix& matrix, const Syntax& subscript, bool of_rows);

}  // namespace jitfit::frontend
