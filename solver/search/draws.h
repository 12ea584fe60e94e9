// The points that a search tries.
#pragma once

#include "solver/least_squares.h"
#include "solver/search/sketch.h"

namespace jitfit::solver {

class Draws {
public:
    /// `equations` is null for a black box. It and the start are borrowed.
    Draws(const Survey& survey, const Equations* equations, std::size_t inputs, const Start& start, std::uint64_t seed);
    Draws(const Draws&) = delete;
    Draws& operator=(const Draws&) = delete;

    /// New values for all free parameters: mostly from the model and the data, and at times from the user's start.
    VectorXd fresh();

    /// `b` with new values for `parameters`. A wave among them goes through `cycles` over the data, if that is given.
    VectorXd redrawn(const VectorXd& b, std::span<const Index> parameters, std::optional<double> cycles = {});

    Dice& dice() { return dice_; }

private:
    bool given(Index parameter) const;
    /// Without regard to the parameter's role: from the magnitudes, places and ranges of the columns.
    double blind_value();

    const Space& space_;
    const Equations* equations_;
    const Start& start_;
    Dice dice_;
    std::vector<std::vector<double>> probe_;
    std::optional<Sketch> sketch_;
    /// The most cycles that a wave is given at random.
    double cycles_;
};

}  // namespace jitfit::solver
