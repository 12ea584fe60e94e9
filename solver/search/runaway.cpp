#include "solver/search/runaway.h"

#include <algorithm>

namespace jitfit::solver {
namespace {

// A parameter is loose if its standard error is this many times its value...
constexpr double kLooseError = 300;
// ...or if so small a share of its effect is its own.
constexpr double kLooseShare = 1e-7;
constexpr std::size_t kMostSuspects = 4;
constexpr int kOutwardSteps = 5;

// The factor with small pivots in the place of zeros, so that idle parameters get huge variances instead of none.
MatrixXd completed_factor(const Local& at) {
    MatrixXd r = at.r;
    for (Index j = 0; j < r.rows(); ++j) r(j, j) = r(j, j) == 0 ? 1e-13 : r(j, j);
    return r;
}

// The profile of one parameter: the least objective for each of its values.
class Valley {
public:
    Valley(const Objective& objective, const Minimum& from, Index parameter)
        : objective_(objective), parameter_(parameter), b_(from.b), heading_(VectorXd::Zero(from.b.size())) {
        const Local& at = from.last;
        const Index j = std::ranges::find(at.moving, parameter) - at.moving.begin();
        const MatrixXd r = completed_factor(at);
        const VectorXd change = at.unscaled(solve_upper(r, solve_upper_transposed(r, VectorXd::Unit(r.rows(), j))));
        if (change[j] != 0) heading_ = objective.space->expand(at.moving, change / change[j]);
        // As powers: along a valley to infinity, the others go as powers of this one.
        heading_ = (b_.array() == 0).select(0, heading_.array() * b_[parameter] / b_.array());
    }

    /// Nothing if the bounds forbid the value or the model is undefined there.
    std::optional<Minimum> scale_by(double factor) {
        const double value = factor * b_[parameter_];
        if (!(value >= objective_.space->lower(parameter_) && value <= objective_.space->upper(parameter_)))
            return std::nullopt;
        const Space held = objective_.space->holding(parameter_, value);
        Objective others = objective_;
        others.space = &held;
        const Eigen::ArrayXd powers = heading_.array();
        const std::array<VectorXd, 4> guesses{b_.array() * (std::log(factor) * powers).exp(),
                                              b_.array() * (1 + (factor - 1) * powers),
                                              b_.array() * (std::log(factor) * powers.round()).exp(), b_};
        const VectorXd& guess =
            *std::ranges::min_element(guesses, {}, [&](const VectorXd& b) { return others.evaluate(b).value; });
        Minimum refit = minimise(others, guess, {.max_iterations = 40, .rough = 1e-5});
        if (!refit.started) return std::nullopt;
        const Eigen::ArrayXd ratios = refit.b.array() / b_.array();
        heading_ = (ratios > 0 && ratios.isFinite()).select(ratios.log() / std::log(factor), 0);
        b_ = refit.b;
        return refit;
    }

private:
    const Objective& objective_;
    Index parameter_;
    VectorXd b_;
    VectorXd heading_;
};

// A plateau has a rim; a parameter that is idle for another reason is flat all the way in.
bool rises_inwards(const Objective& objective, const Minimum& from, Index parameter, double tolerance) {
    Valley valley(objective, from, parameter);
    for (const double factor : {0.25, 0.1, 0.1, 1e-2, 1e-3, 1e-6, 1e-12, 1e-25, 1e-50, 1e-100}) {
        const std::optional<Minimum> inner = valley.scale_by(factor);
        if (!inner) return false;
        if (inner->value > from.value + 100 * tolerance) return true;
    }
    return false;
}

std::vector<std::size_t> grown(const VectorXd& from, const VectorXd& to, Index parameter) {
    const double growth = std::abs(to[parameter] / from[parameter]);
    std::vector<std::size_t> running;
    for (Index j = 0; j < from.size(); ++j) {
        if (from[j] != 0 && std::abs(to[j] / from[j]) >= std::pow(growth, 0.3)) running.push_back(j);
    }
    return running;
}

// The parameters in order of their standard errors over their values, with those that are loose counted.
std::pair<std::vector<Index>, std::size_t> by_looseness(const Objective& objective, const Local& at) {
    const MatrixXd inverse = invert_upper(completed_factor(at));
    const double sigma = std::sqrt(at.value / objective.size());
    std::vector<std::pair<double, Index>> ranking;
    std::size_t loose = 0;
    for (Index j = 0; j < inverse.rows(); ++j) {
        const double inflation = inverse.row(j).norm();
        const double effect = std::abs(at.b[at.moving[j]]) * at.norms[j];
        if (at.b[at.moving[j]] == 0) continue;
        const double error = effect == 0 ? INFINITY : sigma * inflation / effect;
        const bool is_loose = error > kLooseError || inflation > 1 / kLooseShare;
        loose += is_loose ? 1 : 0;
        ranking.emplace_back(is_loose ? -std::max(error, kLooseError) : -error, at.moving[j]);
    }
    std::ranges::sort(ranking);
    std::vector<Index> order;
    order.reserve(ranking.size());
    for (const auto& entry : ranking) order.push_back(entry.second);
    return {order, loose};
}

}  // namespace

std::vector<Index> loose_parameters(const Objective& objective, const Local& at) {
    auto [order, loose] = by_looseness(objective, at);
    order.resize(loose);
    return order;
}

std::vector<std::size_t> follow_runaway(const Objective& objective, Minimum& end) {
    auto [suspects, loose] = by_looseness(objective, end.last);
    suspects.resize(std::min({suspects.size(), kMostSuspects, end.converged() ? loose : kMostSuspects}));
    const double tolerance = 1e-9 * end.value + 10 * objective.blur(end.last);
    for (const Index j : suspects) {
        Valley valley(objective, end, j);
        std::optional<Minimum> lowest;
        int steps = 0;
        // Far out, rounding errors lift the objective a little; a true rise is steeper.
        bool rose = false;
        for (; steps < kOutwardSteps; ++steps) {
            std::optional<Minimum> next = valley.scale_by(2 + steps);
            const double least = lowest ? lowest->value : end.value;
            if (!next || next->value > least + tolerance + 10 * objective.blur(next->last)) {
                rose = true;
                break;
            }
            lowest = std::move(next);
        }
        if (!lowest) continue;
        const bool fell = lowest->value < end.value - tolerance;
        if (rose && fell) {
            Minimum dip = minimise(objective, lowest->b, {});
            dip.iterations += end.iterations;
            if (dip.converged() && loose_parameters(objective, dip.last).empty()) {
                end = std::move(dip);
                return {};
            }
        }
        if (!fell && ((rose && steps < 3) || !rises_inwards(objective, end, j, tolerance))) continue;
        end.stop = Stop::runaway;
        return grown(end.b, lowest->b, j);
    }
    return {};
}

}  // namespace jitfit::solver
