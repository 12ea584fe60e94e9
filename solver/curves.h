// Starting values for some common curves, from the data alone.
#pragma once

#include <span>
#include <vector>

#include "solver/engine.h"

namespace jitfit::solver {

/// The parameters are a, b, c and d, in this order.
enum class Curve {
    exp3,              ///< a + b c^x
    exp2,              ///< a b^x
    exp2a,             ///< a (1 - b^x)
    log4,              ///< a + b / (1 + exp(-c (x - d))), with b > 0
    log3,              ///< a / (1 + exp(-b (x - c)))
    gom4,              ///< a + b exp(-exp(-c (x - d))), with b > 0
    gom3,              ///< a exp(-exp(-b (x - c)))
    michaelis_menten,  ///< a x / (b + x)
    hill,              ///< a + (b - a) / (1 + (x / c)^d), with d > 0
    power,             ///< a x^b
    biexponential,     ///< a exp(-b x) + c exp(-d x), with b > d
    gaussian,          ///< a + b exp(-((x - c) / d)^2 / 2), with d > 0
    weibull,           ///< a - b exp(-(x / c)^d), with d > 0
    ces,               ///< a - ln(b x^-c + (1 - b) z^-c) / c
};

/// `columns` are y, x and, for CES, z. Each curve is linear in all but one or two parameters; those are tried on a grid
/// that the range of x decides, on a bounded share of the rows. Empty if the curve is undefined all over the grid.
std::vector<double> start_curve(Curve curve, std::span<const double* const> columns, const Selection& rows);

}  // namespace jitfit::solver
