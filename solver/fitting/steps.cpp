#include "solver/fitting/steps.h"

#include <algorithm>
#include <cmath>

namespace jitfit::solver {
namespace {

// The range of each entry of a step that keeps its parameter within bounds.
std::pair<double, double> room_for(const Objective& objective, const Local& from, Index j) {
    const Index parameter = from.moving[j];
    if (from.norms[j] == 0) return {0, 0};
    return {(objective.space->lower(parameter) - from.b[parameter]) * from.norms[j],
            (objective.space->upper(parameter) - from.b[parameter]) * from.norms[j]};
}

}  // namespace

VectorXd scaled_slopes(const Objective& objective, const Local& at, const Local& slopes_at) {
    return at.unscaled(objective.space->reduce(at.moving, slopes_at.slopes()));
}

VectorXd destination(const Objective& objective, const Local& from, const VectorXd& u) {
    VectorXd b = from.b;
    for (Index j = 0; j < u.size(); ++j) {
        if (from.norms[j] == 0) continue;
        const Index parameter = from.moving[j];
        const auto [least, most] = room_for(objective, from, j);
        // A step to a bound lands on it exactly.
        b[parameter] = u[j] <= least  ? objective.space->lower(parameter)
                       : u[j] >= most ? objective.space->upper(parameter)
                                      : b[parameter] + u[j] / from.norms[j];
    }
    return b;
}

double expected_gain(const Local& from, const VectorXd& u) {
    double gain = 0;
    for (Index i = 0; i < u.size(); ++i) {
        double change = 0;
        for (Index j = i; j < u.size(); ++j) change += from.r(i, j) * u[j];
        gain += change * (2 * from.z[i] - change);
    }
    return gain;
}

DampedStep::DampedStep(const Objective& objective, const Local& from, const VectorXd& damping)
    : objective_(objective), from_(from) {
    const Index size = damping.size();
    MatrixXd normal = product(from.r.transpose(), from.r);
    normal.diagonal() += damping;
    VectorXd slopes = from.r.transpose().lazyProduct(from.z);
    VectorXd held = VectorXd::Zero(size);
    // The parameter that would reach its bound first is held there, and the others make up for it.
    for (;;) {
        factor_ = cholesky_in_order(normal, 0);
        velocity_ = solve_upper(factor_, solve_upper_transposed(factor_, slopes));
        Index first = -1;
        double share = 1;
        for (Index j = 0; j < size; ++j) {
            const auto [least, most] = room_for(objective, from, j);
            const double allowed = std::clamp(velocity_[j], least, most);
            if (allowed != velocity_[j] && allowed / velocity_[j] < share) share = allowed / velocity_[j], first = j;
        }
        if (first < 0) break;
        const auto [least, most] = room_for(objective, from, first);
        held[first] = std::clamp(velocity_[first], least, most);
        slopes -= held[first] * normal.col(first);
        normal.col(first).setZero();
        normal.row(first).setZero();
    }
    velocity_ += held;
}

std::optional<VectorXd> DampedStep::acceleration() const {
    const VectorXd direction = objective_.space->expand(from_.moving, from_.unscaled(velocity_));
    const std::optional<TileSource> bend =
        objective_.model->bend(objective_.point(from_.b), span_of(direction), *objective_.rows);
    if (!bend) return std::nullopt;
    const VectorXd pull = scaled_slopes(objective_, from_, {.products = sum_products(*objective_.engine, *bend)});
    if (!pull.allFinite()) return std::nullopt;
    return -0.5 * solve_upper(factor_, solve_upper_transposed(factor_, pull));
}

VectorXd gauss_newton_step(const Objective& objective, const Local& from) {
    VectorXd u = solve_upper(from.r, from.z);
    for (Index j = 0; j < u.size(); ++j) {
        const auto [least, most] = room_for(objective, from, j);
        if (u[j] < least || u[j] > most)
            return DampedStep(objective, from, VectorXd::Constant(u.size(), 1e-13)).velocity();
    }
    return u;
}

std::optional<VectorXd> bend_from_share(const Objective& objective, const Rows& share, const Local& from,
                                        const VectorXd& u) {
    Objective few = objective;
    few.rows = &share;
    Local centre = few.evaluate(from.b);
    if (!std::isfinite(centre.value) || !few.linearise(centre) || centre.moving != from.moving) return std::nullopt;
    const VectorXd d = objective.space->expand(from.moving, from.unscaled(u));
    const Local ahead = few.evaluate(from.b + d);
    const Local behind = few.evaluate(from.b - d);
    if (!std::isfinite(ahead.value + behind.value)) return std::nullopt;

    // With f'' the second derivative along d, and K the derivative of J along d: the second difference of J'r is
    // -(J'f'' + 2 K'J d), and the first difference of J'J, times d, is 2 (J'f'' + K'J d). Their sum is J'f''.
    const auto slopes = [&](const Local& at) { return to_eigen({at.slopes(), static_cast<std::size_t>(d.size())}); };
    const MatrixXd change = to_eigen(ahead.products.gram) - to_eigen(behind.products.gram);
    const VectorXd pull =
        slopes(ahead) + slopes(behind) - 2 * slopes(centre) + change.topLeftCorner(d.size(), d.size()).lazyProduct(d);
    const VectorXd scaled = centre.unscaled(objective.space->reduce(from.moving, pull.data()));
    const VectorXd bend =
        -0.5 *
        centre.unscaled(solve_upper(centre.r, solve_upper_transposed(centre.r, scaled))).cwiseProduct(from.norms);
    // A kink, a bound or a poor share would show as a correction that is not small.
    return bend.norm() < 0.1 * u.norm() ? std::optional(bend) : std::nullopt;
}

std::optional<Spectrum> true_curvature(const Objective& objective, const Local& at) {
    const Index size = at.z.size();
    // A ten-thousandth of a standard error.
    const double length = 1e-4 * std::sqrt(at.value / objective.size());
    const VectorXd here = solve_upper_transposed(at.r, scaled_slopes(objective, at, at));
    MatrixXd hessian = MatrixXd::Identity(size, size);
    for (Index j = 0; j < size; ++j) {
        if (at.r(j, j) == 0) continue;
        const VectorXd change = at.unscaled(solve_upper(at.r, length * VectorXd::Unit(size, j)));
        const VectorXd wanted = at.b + objective.space->expand(at.moving, change);
        const Local near = objective.evaluate(wanted);
        const bool clamped = std::ranges::any_of(at.moving, [&](Index p) { return near.b[p] != wanted[p]; });
        if (!std::isfinite(near.value) || clamped) return std::nullopt;
        hessian.col(j) = (here - solve_upper_transposed(at.r, scaled_slopes(objective, at, near))) / length;
    }
    if (!hessian.allFinite()) return std::nullopt;
    return spectrum_of(0.5 * (hessian + hessian.transpose()));
}

}  // namespace jitfit::solver
