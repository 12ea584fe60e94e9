#pragma once

#include "solver/algebra.h"
#include "solver/variance.h"

namespace jitfit::solver {

/// The sum over all pairs of periods of their scores' products, each times the kernel's weight for its lag.
/// `scores` has a row for each period. However many lags there are, it takes O(n log n).
MatrixXd serial_meat(const Engine& engine, const Eigen::Map<MatrixXd, 0, Eigen::OuterStride<>>& scores,
                     HacKernel kernel, double lags);

}  // namespace jitfit::solver
