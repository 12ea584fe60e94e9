#include "solver/likelihood/surface.h"

#include "solver/likelihood/differences.h"

namespace jitfit::solver {
namespace {

// Added to the unit diagonal before a frame is made from it, which limits how far a flat direction is stretched.
constexpr double kFrameShift = 1e-6;

MatrixXd symmetric_from_triangle(const MatrixXd& packed, Index size) {
    MatrixXd whole(size, size);
    for (Index i = 0, next = 0; i < size; ++i) {
        for (Index j = 0; j <= i; ++j) whole(i, j) = whole(j, i) = packed(0, next++);
    }
    return whole;
}

}  // namespace

Spot Surface::at(const VectorXd& b, bool promising) const {
    Spot spot{.b = space.settled(b)};
    if (!spot.b.allFinite()) return spot;
    spot.evaluation = criterion.evaluate(engine, rows, span_of(spot.b), promising && criterion.traits.compiled ? 2 : 0);
    return spot;
}

double Surface::scale(const Spot& spot) const {
    const double size = std::max(spot.evaluation.magnitude, least_scale_.value_or(0));
    return size > 0 ? size : 1;
}

bool Surface::differentiate(Spot& spot) {
    Evaluation& known = spot.evaluation;
    if (!std::isfinite(known.value)) return false;
    if (!least_scale_) least_scale_ = std::min(known.magnitude, known.weight);
    const int order = criterion.traits.derivatives;
    if (order > 0 && known.gradient.empty()) known = criterion.evaluate(engine, rows, span_of(spot.b), order);
    if (!std::isfinite(known.value)) return false;
    if (order > 0) spot.slope = space.reduce(space.free(), known.gradient.data());
    if (order == 2) {
        spot.information = -space.reduce(space.free(), known.hessian);
    } else if (!difference_in_frame(spot)) {
        return false;
    }
    return spot.slope.allFinite() && spot.information.allFinite();
}

bool Surface::difference_in_frame(Spot& spot) {
    const std::vector<Index>& free = space.free();
    const Index size = std::ssize(free);
    const int order = criterion.traits.derivatives;
    const bool first_time = frame_.size() == 0;
    if (first_time) frame_ = first_steps(spot.b)(free).cwiseInverse().asDiagonal();

    // The values are the objective and then any gradient.
    const auto values_of = [&](const Evaluation& found) {
        VectorXd values(order > 0 ? 1 + size : 1);
        values[0] = found.value;
        if (order > 0) values.tail(size) = space.reduce(free, found.gradient.data());
        return values;
    };
    const Stencil stencil{.at =
                              [&](const VectorXd& shift) {
                                  const VectorXd b = spot.b + space.expand(free, solve_upper(frame_, shift));
                                  return values_of(criterion.evaluate(engine, rows, span_of(b), order));
                              },
                          .size = [](const VectorXd& changes) { return std::abs(changes[0]); },
                          .centre = values_of(spot.evaluation),
                          .scale = scale(spot)};
    VectorXd steps = VectorXd::Ones(size);
    const std::optional<Differenced> found = difference(stencil, steps, 2 - order);
    if (!found) return false;

    if (order == 0) spot.slope = product(found->first, frame_).transpose();
    // A gradient's differences are turned into the frame first, where they are symmetric to equal precision.
    const MatrixXd bend = order == 0 ? symmetric_from_triangle(found->second, size)
                                     : product(invert_upper(frame_).transpose(), found->first.bottomRows(size));
    spot.information = -0.5 * product(frame_.transpose(), product(bend + bend.transpose(), frame_));
    if (!spot.information.allFinite()) return false;
    if (align_frame(spot, stencil.target()) < 100 * kFrameShift && first_time) return difference_in_frame(spot);

    Evaluation& known = spot.evaluation;
    known.gradient.resize(spot.b.size());
    known.hessian = Matrix(spot.b.size(), spot.b.size());
    for (Index i = 0; i < size; ++i) {
        if (order == 0) known.gradient[free[i]] = spot.slope[i];
        for (Index j = 0; j < size; ++j) known.hessian(free[i], free[j]) = -spot.information(i, j);
    }
    return true;
}

double Surface::align_frame(const Spot& spot, double target) {
    VectorXd norms = (spot.information.diagonal().cwiseAbs() / target).cwiseSqrt();
    norms = (norms.array() > 0).select(norms, first_steps(spot.b)(space.free()).cwiseInverse());
    MatrixXd unit = norms.cwiseInverse().asDiagonal() * spot.information * norms.cwiseInverse().asDiagonal() / target;
    unit.diagonal().setConstant(1 + kFrameShift);
    MatrixXd r = cholesky_in_order(unit, kFrameShift / 2);
    if ((r.diagonal().array() == 0).any()) r.setIdentity();
    frame_ = r * norms.asDiagonal();
    return r.size() == 0 ? 1 : r.diagonal().cwiseAbs2().minCoeff();
}

}  // namespace jitfit::solver
