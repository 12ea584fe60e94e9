// All that a search needs on one survey of the rows.
#pragma once

#include "solver/search/draws.h"
#include "solver/search/projection.h"
#include "solver/search/search.h"

namespace jitfit::solver {

class Expedition {
public:
    /// Borrows the terrain and the start. `known` is a point at which the model is defined, or empty.
    Expedition(const Objective& whole, const Terrain& terrain, const Start& start, const VectorXd& known, double rows);

    const Objective& objective() const { return survey.objective(); }

    /// How many parameters have no effect of their own wherever one looks.
    Index always_idle();
    /// Whether more than those are idle at `b`: a factor is zero there, or a term has saturated.
    bool degenerate_at(const VectorXd& b);

    /// The rough time of a pass. It is reckoned, not measured, so that a search is the same on every machine.
    double pass_seconds() const;

    const Terrain& terrain;
    const Survey survey;
    Draws draws;
    const Anatomy anatomy;
    Projection projection;

private:
    Anatomy find_anatomy(const VectorXd& known);
    std::optional<Index> idle_at(VectorXd b) const;

    std::optional<Index> always_idle_;
};

}  // namespace jitfit::solver
