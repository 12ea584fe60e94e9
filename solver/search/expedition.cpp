#include "solver/search/expedition.h"

#include <algorithm>

#include "symbolic/analysis.h"

namespace jitfit::solver {

Expedition::Expedition(const Objective& whole, const Terrain& land, const Start& start, const VectorXd& known,
                       double rows)
    : terrain(land),
      survey(whole, land.inputs, std::max(rows, 10 * static_cast<double>(whole.space->parameters()))),
      draws(survey, land.equations, land.inputs.size(), start, land.seed),
      anatomy(find_anatomy(known)),
      projection(objective(), anatomy) {}

Anatomy Expedition::find_anatomy(const VectorXd& known) {
    if (terrain.equations != nullptr) return anatomy_of(*terrain.equations, *objective().space, terrain.squares);
    if (!terrain.squares) return anatomy_of(objective(), {});
    constexpr std::size_t kPoints = 3;
    // The points at which most parameters have an effect, and of those the ones nearest to the data.
    std::vector<std::tuple<Index, double, std::size_t>> ranking;
    std::vector<VectorXd> tried;
    for (std::size_t i = 0; i < 200 && ranking.size() < 8 * kPoints; ++i) {
        Local local = objective().evaluate(i == 0 && known.size() > 0 ? known : draws.fresh());
        if (!std::isfinite(local.value) || !objective().linearise(local)) continue;
        ranking.emplace_back(-local.rank(), local.value, tried.size());
        tried.push_back(std::move(local.b));
    }
    std::ranges::sort(ranking);
    std::vector<VectorXd> points;
    for (std::size_t i = 0; i < std::min(kPoints, ranking.size()); ++i)
        points.push_back(tried[std::get<2>(ranking[i])]);
    return anatomy_of(objective(), points);
}

std::optional<Index> Expedition::idle_at(VectorXd b) const {
    Local local = objective().evaluate(std::move(b));
    if (!std::isfinite(local.value) || !objective().linearise(local)) return std::nullopt;
    return local.r.rows() - local.rank();
}

Index Expedition::always_idle() {
    const int wanted = terrain.equations == nullptr ? 40 : pass_seconds() < 1e-3 ? 12 : 3;
    for (int tried = 0, usable = 0; tried < 100 && usable < wanted && always_idle_ != 0; ++tried) {
        if (tried == 0 && always_idle_) break;
        const std::optional<Index> idle = idle_at(draws.fresh());
        if (!idle) continue;
        ++usable;
        always_idle_ = std::min(*idle, always_idle_.value_or(*idle));
    }
    return *(always_idle_ = always_idle_.value_or(0));
}

bool Expedition::degenerate_at(const VectorXd& b) {
    const std::optional<Index> idle = idle_at(b);
    return !idle || (*idle > 0 && *idle > always_idle());
}

double Expedition::pass_seconds() const {
    const Objective& on = objective();
    const auto size = static_cast<double>(on.space->parameters());
    // The levels of a factor make each step dearer, but leave as much to explore, so they must not use up the budget.
    const double algebra = 4e-6 + std::min(5e-10 * size * size * size, on.model->has_blocks() ? 2e-4 : INFINITY);
    if (terrain.equations == nullptr)
        return algebra + (2 * size + 1) * ((on.model->row_wise() ? 0 : 2e-5) + 1e-8 * on.size());
    const double width = on.model->has_blocks() ? std::min(size, 16.0) : size;
    const auto operations = static_cast<double>(row_cost(terrain.equations->graph, terrain.equations->fitted));
    return algebra + 1e-9 * (operations * on.rows->used + 0.1 * width * width * on.size());
}

}  // namespace jitfit::solver
