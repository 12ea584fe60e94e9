#include "solver/models/graph_model.h"

#include <algorithm>

#include "symbolic/analysis.h"
#include "symbolic/derivative.h"

namespace jitfit::solver {
namespace {

using symbolic::Expr;
using symbolic::Graph;
using symbolic::Id;
using ExprRows = std::vector<std::vector<Expr>>;

// With more parameters than this, the sums no longer fit in the vector registers beside the model.
std::size_t most_fused_parameters(int lanes) { return lanes == 8 ? 5 : 3; }

std::vector<Expr> handles(Graph& graph, std::span<const Id> ids) {
    std::vector<Expr> result;
    result.reserve(ids.size());
    for (const Id id : ids) result.push_back(graph.at(id));
    return result;
}

Layout layout_of(const Equations& equations, std::vector<Id>& lookups) {
    Layout layout{.parameters = equations.parameters, .equations = equations.fitted.size()};
    std::vector<bool> plain(equations.parameters);
    std::vector<bool> in_block(equations.parameters);
    for (const Id id : reachable(equations.graph, equations.fitted)) {
        const symbolic::Node& node = equations.graph[id];
        if (node.op == symbolic::Op::parameter) plain[node.index] = true;
        if (node.op != symbolic::Op::lookup) continue;
        lookups.push_back(id);
        layout.blocks.push_back({node.index, node.count});
        std::fill_n(in_block.begin() + node.index, node.count, true);
    }
    for (std::size_t j = 0; j < equations.parameters; ++j) {
        if (plain[j] || !in_block[j]) layout.dense.push_back(j);
    }
    return layout;
}

ExprRows whitened(Graph& graph, const ExprRows& rows, std::size_t first_parameter) {
    ExprRows result(rows.size(), std::vector<Expr>(rows[0].size(), graph.constant(0)));
    for (std::size_t m = 0; m < rows.size(); ++m) {
        for (std::size_t l = 0; l <= m; ++l) {
            const Expr factor = graph.parameter(first_parameter++);
            for (std::size_t j = 0; j < rows[l].size(); ++j) {
                if (!rows[l][j].is(0)) result[m][j] = result[m][j] + factor * rows[l][j];
            }
        }
    }
    return result;
}

void sum_all_pairs(std::span<const Expr> columns, Expr weight, codegen::KernelSpec& spec) {
    for (std::size_t i = 0; i < columns.size(); ++i) {
        for (std::size_t j = 0; j <= i; ++j) spec.sums.emplace_back((weight * columns[i]).id(), columns[j].id());
    }
}

}  // namespace

GraphModel::GraphModel(codegen::Compiler& compiler, Equations equations, double expected_rows)
    : compiler_(compiler), equations_(std::move(equations)), expected_rows_(expected_rows) {
    layout_ = layout_of(equations_, lookups_);
    fused_ =
        layout_.equations == 1 && lookups_.empty() && layout_.parameters <= most_fused_parameters(compiler.lanes());

    Graph& graph = equations_.graph;
    std::vector<Id> leaves;
    leaves.reserve(layout_.width());
    for (const std::size_t j : layout_.dense) leaves.push_back(graph.parameter(j).id());
    leaves.insert(leaves.end(), lookups_.begin(), lookups_.end());
    std::vector<Id> all;
    for (const auto& row : symbolic::jacobian(handles(graph, equations_.fitted), leaves)) {
        for (const Expr slope : row) all.push_back(slope.id());
    }
    all = drop_needless_limits(graph, all, equations_.fitted);
    for (std::size_t m = 0; m < layout_.equations; ++m) {
        slopes_.emplace_back(all.data() + m * leaves.size(), all.data() + (m + 1) * leaves.size());
    }
}

std::vector<Expr> GraphModel::second_derivatives(Graph& graph) const {
    std::vector<std::pair<Id, Expr>> rates;
    rates.reserve(layout_.width());
    for (const std::size_t j : layout_.dense)
        rates.emplace_back(graph.parameter(j).id(), graph.parameter(direction_offset() + j));
    for (const Id id : lookups_) {
        const symbolic::Node node = graph[id];
        rates.emplace_back(id, graph.lookup(direction_offset() + node.index, node.count, graph.at(node.args[0])));
    }
    return symbolic::directional(symbolic::directional(handles(graph, equations_.fitted), rates), rates);
}

codegen::KernelSpec GraphModel::specify(Graph& graph, Purpose purpose, const Selection& selection) const {
    codegen::KernelSpec spec{.graph = &graph,
                             .parameters = direction_offset() + (purpose == Purpose::bend ? layout_.parameters : 0),
                             .positive = equations_.positive,
                             .masked = selection.mask != nullptr};
    std::vector<Expr> residuals;
    residuals.reserve(layout_.equations);
    for (std::size_t m = 0; m < layout_.equations; ++m) {
        residuals.push_back(graph.input(equations_.observed[m]) - graph.at(equations_.fitted[m]));
    }
    if (purpose == Purpose::bend) residuals = second_derivatives(graph);

    ExprRows rows;
    for (std::size_t m = 0; m < layout_.equations; ++m) {
        rows.push_back(handles(graph, slopes_[m]));
        rows[m].insert(rows[m].begin() + static_cast<std::ptrdiff_t>(layout_.dense.size()), residuals[m]);
    }
    const Expr weight = selection.weights != nullptr ? graph.input(equations_.positive.size()) : graph.constant(1);
    if (purpose == Purpose::sums) {
        sum_all_pairs(rows[0], weight, spec);
        return spec;
    }
    if (layout_.equations > 1) {
        sum_all_pairs(residuals, weight, spec);
        rows = whitened(graph, rows, layout_.parameters);
    }
    const Expr root_weight = symbolic::call("sqrt", {weight});
    for (const auto& row : rows) {
        for (const Expr cell : row) spec.stored.push_back(cell.is(0) ? cell.id() : (root_weight * cell).id());
    }
    for (const Id id : lookups_) spec.stored.push_back(graph[id].args[0]);
    return spec;
}

const codegen::Kernel& GraphModel::kernel(Purpose purpose, const Selection& rows) const {
    Variant& variant = variants_[4 * static_cast<std::size_t>(purpose) + (rows.mask != nullptr ? 2 : 0) +
                                 (rows.weights != nullptr ? 1 : 0)];
    std::call_once(variant.made, [&] {
        Graph graph = equations_.graph;
        variant.kernel = compiler_.compile(specify(graph, purpose, rows), expected_rows_);
    });
    return *variant.kernel;
}

std::string GraphModel::listing(const Selection& rows, codegen::Listing kind) const {
    Graph graph = equations_.graph;
    return compiler_.listing(specify(graph, fused_ ? Purpose::sums : Purpose::tile, rows), kind);
}

TileSource GraphModel::source(Purpose purpose, const Point& point, std::span<const double> direction,
                              const Rows& rows) const {
    std::vector<double> parameters(point.b.begin(), point.b.end());
    if (layout_.equations > 1) std::ranges::copy(whitener_of(point, layout_.equations), std::back_inserter(parameters));
    parameters.insert(parameters.end(), direction.begin(), direction.end());
    const codegen::Kernel& code = kernel(purpose, rows.selection);
    auto fill = [&code, &rows, prepared = code.prepare(parameters)](const Tile& tile) {
        code.run(prepared, {rows.inputs.data(), rows.selection.mask, tile.first, tile.count},
                 {tile.data, tile.stride, tile.extras});
    };
    return {layout_, rows.selection, std::move(fill), rows.inputs};
}

TileSource GraphModel::tiles(const Point& point, const Rows& rows) const {
    return source(Purpose::tile, point, {}, rows);
}

std::optional<TileSource> GraphModel::bend(const Point& point, std::span<const double> direction,
                                           const Rows& rows) const {
    return source(Purpose::bend, point, direction, rows);
}

Products GraphModel::products(const Engine& engine, const Point& point, const Rows& rows) const {
    if (!fused_) return Model::products(engine, point, rows);
    const codegen::Kernel& code = kernel(Purpose::sums, rows.selection);
    const std::vector<double> prepared = code.prepare(point.b);
    const auto sum_chunk = [&](std::size_t first, std::size_t count, double* sums) {
        code.run(prepared, {rows.inputs.data(), rows.selection.mask, first, count}, {.sums = sums});
    };
    const std::size_t width = layout_.width() * (layout_.width() + 1) / 2 + layout_.extras();
    return unpack_dense(layout_, sum_over_rows(engine, rows.selection, width, std::cref(sum_chunk)));
}

}  // namespace jitfit::solver
