#pragma once

#include <vector>

namespace jitfit::solver {

/// coefficients . b = value. A fixed parameter is a constraint with one coefficient.
struct Constraint {
    std::vector<double> coefficients;
    double value = 0;
};

struct Restrictions {
    std::vector<Constraint> constraints;
    /// Empty, or one for each parameter, with infinities for none.
    std::vector<double> lower;
    std::vector<double> upper;
};

/// What became of a parameter. All but the first have no variance.
enum class Role { estimated, unidentified, fixed, at_lower, at_upper };

}  // namespace jitfit::solver
