// Compares the derivatives that a d1 or d2 program gives with differences.
#pragma once

#include "frontend/programs/ml/evaluator.h"

namespace jitfit::frontend {

/// 1 if the program gives the Hessian, as since Stata 11, and -1 if it gives its negative, as before. Nothing if the
/// program is undefined or flat around `b`.
std::optional<double> hessian_sign(const MlEvaluator& evaluator, std::span<const double> b, const Sample& sample);

/// Throws Rc::assertion_false, naming the first element that is wrong.
void check_derivatives(const MlEvaluator& evaluator, std::span<const double> start, const Sample& sample,
                       std::optional<double> sign);

}  // namespace jitfit::frontend
