#include "solver/models/tile_program.h"

namespace jitfit::solver {

TileProgram::TileProgram(codegen::Compiler& compiler, symbolic::Graph graph, std::vector<bool> positive,
                         double expected_rows, Specify specify)
    : compiler_(compiler),
      graph_(std::move(graph)),
      positive_(std::move(positive)),
      expected_rows_(expected_rows),
      specify_(std::move(specify)) {}

TileSource TileProgram::tiles(std::span<const double> parameters, const Rows& rows) const {
    const bool masked = rows.selection.mask != nullptr;
    const bool weighted = rows.selection.weights != nullptr;
    Compiled& compiled = compiled_[(masked ? 2 : 0) + (weighted ? 1 : 0)];
    std::call_once(compiled.made, [&] {
        symbolic::Graph graph = graph_;
        codegen::KernelSpec spec{
            .graph = &graph, .parameters = parameters.size(), .positive = positive_, .masked = masked};
        specify_(weighted ? graph.input(positive_.size()) : graph.constant(1), spec);
        compiled.columns = spec.stored.size();
        compiled.kernel = compiler_.compile(spec, expected_rows_);
    });

    // A layout counts one column as the residual.
    Layout layout = Layout::all_dense(std::max<std::size_t>(compiled.columns, 1) - 1);
    layout.scratch = 1;
    auto fill = [&code = *compiled.kernel, &rows, prepared = compiled.kernel->prepare(parameters),
                 sums = layout.columns()](const Tile& tile) {
        code.run(prepared, {rows.inputs.data(), rows.selection.mask, tile.first, tile.count},
                 {tile.data, tile.stride, tile.column(sums)});
    };
    return {std::move(layout), rows.selection, std::move(fill), rows.inputs};
}

TileSource owning(TileSource source, std::shared_ptr<const void> borrowed) {
    source.fill = [borrowed = std::move(borrowed), fill = std::move(source.fill)](const Tile& tile) { fill(tile); };
    return source;
}

}  // namespace jitfit::solver
