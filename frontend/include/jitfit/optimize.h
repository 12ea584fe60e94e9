// Maximises or minimises a host's own objective by Newton-Raphson, as Mata's optimize() does.
#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "jitfit/session.h"

namespace jitfit {

/// One point at which an objective is wanted. All that is to be written comes as zeros.
struct Evaluation {
    std::span<const double> b;
    /// 0 asks for `values`, 1 for `gradient` as well, and 2 for `hessian` too.
    int order = 0;
    /// One for each row, or just the total. A NaN says that the objective is not defined here.
    std::span<double> values;
    /// Element j * values.size() + i is the derivative of values[i] in b[j].
    std::span<double> gradient;
    /// The second derivatives of the total, row by row.
    std::span<double> hessian;
};

struct Objective {
    /// It is called on the calling thread. What it throws is passed on.
    std::function<void(const Evaluation&)> evaluate;
    /// The highest order that it can give: 0, 1 or 2. The rest come from finite differences.
    int derivatives = 0;
    /// The objective is the sum of so many independent rows; or, with 0, it is given as a total.
    std::size_t rows = 0;
};

struct OptimizeOptions {
    bool minimize = false;
    int max_iterations = 300;
    /// Only `progress` and `cancelled` are called.
    Callbacks callbacks;
};

struct Optimum {
    std::vector<double> b;
    double value = 0;
    std::vector<double> gradient;
    Matrix hessian;
    /// The inverse of minus the Hessian, or of the Hessian at a minimum.
    Matrix variance;
    /// For an objective by rows: the sandwich, times rows / (rows - 1).
    std::optional<Matrix> robust_variance;
    int iterations = 0;
    /// Empty if it converged.
    std::string stop_reason;
    /// Such as a parameter that the objective does not identify.
    std::vector<std::string> notes;

    bool converged() const { return stop_reason.empty(); }
};

/// Throws `Error` if the objective is defined neither at `start` nor at any point that a search finds.
JITFIT_API Optimum optimize(const Objective& objective, std::span<const double> start,
                            const OptimizeOptions& options = {});

}  // namespace jitfit
