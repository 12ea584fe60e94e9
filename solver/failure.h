// Why there is no estimate. The solver knows no names, so it gives numbers for its caller to put into words.
#pragma once

#include <optional>
#include <stdexcept>
#include <vector>

#include "symbolic/graph.h"

namespace jitfit::solver {

struct Failure : std::runtime_error {
    enum class Kind {
        undefined_start,           ///< the model has no finite value at the start, nor at any point searched
        undefined_derivative,      ///< it has a value there, but no derivative in `parameters`
        singular_sigma,            ///< the residuals of `equations` are linearly dependent, or zero
        inconsistent_constraints,  ///< with each other, or with the bounds of `parameters`
        bound_in_constraint,       ///< a constraint ties together `parameters` that all have bounds
    };

    Failure(Kind cause, const char* message) : std::runtime_error(message), kind(cause) {}

    Kind kind;
    bool searched = false;
    /// The first row at fault, and the innermost node of the caller's graph that is not finite there.
    std::optional<std::size_t> row;
    std::optional<symbolic::Id> term;
    std::vector<std::size_t> equations;
    std::vector<std::size_t> parameters;
};

}  // namespace jitfit::solver
