#include "solver/likelihood/differences.h"

#include <algorithm>
#include <cmath>

namespace jitfit::solver {
namespace {

constexpr int kStepTries = 40;
constexpr int kMostStepGrowths = 8;
// A second difference within this factor of the target will do.
constexpr double kStepLatitude = 30;
// Doubling the step should give four times the second difference. A larger departure means that the step is too long.
constexpr double kMostDeparture = 4e-3;

struct Arms {
    /// f(+) - f(-), and f(+) + f(-) - 2 f(0).
    VectorXd odd;
    VectorXd even;
};

Arms arms_at(const Stencil& stencil, const VectorXd& shift) {
    const VectorXd up = stencil.at(shift) - stencil.centre;
    const VectorXd down = stencil.at(-shift) - stencil.centre;
    return {up - down, up + down};
}

// Both derivatives along `shift`, times its length or the square of that.
Arms extrapolated(const Arms& near, const Arms& far) {
    return {(8 * near.odd - far.odd) / 12, (16 * near.even - far.even) / 12};
}

std::optional<Arms> along_axis(const Stencil& stencil, Index axis, VectorXd& steps) {
    const double guess = steps[axis];
    double& step = steps[axis];
    const double target = stencil.target();
    int growths = 0;
    for (int tries = 0; tries < kStepTries; ++tries) {
        const VectorXd shift = step * VectorXd::Unit(steps.size(), axis);
        const Arms near = arms_at(stencil, shift);
        const double bend = stencil.size(near.even);
        if (bend < target / kStepLatitude && growths < kMostStepGrowths) {
            step *= std::min(100.0, std::sqrt(target / bend));
            // It is straight or flat, and any step will do.
            if (++growths == kMostStepGrowths) step = guess;
            continue;
        }
        if (bend <= target * kStepLatitude) {
            const Arms far = arms_at(stencil, 2 * shift);
            const double departure = stencil.size(far.even - 4 * near.even);
            if (departure <= kMostDeparture * bend + 1e-8 * target) return extrapolated(near, far);
        }
        growths = kMostStepGrowths;
        step *= std::isfinite(bend) ? std::clamp(std::sqrt(target / bend), 0.01, 0.25) : 0.05;
    }
    step = guess;
    return std::nullopt;
}

}  // namespace

VectorXd first_steps(const VectorXd& arguments) { return 1e-3 * (arguments.array().abs() + 1e-2); }

std::optional<Differenced> difference(const Stencil& stencil, VectorXd& steps, int order) {
    const Index count = steps.size();
    const auto pair = [](Index i, Index j) { return i * (i + 1) / 2 + j; };
    Differenced result{MatrixXd(stencil.centre.size(), count),
                       MatrixXd(stencil.centre.size(), order > 1 ? pair(count, 0) : 0)};
    for (Index i = 0; i < count; ++i) {
        const std::optional<Arms> own = along_axis(stencil, i, steps);
        if (!own) return std::nullopt;
        result.first.col(i) = own->odd / steps[i];
        if (order < 2) continue;
        result.second.col(pair(i, i)) = own->even / (steps[i] * steps[i]);
        for (Index j = 0; j < i; ++j) {
            // Half steps keep within the points that are known to be defined, if the domain is convex.
            const VectorXd shift = (steps[i] * VectorXd::Unit(count, i) + steps[j] * VectorXd::Unit(count, j)) / 2;
            const VectorXd both = 4 * extrapolated(arms_at(stencil, shift), arms_at(stencil, 2 * shift)).even;
            result.second.col(pair(i, j)) =
                (both - own->even - steps[j] * steps[j] * result.second.col(pair(j, j))) / (2 * steps[i] * steps[j]);
        }
    }
    return result;
}

}  // namespace jitfit::solver
