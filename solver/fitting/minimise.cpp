#include "solver/fitting/minimise.h"

#include <algorithm>
#include <cmath>

#include "solver/fitting/steps.h"

namespace jitfit::solver {
namespace {

constexpr double kFirstDamping = 1e-3;
constexpr double kLeastDamping = 1e-13;
// A step whose geodesic correction is a larger share of it than this has left the region that the model describes.
constexpr double kMostBend = 0.375;
// A parameter whose effect shrinks by more than this in one step is being thrown onto a plateau.
constexpr double kEvaporation = 1e-3;
// Residuals times parameters, up to which a pass for each parameter goes unnoticed.
constexpr double kCheapCurvature = 2e5;
constexpr int kSmoothIterations = 15;

void log_point(const Controls& controls, const Local& at, int iteration, double step_length, double damping) {
    if (controls.log == nullptr || !*controls.log) return;
    const Index size = at.b.size();
    const VectorXd gradient = -2 * to_eigen({at.slopes(), static_cast<std::size_t>(size)});
    const Matrix hessian = from_eigen(2 * to_eigen(at.products.gram).topLeftCorner(size, size));
    (*controls.log)({controls.round, iteration, at.value, span_of(at.b), span_of(gradient), &hessian,
                     2 * at.predicted(), step_length, damping});
}

class Descent {
public:
    Descent(const Objective& objective, const Controls& controls, Local start)
        : objective_(objective), controls_(controls), here_(std::move(start)), damped_(controls.difficult) {}

    Minimum run() {
        for (;; ++iterations_) {
            observe();
            if (controls_.max_iterations == 0) return finish(Stop::iteration_limit);
            const VectorXd step = gauss_newton_step(objective_, here_);
            const bool settled = has_settled(step);
            if (!settled && iterations_ >= controls_.max_iterations) return finish(Stop::iteration_limit);
            if (!settled && advance(step)) continue;
            if (!settled && !at_rounding_floor()) return finish(Stop::stalled);
            if (iterations_ < controls_.max_iterations && leave_saddle()) continue;
            // Only a step too short to change the derivatives is taken without looking.
            const bool negligible = settled && (here_.predicted() <= 1e-11 * here_.value || settles_sigma());
            if (settled && !negligible && here_.predicted() > blur_ && try_step(step, 0)) ++iterations_, observe();
            return finish(Stop::converged, negligible ? &step : nullptr);
        }
    }

private:
    // Takes the measure of a new point.
    void observe() {
        blur_ = objective_.blur(here_);
        const double previous = distance_;
        distance_ = here_.value > 0 ? std::sqrt(here_.predicted() / here_.value * objective_.size()) : 0;
        rate_ = iterations_ == 0 ? 1 : distance_ / previous;
        slow_steps_ = rate_ > 0.25 && here_.predicted() < 0.01 * here_.value ? slow_steps_ + 1 : 0;
        log_point(controls_, here_, iterations_, last_length_, last_damping_);
    }

    // The error, in standard errors, that may remain. It grows with the rows, since standard errors shrink.
    double allowed_error() const {
        return controls_.rough > 0 ? controls_.rough : std::clamp(1e-11 * objective_.size(), 1e-9, 1e-5);
    }

    // A step of d standard errors changes the residual products by about d / N of themselves.
    bool settles_sigma() const {
        return controls_.for_sigma && objective_.size() >= 1e5 && distance_ <= std::min(0.1, 3e-8 * objective_.size());
    }

    bool has_settled(const VectorXd& step) const {
        if (distance_ == 0) return true;
        if (controls_.rough > 0) return distance_ <= controls_.rough;
        const Tolerances& given = controls_.tolerances;
        if (given.scaled_gradient && 2 * here_.predicted() >= *given.scaled_gradient) return false;
        if (given.parameters || given.objective) {
            const VectorXd change = objective_.space->expand(here_.moving, here_.unscaled(step));
            const bool small_step =
                given.parameters && (change.array().abs() <= *given.parameters * (here_.b.array().abs() + 1e-3)).all();
            const bool small_gain = given.objective && here_.predicted() <= *given.objective * here_.value;
            return given.need_both ? small_step && small_gain : small_step || small_gain;
        }
        if (settles_sigma()) return true;
        // After this step the error shrinks as it last did. The variances are those of this point, so it must be close
        // too.
        const double shrink = last_length_ == 1 && last_damping_ == 0 ? std::clamp(rate_, 1e-3, 1.0) : 1;
        return distance_ * shrink <= allowed_error() && here_.predicted() <= 4e-12 * here_.value;
    }

    // No step helps, and what one might gain is no more than the errors of the residuals or the derivatives.
    bool at_rounding_floor() const {
        const double slope_error = std::max(1e-7, 1e3 * objective_.model->precision());
        return here_.predicted() <= 100 * blur_ || here_.predicted() <= slope_error * slope_error * here_.value;
    }

    bool evaporates(const Local& trial) const {
        if (trial.moving != here_.moving) return false;
        const double least = kEvaporation * std::sqrt(trial.value / here_.value);
        return (trial.norms.array() < least * here_.norms.array()).any();
    }

    // Moves by u if that gains more than `needed`.
    bool try_step(const VectorXd& u, double needed) {
        Local trial = objective_.evaluate(destination(objective_, here_, u));
        last_gain_ = here_.value - trial.value;
        if (!(last_gain_ > needed) || !objective_.linearise(trial) || evaporates(trial)) return false;
        return accept(std::move(trial));
    }

    // Where the objective is too flat to judge a step, the gradient does.
    bool try_blindly(const VectorXd& u) {
        Local trial = objective_.evaluate(destination(objective_, here_, u));
        overshoot_ = 1;
        if (!std::isfinite(trial.value) || !objective_.linearise(trial)) return false;
        overshoot_ = std::max(1.0, std::sqrt(trial.predicted() / here_.predicted()));
        if (trial.value > here_.value + 4 * blur_) return false;
        const bool better = trial.predicted() < 0.9 * here_.predicted() || trial.value < here_.value - 4 * blur_;
        return better && !evaporates(trial) && accept(std::move(trial));
    }

    bool accept(Local trial) {
        here_ = std::move(trial);
        last_length_ = 1;
        last_damping_ = 0;
        return true;
    }

    bool advance(const VectorXd& step) {
        if (newton_pays() && try_newton()) return true;
        if (here_.predicted() <= 10 * blur_) return try_blindly(step) || try_blindly(step / (1 + overshoot_));
        return (!damped_ && try_gauss_newton(step)) || try_damped();
    }

    bool try_gauss_newton(const VectorXd& step) {
        const double expected = expected_gain(here_, step);
        if (!(expected > 0)) return false;
        const bool warm = controls_.share != nullptr && iterations_ == 0;
        const auto bend = warm ? bend_from_share(objective_, *controls_.share, here_, step) : std::nullopt;
        if (try_step(bend ? VectorXd(step + *bend) : step, 0.1 * expected)) return true;
        // The lowest point of the parabola with the slope here and the value there.
        const double length =
            std::isfinite(last_gain_) ? std::clamp(expected / (2 * expected - last_gain_), 0.1, 0.5) : 0.25;
        if (!try_step(length * step, 0.25 * expected_gain(here_, length * step))) return false;
        last_length_ = length;
        return true;
    }

    // Each parameter is damped by the largest effect that it has lately had, so one that loses its effect stays put.
    VectorXd damping_scales() {
        if (metric_.size() == 0) metric_ = VectorXd::Zero(here_.b.size());
        metric_ *= 0.5;
        VectorXd scales(here_.norms.size());
        for (Index j = 0; j < scales.size(); ++j) {
            double& metric = metric_[here_.moving[j]];
            metric = std::clamp(metric, here_.norms[j], 1e6 * here_.norms[j]);
            scales[j] = here_.norms[j] == 0 ? 1 : metric / here_.norms[j];
        }
        return scales;
    }

    bool try_damped() {
        const VectorXd scales = damping_scales();
        const double most = here_.predicted();
        bool restarted = false;
        for (double growth = 2; damping_ < 1e300; damping_ *= growth, growth *= 2) {
            const DampedStep step(objective_, here_, damping_ * scales.cwiseAbs2());
            VectorXd u = step.velocity();
            const double expected = expected_gain(here_, u);
            if (!(expected > blur_)) {
                // The damping inherited from an earlier point may already be too much here.
                if (std::exchange(restarted, true) || growth > 2) break;
                damping_ = kLeastDamping;
                continue;
            }
            if (const std::optional<VectorXd> bend = step.acceleration()) {
                if (bend->cwiseProduct(scales).norm() > kMostBend * u.cwiseProduct(scales).norm()) {
                    growth = 2;
                    restarted = true;
                    continue;
                }
                u += *bend;
            }
            if (!try_step(u, 1e-4 * expected)) continue;
            last_damping_ = damping_;
            const double ratio = std::min(last_gain_ / expected, 1.0);
            damping_ = std::max(kLeastDamping, damping_ * std::max(0.2, 1 - std::pow(2 * ratio - 1, 3)));
            damped_ = !(ratio > 0.5 && (expected > 0.9 * most || damping_ == kLeastDamping));
            return true;
        }
        damping_ = kFirstDamping;
        return std::exchange(damped_, false) && try_gauss_newton(gauss_newton_step(objective_, here_));
    }

    bool curvature_is_cheap() const {
        return here_.z.size() <= 50 && objective_.size() * static_cast<double>(here_.z.size()) <= kCheapCurvature;
    }

    bool newton_pays() const {
        if (slow_steps_ < 3 || iterations_ < next_newton_ || here_.z.size() > 200) return false;
        const double steps_left = std::log(allowed_error() / distance_) / std::log(std::min(rate_, 0.99));
        return steps_left > (curvature_is_cheap() ? 10 : 3 * static_cast<double>(here_.z.size() + 1));
    }

    bool try_newton() {
        const std::optional<Spectrum> curvature = true_curvature(objective_, here_);
        if (curvature && curvature->values[0] > 0) {
            const VectorXd along = curvature->vectors.transpose().lazyProduct(here_.z).cwiseQuotient(curvature->values);
            if (try_blindly(solve_upper(here_.r, curvature->vectors.lazyProduct(along)))) return true;
        }
        next_newton_ = iterations_ + 5 + iterations_ / 2;
        return false;
    }

    // Gauss-Newton is repelled by a saddle, so it ends on one only by symmetry, as when it starts there.
    bool leave_saddle() {
        if (!controls_.check_curvature || here_.z.size() == 0 || here_.value <= 1e4 * blur_) return false;
        if (!curvature_is_cheap() && (iterations_ > 0 || here_.z.size() > 50 || distance_ > 1e-7)) return false;
        const std::optional<Spectrum> curvature = true_curvature(objective_, here_);
        if (!curvature || curvature->values[0] > -1e-2) return false;
        const VectorXd down = solve_upper(here_.r, std::sqrt(here_.value) * curvature->vectors.col(0));
        return std::ranges::any_of(std::array{0.3, -0.3, 1e-2, -1e-2, 1e-4, -1e-4},
                                   [&](double length) { return try_step(length * down, 100 * blur_); });
    }

    Minimum finish(Stop stop, const VectorXd* last_step = nullptr) {
        Minimum result{.b = here_.b, .value = here_.value, .stop = stop, .iterations = iterations_, .started = true};
        if (last_step != nullptr) {
            result.b = objective_.space->settled(destination(objective_, here_, *last_step));
            result.value -= here_.predicted();
        }
        result.smooth = metric_.size() == 0 && iterations_ <= kSmoothIterations;
        result.last = std::move(here_);
        return result;
    }

    const Objective& objective_;
    const Controls& controls_;
    Local here_;
    int iterations_ = 0;

    double blur_ = 0;
    /// The Gauss-Newton step in standard errors, and its ratio to the one before.
    double distance_ = 0;
    double rate_ = 1;
    int slow_steps_ = 0;
    int next_newton_ = 0;

    bool damped_;
    double damping_ = kFirstDamping;
    VectorXd metric_;

    double last_gain_ = 0;
    /// How far beyond the minimum the last blind step went, in multiples of the distance to it.
    double overshoot_ = 1;
    double last_length_ = 1;
    double last_damping_ = 0;
};

}  // namespace

Minimum minimise(const Objective& objective, VectorXd start, const Controls& controls) {
    Local first = objective.evaluate(std::move(start));
    if (std::isfinite(first.value) && objective.linearise(first))
        return Descent(objective, controls, std::move(first)).run();
    VectorXd b = first.b;
    return {.last = std::move(first), .b = std::move(b)};
}

void log_end(const Minimum& minimum, const Controls& controls) {
    log_point(controls, minimum.last, minimum.iterations, 1, 0);
}

}  // namespace jitfit::solver
