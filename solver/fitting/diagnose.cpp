#include <algorithm>
#include <cmath>

#include "solver/fitting/problem.h"
#include "solver/models/undefined.h"

namespace jitfit::solver {
namespace {

// Fills in the first row of a tile that has a non-finite residual, or else derivative.
void find_undefined(const Layout& layout, const Tile& tile, const Space& space, Failure& failure) {
    const bool in_value = failure.kind == Failure::Kind::undefined_start;
    for (std::size_t i = 0; i < tile.count; ++i) {
        // A later equation is whitened with the earlier ones, so only the first at fault is to blame.
        for (std::size_t m = 0; m < layout.equations; ++m) {
            const auto undefined = [&](std::size_t column) { return !std::isfinite(tile.column(column)[i]); };
            for (std::size_t j = 0; j < layout.dense.size() && !in_value; ++j) {
                const auto parameter = static_cast<Index>(layout.dense[j]);
                const bool moves =
                    std::ranges::binary_search(space.free(), parameter) || space.follows_others(parameter);
                if (undefined(m * layout.width() + j) && moves) failure.parameters.push_back(parameter);
            }
            for (std::size_t a = 0; a < layout.blocks.size() && !in_value; ++a) {
                const auto level = level_at(layout, tile, a, i);
                if (level && undefined(layout.slope(m, a)))
                    failure.parameters.push_back(layout.blocks[a].first + *level);
            }
            if (in_value ? !undefined(layout.residual(m)) : failure.parameters.empty()) continue;
            failure.row = tile.first + i;
            failure.equations = {m};
            return;
        }
    }
}

}  // namespace

Failure diagnose_start(const Problem& problem, const Rows& rows, const Local& start) {
    Failure failure = std::isfinite(start.value)
                          ? Failure(Failure::Kind::undefined_derivative, "a derivative is not finite at the start")
                          : Failure(Failure::Kind::undefined_start, "the model is undefined at the start");
    const TileSource source = problem.model->tiles({.b = span_of(start.b)}, rows);
    constexpr std::size_t kStretch = 4096;
    for (std::size_t done = 0; done < rows.selection.count && !failure.row; done += kStretch) {
        for_each_tile(source, rows.selection.first + done, std::min(kStretch, rows.selection.count - done),
                      [&](const Tile& tile) {
                          if (!failure.row) find_undefined(source.layout, tile, problem.space, failure);
                      });
    }
    if (!failure.row || failure.kind != Failure::Kind::undefined_start || !problem.graph_model) return failure;

    failure.term = undefined_term(problem.original, problem.original_fitted[failure.equations[0]], span_of(start.b),
                                  rows, *failure.row);
    return failure;
}

}  // namespace jitfit::solver
