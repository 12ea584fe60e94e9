#include "solver/search/edges.h"

#include <algorithm>

#include "solver/fitting/steps.h"

namespace jitfit::solver {
namespace {

constexpr int kScanDraws = 32;
constexpr int kScanSplits = 96;
constexpr int kClosingSplits = 32;
// The nearest that a minimum on an edge is approached, in standard errors.
constexpr double kEdgeRadius = 1e-7;

// A point of a scan, and about how many rows the threshold crosses on its way to the next.
struct Station {
    Trial trial;
    double rows_ahead = 0;
};

// Between two stations the objective wanders like a random walk, with a step for each row.
double hope_between(const Station& left, const Station& right, double size) {
    const double lower = std::min(left.trial.value, right.trial.value);
    const bool flat = std::abs(left.trial.value - right.trial.value) <= 1e-13 * lower;
    if (flat || left.rows_ahead < 1e-3) return INFINITY;
    return lower * (1 - 2 * std::sqrt(left.rows_ahead) / size);
}

// The shortest vector in the convex hull of some, by moving weight between pairs of them.
VectorXd shortest_in_hull(const std::vector<VectorXd>& corners) {
    std::vector<double> weights(corners.size());
    weights[0] = 1;
    VectorXd shortest = corners[0];
    for (int sweep = 0; sweep < 200; ++sweep) {
        const double before = shortest.squaredNorm();
        for (std::size_t i = 0; i < corners.size(); ++i) {
            for (std::size_t j = 0; j < i; ++j) {
                const VectorXd across = corners[i] - corners[j];
                if (across.squaredNorm() == 0) continue;
                const double moved = std::clamp(-shortest.dot(across) / across.squaredNorm(), -weights[i], weights[j]);
                weights[i] += moved;
                weights[j] -= moved;
                shortest += moved * across;
            }
        }
        if (shortest.squaredNorm() > (1 - 1e-6) * before) break;
    }
    return shortest;
}

// Gradient sampling in Gauss-Newton's metric. The shortest mixture of the gradients on all sides of a kink leads along
// it, and vanishes at a minimum.
class KinkWalk {
public:
    KinkWalk(const Objective& objective, Local start) : objective_(objective), here(std::move(start)) {}

    bool reaches_minimum() {
        // Differences blur a kink, so it cannot be approached as closely.
        const double finest = objective_.model->precision() > 1e-15 ? 1e-3 : kEdgeRadius;
        for (double radius = 0.1; radius > 0.5 * finest && steps < 300;) {
            const Outcome outcome = step(radius * std::sqrt(here.value / objective_.size()));
            if (outcome == Outcome::moved) continue;
            radius /= 100;
            if (radius <= 0.5 * finest) return outcome == Outcome::minimum;
        }
        return false;
    }

private:
    enum class Outcome { moved, minimum, blocked };

    Outcome step(double radius) {
        std::vector<VectorXd> slopes{here.z};
        for (Index round = 0; round < 2 * here.z.size() + 4; ++round) {
            const VectorXd down = shortest_in_hull(slopes);
            if (down.norm() <= 10 * radius || down.squaredNorm() <= 100 * objective_.blur(here))
                return Outcome::minimum;
            const VectorXd u = solve_upper(here.r, down);
            const Local near = objective_.evaluate(destination(objective_, here, radius / down.norm() * u));
            if (!std::isfinite(near.value) || !has_like_effects(near)) break;
            slopes.push_back(solve_upper_transposed(here.r, scaled_slopes(objective_, here, near)));
            if (slopes.back().dot(down) < 0.5 * down.squaredNorm()) continue;
            for (double length = 1; length * down.norm() > 0.2 * radius; length /= 3) {
                if (move(length * u, 0.1 * length * down.squaredNorm())) return Outcome::moved;
            }
            break;
        }
        return Outcome::blocked;
    }

    // Otherwise the probe has left the neighbourhood, as it does along a parameter that has almost no effect.
    bool has_like_effects(const Local& near) const {
        return std::ranges::all_of(here.moving, [&](Index j) {
            const auto [least, most] = std::minmax({near.products.gram(j, j), here.products.gram(j, j)});
            return most <= 10 * least;
        });
    }

    bool move(const VectorXd& u, double needed) {
        Local trial = objective_.evaluate(destination(objective_, here, u));
        if (!(trial.value < here.value - needed) || !objective_.linearise(trial)) return false;
        here = std::move(trial);
        ++steps;
        return true;
    }

    const Objective& objective_;

public:
    Local here;
    int steps = 0;
};

// With the threshold held the rest is smooth, and on both sides of a jump's foot the objective is higher.
std::optional<Local> foot_of_jump(const Objective& objective, const Local& at, Index parameter) {
    const Space held = objective.space->holding(parameter, at.b[parameter]);
    Objective others = objective;
    others.space = &held;
    const Minimum rest = minimise(others, at.b, {.max_iterations = 50});
    Local foot = objective.evaluate(rest.b);
    if (!rest.converged() || !objective.linearise(foot)) return std::nullopt;
    const double reach =
        10 * kEdgeRadius * std::sqrt(foot.value / objective.size() / foot.products.gram(parameter, parameter));
    for (const double side : {-1.0, 1.0}) {
        VectorXd b = foot.b;
        b[parameter] += side * std::max(reach, 1e-15 * std::abs(b[parameter]));
        const double value = objective.evaluate(std::move(b)).value;
        if (!std::isfinite(value) || value < foot.value - objective.blur(foot)) return std::nullopt;
    }
    return foot;
}

}  // namespace

std::vector<Trial> scan_threshold(Expedition& expedition, Projection& projection, const VectorXd& b, Index parameter,
                                  const Objective& objective) {
    const auto at = [&](double value) {
        VectorXd moved = b;
        moved[parameter] = value;
        return projection.project(std::move(moved));
    };
    if (expedition.anatomy.linear[parameter]) return {};
    std::vector<double> places{b[parameter]};
    for (int i = 0; i < kScanDraws; ++i) places.push_back(expedition.draws.redrawn(b, {&parameter, 1})[parameter]);
    // The draws come from a survey, which misses the outermost rows.
    const auto [low, high] = std::ranges::minmax(places);
    for (const double reach : {0.03, 1.0})
        places.insert(places.end(), {low - reach * (high - low), high + reach * (high - low)});
    std::ranges::sort(places);
    std::vector<Station> stations;
    stations.reserve(places.size() + kScanSplits + kClosingSplits);
    for (const double place : places) stations.push_back({at(place), objective.rows->used / kScanDraws});

    const auto hope = [&](const Station& left) { return hope_between(left, (&left)[1], objective.size()); };
    // A jump that few rows lie beyond has a narrow dip, so the last splits all go beside the lowest station.
    const auto depth = [&](const Station& left) {
        const double lower = std::isfinite(hope(left)) ? std::min(left.trial.value, (&left)[1].trial.value) : INFINITY;
        return std::pair{lower, -left.rows_ahead};
    };
    for (int split = 0; split < kScanSplits + kClosingSplits; ++split) {
        const auto left = split < kScanSplits
                              ? std::ranges::min_element(stations.begin(), stations.end() - 1, {}, hope)
                              : std::ranges::min_element(stations.begin(), stations.end() - 1, {}, depth);
        if (!std::isfinite(hope(*left))) break;
        left->rows_ahead /= 2;
        stations.insert(left + 1,
                        {at(0.5 * (left->trial.b[parameter] + left[1].trial.b[parameter])), left->rows_ahead});
    }

    std::vector<Trial> dips;
    for (std::size_t i = 0, end = 0; i < stations.size(); i = end) {
        const double value = stations[i].trial.value;
        for (end = i + 1; end < stations.size() && std::abs(stations[end].trial.value - value) <= 1e-13 * value;) ++end;
        const bool dip = (i == 0 || value < stations[i - 1].trial.value) &&
                         (end == stations.size() || value < stations[end].trial.value);
        if (!dip) continue;
        // The middle of a flat stretch keeps clear of the rows at its ends.
        dips.push_back(stations[i].trial);
        dips.back().b[parameter] = 0.5 * (stations[i].trial.b[parameter] + stations[end - 1].trial.b[parameter]);
    }
    return dips;
}

Minimum settle_on_edge(const Objective& objective, std::span<const Index> thresholds, Minimum stopped) {
    KinkWalk walk(objective, stopped.last);
    bool found = walk.reaches_minimum();
    for (const Index j : thresholds) {
        if (found) break;
        if (std::optional<Local> foot = foot_of_jump(objective, walk.here, j)) {
            walk.here = std::move(*foot);
            found = true;
        }
    }
    stopped.b = walk.here.b;
    stopped.value = walk.here.value;
    stopped.last = std::move(walk.here);
    stopped.iterations += walk.steps;
    if (found) stopped.stop = Stop::converged;
    return stopped;
}

}  // namespace jitfit::solver
