// A system of regression equations, as its caller describes it.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::solver {

/// Fitted values from code that cannot be differentiated symbolically. Its functions may throw.
struct BlackBox {
    /// Writes column c of row first + i to out[c * stride + i]. Rows that are not selected may hold anything.
    using Evaluate = std::function<void(std::span<const double> b, const double* const* inputs, std::size_t first,
                                        std::size_t count, double* out, std::size_t stride)>;

    /// One column for each equation.
    Evaluate fitted;
    /// Optional. Column equation * parameters + j is the derivative in parameter j.
    Evaluate jacobian;
    /// A row's values depend on that row of `inputs` alone, so blocks of rows, or copies, may be evaluated in parallel.
    /// Otherwise each call is for the whole range of the sample, on the calling thread.
    bool row_wise = false;
    /// It is given only the selected rows, which are copied side by side if need be.
    bool selected_only = false;
};

/// Finite differences with a step of max(relative * (|b| + relative), smallest).
struct Differences {
    bool central = true;
    double relative = 6.0554544523933395e-06;
    double smallest = 0;
};

struct Regression {
    std::size_t parameters = 0;
    /// The input that each equation explains.
    std::vector<std::size_t> observed;

    /// Either a graph, which is copied, with a node for each equation, or a black box. A factor with many levels is
    /// best written as a `lookup` on an input of level numbers: it then costs the same as one column.
    const symbolic::Graph* graph = nullptr;
    std::vector<symbolic::Id> fitted;
    std::optional<BlackBox> black_box;

    /// Set for numeric derivatives. A black box without a Jacobian takes the defaults if it is not.
    std::optional<Differences> differences;
    /// Fit ln(y - shift) by ln(f - shift). Every selected y must exceed the shift. All results are on that scale.
    std::optional<double> log_shift;
};

}  // namespace jitfit::solver
