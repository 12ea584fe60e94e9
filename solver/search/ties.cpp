#include "solver/search/ties.h"

#include <algorithm>
#include <map>
#include <numbers>

#include "symbolic/evaluator.h"

namespace jitfit::solver {
namespace {

constexpr std::size_t kMostSwappedFeatures = 24;

class Homing {
public:
    Homing(Expedition& expedition, const Start& start, const VectorXd& b)
        : expedition_(expedition),
          anatomy_(expedition.anatomy),
          start_(start),
          here_(expedition.projection.project(b)) {}

    std::optional<VectorXd> run() {
        if (!std::isfinite(here_.value)) return std::nullopt;
        value_ = expedition_.objective().evaluate(here_.b).value;
        for (int round = 0, before = -1; round < 8 && before != moves_; ++round) {
            before = moves_;
            find_phases();
            flip_signs();
            shift_phases();
            swap_features();
        }
        return moves_ > 0 ? std::optional(here_.b) : std::nullopt;
    }

private:
    double distance(Index j, double value) const {
        const double wanted = start_.values[j];
        if (const auto phase = half_turns_.find(j); phase != half_turns_.end())
            return 0.02 * std::pow((value - wanted) / phase->second, 2);
        if (wanted == 0) return value < 0 ? (anatomy_.linear[j] ? 0.05 : 0.2) : 0;
        double squares = std::pow(std::log(std::clamp(std::abs(value / wanted), 1e-9, 1e9)), 2);
        if (value * wanted < 0) squares += 10;
        if (anatomy_.linear[j]) return 0.25 * squares;
        // Two places among the data can be far apart though their ratio is near 1, as calendar years are.
        for (const Input& input : expedition_.terrain.inputs) {
            const bool far_from_zero = input.max - input.min < std::max(input.min, -input.max);
            if (far_from_zero && std::min(value, wanted) > input.min && std::max(value, wanted) < input.max)
                return squares + std::pow(5 * (value - wanted) / (input.max - input.min), 2);
        }
        return squares;
    }

    double distance(const VectorXd& b) const {
        double total = 0;
        for (const Index j : expedition_.objective().space->free()) total += distance(j, b[j]);
        return total;
    }

    void consider(VectorXd b) {
        Trial trial = expedition_.projection.project(std::move(b));
        if (!std::isfinite(trial.value) || distance(trial.b) > distance(here_.b) - 1e-4) return;
        const Objective& objective = expedition_.objective();
        const double value = objective.evaluate(trial.b).value;
        if (!(std::abs(value - value_) <= 1e-8 * value_ + 1e-22 * objective.observed_square * objective.size())) return;
        here_ = std::move(trial);
        ++moves_;
    }

    void flip(std::span<const Index> parameters) {
        VectorXd b = here_.b;
        for (const Index j : parameters) b[j] = -b[j];
        consider(std::move(b));
    }

    void flip_signs() {
        for (const Index& j : anatomy_.nonlinear) flip({&j, 1});
        for (const Anatomy::Feature& feature : anatomy_.features) {
            if (feature.parameters.size() > 1) flip(feature.parameters);
        }
    }

    // A phase changes the argument of a wave alike on all rows.
    void find_phases() {
        const Equations* equations = expedition_.terrain.equations;
        if (equations == nullptr || !anatomy_.has_waves()) return;
        const Rows& rows = expedition_.survey.rows();
        for (const symbolic::Id id : reachable(equations->graph, equations->fitted)) {
            if (!is_periodic(equations->graph[id])) continue;
            const auto angle = [&](const VectorXd& b, std::size_t row) {
                std::vector<double> inputs;
                for (const double* column : rows.inputs) inputs.push_back(column[row]);
                return evaluate(equations->graph, equations->graph[id].operands(), span_of(b), inputs)[0];
            };
            for (const Index j : anatomy_.nonlinear) {
                const double step = std::abs(here_.b[j]) + 1;
                const auto slope = [&](std::size_t row) {
                    return (angle(here_.b + step * VectorXd::Unit(here_.b.size(), j), row) - angle(here_.b, row)) /
                           step;
                };
                const double first = slope(0);
                const auto agrees = [&](std::size_t row) {
                    return std::abs(slope(row) - first) < 1e-9 * std::abs(first);
                };
                if (agrees(rows.selection.count / 2) && agrees(rows.selection.count - 1))
                    half_turns_[j] = std::numbers::pi / std::abs(first);
            }
        }
    }

    void shift_phases() {
        for (const auto& [j, half_turn] : half_turns_) {
            for (const double extra : {0.0, 1.0, -1.0}) {
                VectorXd b = here_.b;
                b[j] += half_turn * (std::round((start_.values[j] - b[j]) / half_turn) + extra);
                consider(std::move(b));
            }
        }
    }

    void swap_features() {
        const auto features =
            std::span(anatomy_.features).first(std::min(anatomy_.features.size(), kMostSwappedFeatures));
        for (std::size_t f = 0; f < features.size(); ++f) {
            for (std::size_t g = 0; g < f; ++g) {
                const std::vector<Index>& one = features[f].parameters;
                const std::vector<Index>& other = features[g].parameters;
                if (one.size() != other.size()) continue;
                VectorXd b = here_.b;
                for (std::size_t i = 0; i < one.size(); ++i) std::swap(b[one[i]], b[other[i]]);
                consider(std::move(b));
            }
        }
    }

    Expedition& expedition_;
    const Anatomy& anatomy_;
    const Start& start_;
    Trial here_;
    double value_ = 0;
    int moves_ = 0;
    /// By phase parameter: the change that turns its wave upside down.
    std::map<Index, double> half_turns_;
};

}  // namespace

std::optional<VectorXd> nearest_tie(Expedition& expedition, const Start& start, const VectorXd& b) {
    if (expedition.anatomy.nonlinear.empty()) return std::nullopt;
    return Homing(expedition, start, b).run();
}

}  // namespace jitfit::solver
