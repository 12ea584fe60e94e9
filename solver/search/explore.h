// The search itself: many descents from the best of random points, and from the best minimum with a feature redrawn.
#pragma once

#include "solver/search/expedition.h"

namespace jitfit::solver {

struct Effort {
    /// By `Expedition::pass_seconds`.
    double seconds = 0;
    /// How many descents without progress end the search, for each nonlinear parameter.
    int patience = 0;
};

/// Where descents ended. Those with the same value count as one.
struct Leader : Trial {
    /// The descent from the first known point ended here.
    bool incumbent = false;
    /// At rest, and with no parameter idle that need not be.
    bool proper = false;
};

struct Exploration {
    /// The best first.
    std::vector<Leader> leaders;
    /// The best stands out from the noise, so more rows would not change the choice.
    bool decisive = false;
};

/// Descends from the `known` points first. If the first of them is clearly beaten, `effort` gives way to `renewed`.
/// `rows` is the size of the whole sample, which bounds the frequencies that it can show.
Exploration explore(Expedition& expedition, std::span<const VectorXd> known, double rows, Effort effort,
                    Effort renewed);

}  // namespace jitfit::solver
