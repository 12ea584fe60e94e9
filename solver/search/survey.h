// The few rows that a search works on, and the still fewer from which it reads the data's scales.
#pragma once

#include "solver/fitting/objective.h"
#include "solver/search/dice.h"

namespace jitfit::solver {

/// An objective on about `wanted` of its rows. All shards hold the same ones, so they search alike without talking.
class Survey {
public:
    Survey(const Objective& whole, std::span<const Input> inputs, double wanted);
    Survey(const Survey&) = delete;
    Survey& operator=(const Survey&) = delete;

    /// A black box that is not row-wise keeps all of its rows here.
    const Objective& objective() const { return objective_; }
    bool partial() const { return partial_; }
    /// A copy without gaps.
    const Rows& rows() const { return rows_; }

private:
    Engine engine_;
    Rows rows_;
    Objective objective_;
    bool partial_;
};

/// The values of a column, or of a term of the model, on the rows of a probe.
using Values = std::span<const double>;

/// A few rows, by input. They include the extremes of the first inputs.
std::vector<std::vector<double>> probe_of(const Rows& rows, std::size_t inputs);

// Random readings of a term's values. Those that are not finite are passed over.

struct Extent {
    double low = INFINITY;
    double high = -INFINITY;

    double width() const { return high > low ? high - low : 0; }
};
Extent extent_of(Values values);

/// One of the values that are not 0, with the small ones favoured; 1 if there is none.
double some_value(Values values, Dice& dice);
/// A distance over which the values change: their whole range, or a part of it.
double some_gap(Values values, Dice& dice);
/// A place among the values, seldom a little outside them.
double some_place(Values values, Dice& dice);

}  // namespace jitfit::solver
