#include "solver/likelihood/newton.h"

#include <algorithm>

#include "solver/likelihood/direction.h"

namespace jitfit::solver {
namespace {

// The share of what its slope promises that a step must gain.
constexpr double kSufficientGain = 1e-4;
// So many steps in a row that flatten the objective without getting shorter are an ascent along an asymptote.
constexpr int kRunawaySteps = 3;
// A squared pivot below this may be the last trace of the gradient, in a direction that is flat at the maximum.
constexpr double kDoubtfulPivot = 1e-7;
// Along a direction in which the Hessian's rounding is a larger share of the curvature, that is measured again.
constexpr double kRoundedCurvature = 1e-9;

// The decrements, as shares of the surface's scale, at which a fit has settled and at which it may be running away.
struct Thresholds {
    double settled;
    double runaway;
    double pivot;
};

Thresholds thresholds_for(const Criterion::Traits& traits) {
    if (!traits.exact) return {1e-17, 1e-7, 1e-11};
    return {1e-20, 1e-10, traits.has_blocks ? 1e-11 : 1e-12};
}

Matrix inverse_from_factor(const Space& space, const MatrixXd& r, const VectorXd& norms) {
    const MatrixXd inverse = norms.cwiseInverse().asDiagonal() * invert_upper(r);
    MatrixXd root(space.parameters(), inverse.cols());
    for (Index j = 0; j < inverse.cols(); ++j) root.col(j) = space.expand(space.free(), inverse.col(j));
    return from_eigen(product(root, root.transpose()));
}

class Ascent {
public:
    Ascent(Surface& surface, Spot start, const Climb& how)
        : surface_(surface),
          space_(surface.space),
          how_(how),
          limits_(thresholds_for(surface.criterion.traits)),
          origin_(start.b),
          here_(std::move(start)),
          towards_(direction_at(here_)),
          first_norms_(towards_.norms) {}

    Maximum run() {
        for (;; ++iterations_) {
            if (how_.logged && how_.options.log) report();
            if (how_.options.max_iterations == 0) return finish(Stop::iteration_limit);
            const bool may_go_on = iterations_ < how_.options.max_iterations;
            const bool settled = has_settled();
            if (runs_away(settled)) return finish(Stop::runaway);
            if (!settled && !may_go_on) return finish(Stop::iteration_limit);
            if (!settled && advance()) continue;
            if (may_go_on && !towards_.concave && leave_saddle()) continue;
            if (!settled && towards_.decrement > 1e3 * blur()) return finish(Stop::stalled);
            if (may_go_on && !how_.rough && (polish() || restore_unidentified())) continue;
            return finish(towards_.least_curvature < -kDoubtfulPivot ? Stop::stalled : Stop::converged);
        }
    }

private:
    Direction direction_at(const Spot& spot) const { return {spot, surface_.scale(spot), limits_.pivot}; }
    double scale() const { return surface_.scale(here_); }
    // Differences in the objective smaller than this may be rounding errors.
    double blur() const { return 0x1p-46 * scale(); }
    VectorXd full_step() const { return space_.expand(space_.free(), towards_.step); }

    void report() const {
        how_.options.log({.number = iterations_,
                          .objective = here_.value() + how_.constant,
                          .b = span_of(here_.b),
                          .gradient = here_.evaluation.gradient,
                          .hessian = &here_.evaluation.hessian,
                          .scaled_gradient = towards_.decrement,
                          .step_length = length_,
                          .damping = towards_.concave ? 0.0 : 1.0});
    }

    bool step_is_within(double share, double floor) const {
        return (full_step().array().abs() <= share * (here_.b.array().abs() + floor)).all();
    }

    bool has_settled() const {
        const double decrement = towards_.decrement;
        if (decrement <= 1e-40 * scale()) return true;
        // On an asymptote the gain vanishes too, but neither the step nor the change in the curvature does.
        const bool steady = std::abs(flattening_ - 1) < 0.1 || step_is_within(1e-4, 0);
        if (how_.rough) return steady && towards_.concave && decrement <= 0.01 * scale() / surface_.rows.used;
        const Tolerances& given = how_.options.tolerances;
        if (given.scaled_gradient && decrement >= *given.scaled_gradient) return false;
        if (!given.parameters && !given.objective) return steady && decrement <= limits_.settled * scale();
        const bool small_step = given.parameters && step_is_within(*given.parameters, 1);
        const bool small_gain =
            given.objective && decrement / 2 <= *given.objective * (std::abs(here_.value() + how_.constant) + 1);
        return given.need_both ? small_step && small_gain : small_step || small_gain;
    }

    bool runs_away(bool settled) const {
        if (flattening_steps_ < kRunawaySteps) return false;
        // It must be seen before the direction's curvature is lost in the rounding of the others'.
        const double near =
            towards_.weakest() < 1e3 * limits_.pivot || lost_rank_ || how_.rough ? 1e-6 : limits_.runaway;
        if (!settled && towards_.decrement > near * scale()) return false;
        return std::ranges::none_of(std::array{4.0, 16.0}, [&](double length) {
            const double beyond = surface_.moved(here_, length * last_step_).value();
            return std::isfinite(beyond) && beyond < here_.value() - 100 * blur();
        });
    }

    void move_to(Spot spot, Direction onward, double length) {
        last_step_ = (spot.b - here_.b)(space_.free());
        const double bend = last_step_.dot(spot.information.lazyProduct(last_step_));
        flattening_ = bend / last_step_.dot(here_.information.lazyProduct(last_step_));
        const bool as_long_again = last_step_.dot(spot.slope) >= 0.85 * bend;
        flattening_steps_ = bend >= 0 && flattening_ < 0.75 && as_long_again ? flattening_steps_ + 1 : 0;
        lost_rank_ = onward.rank() < towards_.rank();
        here_ = std::move(spot);
        towards_ = std::move(onward);
        length_ = length;
    }

    bool accept(Spot spot, double length) {
        if (!surface_.differentiate(spot)) return false;
        Direction onward = direction_at(spot);
        move_to(std::move(spot), std::move(onward), length);
        return true;
    }

    // Where the objective is too flat to judge a step, the gradient does.
    bool accept_blindly(Spot spot) {
        if (spot.value() < here_.value() - 1e3 * blur() || !surface_.differentiate(spot)) return false;
        Direction onward = direction_at(spot);
        if (!(onward.decrement < 0.7 * towards_.decrement)) return false;
        move_to(std::move(spot), std::move(onward), 1);
        return true;
    }

    // Multiplies the length of a step by `factor` for as long as that gains.
    void stretch(Spot& best, double& length, double factor) const {
        for (int tries = 0; tries < 12; ++tries) {
            Spot trial = surface_.moved(here_, factor * length * towards_.step);
            if (!(trial.value() > best.value() + blur())) return;
            best = std::move(trial);
            length *= factor;
        }
    }

    bool advance() {
        const double decrement = towards_.decrement;
        if (!towards_.concave && how_.options.difficult && leave_saddle()) return true;
        Spot trial = surface_.moved(here_, towards_.step, true);
        const double gain = trial.value() - here_.value();
        if (decrement < 1e3 * blur() || !(gain > kSufficientGain * decrement)) {
            if (decrement < 1e6 * blur() && accept_blindly(std::move(trial))) return true;
            return back_up();
        }
        // Far down an exponential slope, a Newton step is much too short.
        const bool far = here_.evaluation.magnitude > 100 * here_.evaluation.weight && decrement > 0.1 * scale();
        double length = 1;
        if (gain > 0.55 * decrement && (far || !towards_.concave)) stretch(trial, length, 2);
        return accept(std::move(trial), length) || back_up();
    }

    bool back_up() {
        const double decrement = std::min(towards_.decrement, 1e300);
        int tries = 0;
        for (double length = 0.5; length * decrement > blur(); length *= ++tries < 3 ? 0.5 : tries < 20 ? 0.1 : 1e-3) {
            Spot trial = surface_.moved(here_, length * towards_.step);
            if (trial.b == here_.b) break;
            if (!(trial.value() - here_.value() > std::max(kSufficientGain * length * decrement, blur()))) continue;
            stretch(trial, length, 0.5);
            if (accept(std::move(trial), length)) return true;
        }
        return false;
    }

    bool leave_saddle() {
        if (towards_.least_curvature >= 0) return false;
        const VectorXd unit = std::sqrt(scale() / std::max(1.0, -towards_.least_curvature)) * towards_.escape;
        return std::ranges::any_of(std::array{0.3, -0.3, 0.03, -0.03, 1e-3, -1e-3, 1e-5, -1e-5}, [&](double length) {
            Spot trial = surface_.moved(here_, length * unit);
            return trial.value() > here_.value() + 1e3 * blur() && accept(std::move(trial), 1);
        });
    }

    bool polish() {
        const bool doubtful = !towards_.concave || towards_.weakest() < kDoubtfulPivot;
        return doubtful && polished_++ < 2 && accept_blindly(surface_.moved(here_, towards_.step, true));
    }

    // A step from a point that is not concave moves all parameters. Those that repeat others go back to their start.
    bool restore_unidentified() {
        if (std::exchange(restored_, true)) return false;
        VectorXd change = VectorXd::Zero(towards_.step.size());
        for (Index j = 0; j < change.size(); ++j) {
            const double back = origin_[space_.free()[j]] - here_.b[space_.free()[j]];
            if (towards_.r(j, j) == 0 && back != 0) change += back * towards_.flat_direction(j);
        }
        if (!change.any()) return false;
        VectorXd b = here_.b + space_.expand(space_.free(), change);
        for (Index j = 0; j < change.size(); ++j) {
            if (towards_.r(j, j) == 0) b[space_.free()[j]] = origin_[space_.free()[j]];
        }
        Spot trial = surface_.at(b, true);
        return trial.value() >= here_.value() - 1e3 * blur() && accept(std::move(trial), 1);
    }

    // The information times `direction`, from exact gradients at `length` times it on either side.
    VectorXd bend_along(const VectorXd& direction, double length) const {
        const auto slope_at = [&](double signed_length) -> VectorXd {
            Spot spot = surface_.moved(here_, signed_length * direction, true);
            return surface_.differentiate(spot) ? spot.slope : VectorXd::Constant(direction.size(), NAN);
        };
        return (slope_at(-length) - slope_at(length)) / (2 * length);
    }

    // The Hessian has the square of the regressors' condition, and gradients do not. So where it is nearly flat, their
    // differences in the frame that should make it the identity correct its factor.
    void sharpen_factor() {
        const MatrixXd inverse = invert_upper(towards_.r);
        const MatrixXd frame = towards_.norms.cwiseInverse().asDiagonal() * inverse;
        const double length = 5e-4 * std::sqrt(scale());
        MatrixXd unit = MatrixXd::Identity(frame.rows(), frame.cols());
        for (Index j = 0; j < frame.cols(); ++j) {
            const double rounding = 0x1p-52 * inverse.col(j).squaredNorm();
            if (rounding < kRoundedCurvature) continue;
            const VectorXd near = frame.transpose().lazyProduct(bend_along(frame.col(j), length));
            const VectorXd change = near - frame.transpose().lazyProduct(bend_along(frame.col(j), 2 * length));
            // The error that extrapolation leaves is about the square of what it removes.
            if (!(change.squaredNorm() < 0.01 * rounding && std::abs(near[j] - 1) < 100 * rounding)) continue;
            unit.col(j) = near + change / 3;
            unit.row(j) = (near + change / 3).transpose();
        }
        towards_.r = product(cholesky_in_order(unit, 0), towards_.r);
    }

    void assign_roles(Maximum& result) const {
        const std::vector<Index>& free = space_.free();
        for (Index j = 0; j < space_.parameters(); ++j) {
            const bool varies = space_.follows_others(j) && result.bread(j, j) != 0;
            result.roles.push_back(varies || std::ranges::binary_search(free, j) ? Role::estimated : Role::fixed);
        }
        for (Index j = 0; j < std::ssize(free) && result.concave; ++j) {
            if (towards_.r(j, j) != 0) continue;
            result.roles[free[j]] = Role::unidentified;
            std::vector<std::size_t>& group = result.confounded.emplace_back(1, free[j]);
            const VectorXd shares = towards_.flat_direction(j).cwiseProduct(towards_.norms) / towards_.norms[j];
            for (Index i = 0; i < j; ++i) {
                if (std::abs(shares[i]) > 1e-5) group.push_back(free[i]);
            }
        }
    }

    void name_runaways(Maximum& result) const {
        const VectorXd reach = last_step_.cwiseProduct(first_norms_.cwiseMax(towards_.norms)).cwiseAbs();
        for (Index j = 0; j < reach.size(); ++j) {
            if (reach[j] < 1e-3 * reach.maxCoeff()) continue;
            result.runaway.push_back(space_.free()[j]);
            result.drift.push_back(last_step_[j]);
        }
    }

    Maximum finish(Stop stop) {
        Maximum result;
        result.stop = stop;
        result.iterations = iterations_;
        result.value = here_.value() + how_.constant;
        // Only a step too short to change the derivatives is taken without looking.
        const bool negligible = stop == Stop::converged && towards_.concave && towards_.decrement <= 1e-16 * scale();
        result.b = vector_of(negligible ? space_.settled(here_.b + full_step()) : here_.b);

        result.concave = towards_.concave || stop == Stop::converged || stop == Stop::runaway;
        if (!towards_.concave && result.concave) towards_ = Direction(here_, scale(), 10 * kDoubtfulPivot);
        const bool doubtful = towards_.weakest() < kDoubtfulPivot;
        if (doubtful && stop == Stop::converged && surface_.criterion.traits.compiled && !how_.rough) sharpen_factor();
        result.bread = inverse_from_factor(space_, towards_.r, towards_.norms);
        result.rank = towards_.rank();
        result.ill_conditioned = towards_.weakest() < 1e-5;
        assign_roles(result);
        if (!result.concave) std::ranges::fill(result.bread.values, NAN);
        if (stop == Stop::runaway) name_runaways(result);
        result.gradient = std::move(here_.evaluation.gradient);
        result.hessian = std::move(here_.evaluation.hessian);
        return result;
    }

    Surface& surface_;
    const Space& space_;
    const Climb& how_;
    const Thresholds limits_;
    const VectorXd origin_;
    Spot here_;
    Direction towards_;
    const VectorXd first_norms_;
    int iterations_ = 0;

    /// The step that led here, its share of the Newton step, and the factor by which the curvature along it changed.
    VectorXd last_step_;
    double length_ = 1;
    double flattening_ = NAN;
    int flattening_steps_ = 0;
    bool lost_rank_ = false;

    int polished_ = 0;
    bool restored_ = false;
};

}  // namespace

Maximum climb(Surface& surface, Spot start, const Climb& how) { return Ascent(surface, std::move(start), how).run(); }

Matrix invert_information(const Space& space, const Matrix& information, std::span<const Role> roles) {
    std::vector<Index> moving = space.free();
    std::erase_if(moving, [&](Index j) { return roles[j] == Role::unidentified; });
    return sandwich(from_eigen(space.basis(moving)),
                    invert_symmetric(from_eigen(space.reduce(moving, information))).inverse);
}

}  // namespace jitfit::solver
