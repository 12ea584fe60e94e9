// For code that must not see the rows outside the sample.
#pragma once

#include <span>
#include <vector>

#include "solver/engine.h"
#include "solver/regression.h"

namespace jitfit::solver {

/// The selected rows of some columns, from row 0 on. They are copied only if some rows of the range are not selected.
struct DenseRows {
    DenseRows(std::span<const double* const> inputs, const Selection& rows);
    DenseRows(const DenseRows&) = delete;

    std::size_t count;
    std::vector<const double*> columns;

private:
    std::vector<double> copies_;
};

/// Calls one of a box's functions, which has `outputs` columns, for a range of rows. A box that is `selected_only` sees
/// just the selected rows, and the others become missing.
void evaluate_box(const BlackBox& box, const BlackBox::Evaluate& evaluate, std::span<const double> b,
                  std::span<const double* const> inputs, const Selection& rows, std::size_t outputs, double* out,
                  std::size_t stride);

}  // namespace jitfit::solver
