#include "solver/search/projection.h"

#include <algorithm>

#include "solver/fitting/steps.h"

namespace jitfit::solver {
namespace {

// A search needs few digits, so it pays for a second pass only when the first has lost nearly all.
constexpr double kSearchPivot = 1e-11;
// A descent is at rest when it expects to gain less than this share of the objective.
constexpr double kRestingGain = 1e-7;

}  // namespace

Projection::Projection(const Objective& objective, const Anatomy& anatomy) : objective_(objective), anatomy_(anatomy) {
    std::ranges::copy_if(objective.space->free(), std::back_inserter(linear_),
                         [&](Index j) { return anatomy.linear[j]; });
    objective.put_levels_first(linear_);
}

Trial Projection::project(VectorXd b) {
    // From zero, since values that suit other nonlinear parameters can be off by so much that their correction cancels.
    for (const Index j : linear_) b[j] = 0;
    ++passes_;
    Local local = objective_.evaluate(std::move(b));
    if (linear_.empty() || !std::isfinite(local.value)) return {std::move(local.b), local.value};
    local.moving = linear_;
    if (!objective_.factor(local, kSearchPivot)) return {std::move(local.b)};
    const VectorXd u = gauss_newton_step(objective_, local);
    // The value is a difference, and its rounding error must not pass for a good fit.
    const double value = std::max(0.0, local.value - expected_gain(local, u)) + 1e-15 * (local.value + u.squaredNorm());
    VectorXd solved = objective_.space->settled(destination(objective_, local, u));
    const bool usable = std::isfinite(value) && solved.allFinite();
    return {std::move(solved), usable ? value : INFINITY};
}

std::optional<Local> Projection::visit(VectorXd b) {
    ++passes_;
    Local local = objective_.evaluate(std::move(b));
    if (!std::isfinite(local.value)) return std::nullopt;
    std::vector<Index> movable = objective_.movable(local);
    objective_.put_levels_first(movable);
    for (const bool linear : {true, false})
        std::ranges::copy_if(movable, std::back_inserter(local.moving),
                             [&](Index j) { return anatomy_.linear[j] == linear; });
    if (!objective_.factor(local, kSearchPivot)) return std::nullopt;
    return local;
}

VectorXd Projection::stepped(const Local& from, const VectorXd& u) const {
    VectorXd b = destination(objective_, from, u);
    for (const Index j : from.moving) {
        if (anatomy_.multiplier[j] && from.b[j] != 0)
            b[j] = from.b[j] * std::exp(std::clamp(b[j] / from.b[j] - 1, -100.0, 100.0));
    }
    return b;
}

Trial Projection::descend(VectorXd b, int iterations, double rival) {
    std::optional<Local> here = visit(linear_.empty() ? std::move(b) : project(std::move(b)).b);
    if (!here) return {};
    VectorXd metric = VectorXd::Zero(here->b.size());
    double damping = 1e-2;
    bool at_rest = false;
    for (int iteration = 0;; ++iteration) {
        const double negligible = kRestingGain * here->value + objective_.blur(*here);
        at_rest = here->predicted() <= negligible;
        if (at_rest || iteration == iterations) break;

        // Each nonlinear parameter is damped by the largest effect that it has lately had beyond the linear ones'.
        const Index size = here->z.size();
        const Index first = std::ranges::count_if(here->moving, [&](Index j) { return anatomy_.linear[j]; });
        VectorXd scales = VectorXd::Zero(size);
        for (Index j = first; j < size; ++j) {
            const double own = here->r.col(j).tail(size - first).norm() * here->norms[j];
            double& largest = metric[here->moving[j]];
            largest = std::clamp(0.5 * largest, own, 1e4 * own);
            scales[j] = own == 0 ? 1 : std::pow(largest / here->norms[j], 2);
        }

        std::optional<Local> next;
        for (double growth = 4; !next && growth < 1e4; growth *= 2) {
            const VectorXd u = DampedStep(objective_, *here, (damping * scales).array() + 1e-15).velocity();
            const double expected = expected_gain(*here, u);
            if (!(expected > 0.01 * negligible)) break;
            VectorXd ahead = stepped(*here, u);
            const Trial trial = linear_.empty() ? Trial{std::move(ahead), 0} : project(std::move(ahead));
            if (trial.value < here->value + 1e-13 * objective_.observed_square * objective_.size())
                next = visit(trial.b);
            if (next && !(next->value < here->value)) next.reset();
            const double ratio = next ? (here->value - next->value) / expected : 0;
            damping *= !next ? growth : ratio > 0.6 ? 0.15 : ratio > 0.25 ? 0.7 : 2;
        }
        if (!next) break;
        const double gain = here->value - next->value;
        here = std::move(next);
        if (iteration >= 5 && 30 * gain < here->value - rival) break;
    }
    const bool exact = here->value <= 1e-26 * objective_.observed_square * objective_.size();
    return {here->b, here->value, at_rest, here->r.rows() - here->rank(), exact};
}

}  // namespace jitfit::solver
