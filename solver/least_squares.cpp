#include "solver/least_squares.h"

#include "solver/fitting/problem.h"
#include "solver/fitting/subsample.h"
#include "solver/models/loss_model.h"
#include "symbolic/analysis.h"

namespace jitfit::solver {
namespace {

std::size_t row_operations(const symbolic::Graph& graph, std::span<const symbolic::Id> roots) {
    return std::ranges::count_if(reachable(graph, roots),
                                 [&](symbolic::Id id) { return graph[id].on_rows && graph[id].arity > 0; });
}

}  // namespace

LeastSquares::LeastSquares(const Engine& engine, const Regression& regression, const Sample& sample, FitOptions options)
    : state_(std::make_unique<State>(engine, regression, sample, std::move(options))) {}

LeastSquares::~LeastSquares() = default;

Solution LeastSquares::fit(const Start& start) const {
    return estimate(*state_, state_->engine, state_->rows, start, false);
}

Solution LeastSquares::refit(std::span<const double> start, const Selection& rows, bool alone) const {
    Engine engine = alone ? state_->engine.alone() : state_->engine;
    // Counted apart, since threads that fit tiny groups would fight over one counter at every pass.
    std::atomic<std::uint64_t> evaluated = 0;
    std::atomic<std::uint64_t>* const shared = std::exchange(engine.rows_evaluated, &evaluated);
    Solution solution = estimate(*state_, engine, rows_of(engine, state_->inputs.pointers(), rows),
                                 {.values = {start.begin(), start.end()}}, true);
    if (shared != nullptr) *shared += evaluated;
    return solution;
}

Scores LeastSquares::scores(const Solution& solution, const std::optional<Selection>& rows) const {
    const auto over = std::make_shared<Rows>(rows ? Rows(state_->inputs.pointers(), *rows) : state_->rows);
    std::shared_ptr<const Model> model = state_->model;
    if (solution.loss_scale > 0)
        model = std::make_shared<LossModel>(*state_->model, state_->options.loss->kind, solution.loss_scale);
    const std::vector<double> whitener = solution.sigma.rows > 1 ? whitener_for(solution.sigma) : std::vector<double>();

    Scores scores{model->tiles({solution.b, whitener}, *over), solution.bread, solution.ill_conditioned, solution.root};
    scores.source.fill = [over, model, fill = std::move(scores.source.fill)](const Tile& tile) { fill(tile); };
    // A single equation is not whitened, so its variance must leave the bread as well.
    if (solution.sigma.rows == 1) scores.bread = (1 / solution.sigma(0, 0)) * std::move(scores.bread);
    return scores;
}

const std::vector<Moments>& LeastSquares::observed() const { return state_->observed; }

LeastSquares::Plan LeastSquares::plan() const {
    if (!state_->graph_model) throw std::logic_error("a black box has no plan");
    const GraphModel& model = *state_->graph_model;
    const Layout& layout = model.layout();
    Plan plan{.graph = model.equations().graph, .per_row = state_->hoisted, .fused = model.fused()};
    symbolic::Graph& graph = plan.graph;

    std::vector<symbolic::Id> all = model.equations().fitted;
    plan.value_operations = row_operations(graph, all);
    for (const auto& slopes : model.slopes()) all.insert(all.end(), slopes.begin(), slopes.end());
    plan.total_operations = row_operations(graph, all);
    plan.per_pass = largest_terms(graph, all, [](const symbolic::Node& node) { return !node.on_rows; });
    plan.products = layout.equations * layout.width() * (layout.width() + 1) / 2;

    const std::size_t first_hoisted = state_->inputs.columns.size() - plan.per_row.size();
    for (const auto& slopes : model.slopes()) {
        std::vector<symbolic::Id> row(layout.parameters, graph.constant(0).id());
        for (std::size_t j = 0; j < layout.dense.size(); ++j) row[layout.dense[j]] = slopes[j];
        for (std::size_t a = 0; a < layout.blocks.size(); ++a) {
            const symbolic::Expr level = graph.at(model.lookups()[a]).arg(0);
            for (std::size_t j = 0; j < layout.blocks[a].count; ++j) {
                symbolic::Id& slope = row[layout.blocks[a].first + j];
                slope =
                    (graph.at(slope) + graph.at(slopes[layout.dense.size() + a]) * equal(level, static_cast<double>(j)))
                        .id();
            }
        }
        plan.derivatives.push_back(rewrite(graph, row, graph, [&](symbolic::Id old, std::span<const symbolic::Expr>) {
            const bool made = graph[old].op == symbolic::Op::input && graph[old].index >= first_hoisted;
            return made ? std::optional(graph.at(plan.per_row[graph[old].index - first_hoisted])) : std::nullopt;
        }));
    }
    return plan;
}

std::string LeastSquares::listing(codegen::Listing kind) const {
    if (!state_->graph_model) throw std::logic_error("a black box has no kernel");
    return state_->graph_model->listing(state_->rows.selection, kind);
}

}  // namespace jitfit::solver
