// Copies of some of the rows. They have a mask and weights if their source does, so they run on the same kernels.
#pragma once

#include "solver/models/model.h"

namespace jitfit::solver {

/// The rows of a selection, counted over all shards.
Rows rows_of(const Engine& engine, std::vector<const double*> columns, const Selection& selection);

/// All selected rows, without the gaps between them.
Rows compacted(const Engine& engine, const Rows& rows);

/// About `wanted` rows spread over the whole range, in order. A column that hardly varies among them, though its
/// bounds say that it can, also brings some of the rows where it differs.
Rows thinned(const Engine& engine, const Rows& rows, std::span<const Input> bounds, double wanted);

}  // namespace jitfit::solver
