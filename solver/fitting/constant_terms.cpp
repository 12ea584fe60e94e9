#include <cmath>

#include "solver/fitting/problem.h"
#include "symbolic/evaluator.h"

namespace jitfit::solver {
namespace {

// A derivative is constant if its standard deviation is at most this share of its mean.
constexpr double kConstantVariation = 1e-7;

// Calls `use` with the number of each dense column, counted over all equations, a row's derivative, and its weight.
template <class Use>
std::vector<double> sum_by_derivative(const Engine& engine, const TileSource& source, Use use) {
    const Layout& layout = source.layout;
    const std::size_t size = layout.equations * layout.dense.size();
    return sum_over_rows(engine, source.rows, size, [&](std::size_t first, std::size_t count, double* sums) {
        for_each_tile(source, first, count, [&](const Tile& tile) {
            for (std::size_t i = 0; i < tile.count; ++i) {
                const double weight = source.rows.weight(tile.first + i);
                if (!source.rows.has(tile.first + i) || weight == 0) continue;
                const double scale = 1 / std::sqrt(weight);
                for (std::size_t c = 0; c < size; ++c) {
                    sums[c] += weight * use(c, scale * tile.column(c / layout.dense.size() * layout.width() +
                                                                   c % layout.dense.size())[i]);
                }
            }
        });
    });
}

std::vector<bool> constant_on_all_rows(const Engine& engine, const Rows& rows, const Model& model,
                                       const Solution& solution) {
    const TileSource source = model.tiles({.b = solution.b}, rows);
    const Selection& chosen = rows.selection;
    const double weight = chosen.weights == nullptr ? rows.used : moments_of(engine, chosen.weights, chosen).weight;
    const auto totals = sum_by_derivative(engine, source, [](std::size_t, double slope) { return slope; });
    const auto squares = sum_by_derivative(
        engine, source, [&](std::size_t c, double slope) { return std::pow(slope * weight / totals[c] - 1, 2); });
    const double allowed = std::max(kConstantVariation, 1e4 * model.precision());
    std::vector<bool> constant(totals.size());
    for (std::size_t c = 0; c < totals.size(); ++c) constant[c] = squares[c] <= weight * allowed * allowed;
    return constant;
}

// A few rows show that nearly every derivative varies, which spares a pass over all of them.
std::vector<bool> constant_on_a_few_rows(const Problem& problem, const Engine& engine, const Selection& rows,
                                         const Solution& solution, std::span<const symbolic::Id> slopes) {
    constexpr std::size_t kProbes = 16;
    std::vector<double> varies(slopes.size());
    std::vector<double> first;
    std::vector<double> inputs(problem.inputs.columns.size());
    std::size_t row = rows.first;
    const symbolic::Graph& graph = problem.graph_model->equations().graph;
    const auto in_doubt = [&] {
        for (std::size_t c = 0; c < slopes.size(); ++c) {
            if (varies[c] == 0 && graph[slopes[c]].on_rows) return true;
        }
        return first.empty();
    };
    for (std::size_t probe = 0; probe < kProbes && in_doubt(); ++probe, ++row) {
        row = std::max(row, rows.first + rows.count * probe / kProbes);
        while (row < rows.first + rows.count && !rows.has(row)) ++row;
        if (row >= rows.first + rows.count) break;
        for (std::size_t j = 0; j < inputs.size(); ++j) inputs[j] = problem.rows.inputs[j][row];
        const std::vector<double> values = evaluate(graph, slopes, solution.b, inputs);
        if (first.empty()) first = values;
        for (std::size_t c = 0; c < slopes.size(); ++c) {
            if (!(std::abs(values[c] - first[c]) < 100 * kConstantVariation * std::abs(first[c]))) varies[c] = 1;
        }
    }
    if (engine.add_across_shards) engine.add_across_shards(varies);
    std::vector<bool> constant(slopes.size());
    for (std::size_t c = 0; c < slopes.size(); ++c) constant[c] = varies[c] == 0;
    return constant;
}

std::vector<bool> constant_in_graph(const Problem& problem, const Engine& engine, const Rows& rows,
                                    const Solution& solution) {
    const GraphModel& model = *problem.graph_model;
    std::vector<symbolic::Id> slopes;
    for (const auto& row : model.slopes())
        slopes.insert(slopes.end(), row.data(), row.data() + model.layout().dense.size());
    std::vector<bool> constant = constant_on_a_few_rows(problem, engine, rows.selection, solution, slopes);
    for (std::size_t c = 0; c < slopes.size(); ++c) {
        if (constant[c] && model.equations().graph[slopes[c]].on_rows)
            return constant_on_all_rows(engine, rows, model, solution);
    }
    return constant;
}

}  // namespace

std::vector<std::vector<std::size_t>> LeastSquares::constant_terms(const Solution& solution,
                                                                   const std::optional<Selection>& rows) const {
    const Problem& problem = *state_;
    const Engine engine = rows ? problem.engine.alone() : problem.engine;
    const Rows over = rows ? Rows(problem.inputs.pointers(), *rows) : problem.rows;
    const Layout layout = problem.graph_model ? problem.graph_model->layout() : Layout::all_dense(solution.b.size());
    const std::vector<bool> constant = problem.graph_model
                                           ? constant_in_graph(problem, engine, over, solution)
                                           : constant_on_all_rows(engine, over, *problem.model, solution);
    std::vector<std::vector<std::size_t>> terms(problem.equations());
    for (std::size_t c = 0; c < constant.size(); ++c) {
        const std::size_t parameter = layout.dense[c % layout.dense.size()];
        if (constant[c] && solution.roles[parameter] == Role::estimated)
            terms[c / layout.dense.size()].push_back(parameter);
    }
    return terms;
}

}  // namespace jitfit::solver
