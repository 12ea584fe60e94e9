#include "solver/likelihood/criteria.h"
#include "solver/likelihood/index_sums.h"
#include "solver/models/undefined.h"
#include "symbolic/analysis.h"
#include "symbolic/derivative.h"

namespace jitfit::solver {
namespace {

void differentiate_twice(IndexForm& form) {
    symbolic::Graph& graph = form.graph;
    form.indices = find_indices(graph.at(form.value));
    const std::size_t count = form.indices.size();
    std::vector<symbolic::Id> all;
    for (const symbolic::Expr slope : symbolic::gradient(graph.at(form.value), form.indices)) all.push_back(slope.id());
    for (std::size_t a = 0; a < count; ++a) {
        for (const symbolic::Expr bend : symbolic::gradient(graph.at(all[a]), std::span(form.indices).first(a + 1)))
            all.push_back(bend.id());
    }
    all = drop_needless_limits(graph, all, {&form.value, 1});
    form.first.assign(all.data(), all.data() + count);
    form.second.assign(all.data() + count, all.data() + all.size());
}

class GraphCriterion final : public Criterion {
public:
    GraphCriterion(const GraphObjective& objective, const Workload& work)
        : original_(*objective.graph), original_value_(objective.value) {
        symbolic::Graph stable = original_;
        const symbolic::Id whole = with_stable_logarithms(stable.at(objective.value)).id();
        IndexForm form{.parameters = work.parameters};
        symbolic::Graph& graph = form.graph;
        const Summands parts =
            split_constant(graph.at(copy_with_logarithms(stable, {&whole, 1}, work.inputs, graph)[0]));
        const auto hoisted = [&](symbolic::Id root, double passes) {
            std::vector<symbolic::Id> roots{root};
            hoist(work.engine, graph, roots, work.rows.selection, work.rows.used, passes, work.inputs);
            return roots[0];
        };
        form.value = hoisted(parts.varying, work.passes());
        const symbolic::Id constant = hoisted(parts.constant, work.fits);
        form.positive = work.inputs.positive();

        codegen::Compiler& compiler = *work.engine.compiler;
        if (!graph.at(constant).is(0)) {
            constant_.emplace(
                compiler, graph, form.positive, work.fits * work.rows.used,
                [constant](symbolic::Expr w, codegen::KernelSpec& spec) { spec.sums = {{w.id(), constant}}; });
        }
        differentiate_twice(form);
        sums_.emplace(compiler, std::move(form), work.passes() * work.rows.used);
        sums_->describe(traits);
        traits.compiled = true;
    }

    Evaluation evaluate(const Engine& engine, const Rows& rows, std::span<const double> b, int order) const override {
        return sums_->evaluate(engine, rows, b, order > 0);
    }

    double constant(const Engine& engine, const Rows& rows) const override {
        if (!constant_) return 0;
        const TileSource source = constant_->tiles({}, rows);
        return sum_over_rows(engine, rows.selection, 1, [&](std::size_t first, std::size_t count, double* sum) {
            for_each_tile(source, first, count, [&](const Tile& tile) { *sum += *tile_sums(source, tile); });
        })[0];
    }

    TileSource scores(const Engine&, const Rows& rows, std::span<const double> b) const override {
        return sums_->scores(rows, b);
    }

    void locate(const Engine&, const Rows& rows, std::span<const double> b, Failure& failure) const override {
        symbolic::Graph graph = original_;
        const symbolic::Id stable = with_stable_logarithms(graph.at(original_value_)).id();
        locate_undefined(graph, {&stable, 1}, {&original_value_, 1}, b, rows, failure);
    }

private:
    symbolic::Graph original_;
    symbolic::Id original_value_;
    std::optional<TileProgram> constant_;
    std::optional<IndexSums> sums_;
};

}  // namespace

std::unique_ptr<Criterion> make_criterion(const GraphObjective& objective, const Workload& work) {
    return std::make_unique<GraphCriterion>(objective, work);
}

}  // namespace jitfit::solver
