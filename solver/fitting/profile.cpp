#include <algorithm>
#include <cmath>

#include "solver/fitting/problem.h"

namespace jitfit::solver {
namespace {

// One side of a profile. Heights are roots of the rise in the sum of squares, over that wanted: 1 at the limit, and
// straight in the parameter if the model is linear.
class ProfileWalk {
public:
    ProfileWalk(const Problem& problem, const Solution& solution, Index parameter, double target)
        : problem_(problem),
          parameter_(parameter),
          lowest_(solution.residual_products(0, 0)),
          rise_(target - lowest_),
          inner_{to_eigen(solution.b), 0},
          heading_(to_eigen(solution.bread).col(parameter) / solution.bread(parameter, parameter)) {}

    double limit(double stride) {
        const double bound = stride < 0 ? problem_.space.lower(parameter_) : problem_.space.upper(parameter_);
        const double estimate = inner_.b[parameter_];
        const double first_stride = std::abs(stride);
        for (int step = 0; step < 200; ++step) {
            const double from = inner_.b[parameter_];
            if (from == bound || std::abs(from - estimate) > 1e8 * (first_stride + std::abs(estimate))) return bound;
            const std::optional<Visit> next =
                visit(stride < 0 ? std::max(bound, from + stride) : std::min(bound, from + stride));
            if (!next) {
                stride /= 4;
                if (std::abs(stride) < 1e-9 * first_stride) break;
                continue;
            }
            if (next->height >= 1) return close_in(*next);
            const double gained = next->height - inner_.height;
            stride *= gained > 0 ? std::clamp(1.2 * (1 - next->height) / gained, 0.05, 3.0) : 3;
            move_to(*next);
        }
        return NAN;
    }

private:
    struct Visit {
        VectorXd b;
        double height;
    };

    void move_to(const Visit& next) {
        const double distance = next.b[parameter_] - inner_.b[parameter_];
        if (distance != 0) heading_ = (next.b - inner_.b) / distance;
        inner_ = next;
    }

    std::optional<Visit> visit(double value) const {
        const Space held = problem_.space.holding(parameter_, value);
        Objective objective = problem_.objective(problem_.engine, problem_.rows);
        objective.space = &held;
        const Terrain terrain = problem_.terrain(Search::never, true);
        const VectorXd ahead = inner_.b + (value - inner_.b[parameter_]) * heading_;
        for (const VectorXd& start : {ahead, inner_.b}) {
            const Minimum minimum = find_minimum(objective, terrain, {.values = vector_of(start)}, {}).minimum;
            // A refit that stops short still shows that the profile lies below the target, if it does.
            if (minimum.converged() || minimum.value < lowest_ + rise_) {
                return Visit{minimum.b, std::sqrt(std::max(0.0, minimum.value - lowest_) / rise_)};
            }
        }
        return std::nullopt;
    }

    // Regula falsi, halving the weight of an end that stays.
    double close_in(Visit outer) {
        double below = 1 - inner_.height;
        double above = outer.height - 1;
        const double enough = std::max(1e-10, 1e-14 * lowest_ / rise_);
        for (int step = 0; step < 100; ++step) {
            const double from = inner_.b[parameter_];
            const double value = from + (outer.b[parameter_] - from) * below / (below + above);
            if (value == from || value == outer.b[parameter_]) return value;
            const std::optional<Visit> next = visit(value);
            if (!next) break;
            if (std::abs(next->height - 1) <= enough) return value;
            if (next->height < 1) {
                move_to(*next);
                below = 1 - next->height;
                above /= step > 0 ? 2 : 1;
            } else {
                outer = *next;
                above = next->height - 1;
                below /= step > 0 ? 2 : 1;
            }
        }
        return NAN;
    }

    const Problem& problem_;
    Index parameter_;
    double lowest_;
    double rise_;
    Visit inner_;
    /// How the other estimates move with this one.
    VectorXd heading_;
};

}  // namespace

std::pair<double, double> LeastSquares::profile(const Solution& solution, std::size_t parameter, double target) const {
    if (state_->equations() > 1 || state_->options.loss)
        throw std::logic_error("only a plain sum of squares has a profile");
    const double rise = target - solution.residual_products(0, 0);
    if (solution.roles[parameter] != Role::estimated) return {NAN, NAN};
    if (!(rise > 0)) return {solution.b[parameter], solution.b[parameter]};
    const double stride = 0.5 * std::sqrt(rise * solution.bread(parameter, parameter));
    const auto side = [&](double sign) {
        return ProfileWalk(*state_, solution, static_cast<Index>(parameter), target).limit(sign * stride);
    };
    const double low = side(-1);
    return {low, side(1)};
}

}  // namespace jitfit::solver
