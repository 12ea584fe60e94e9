// Most of the way to a minimum is travelled on a small share of the rows.
#pragma once

#include "solver/fitting/minimise.h"

namespace jitfit::solver {

/// How many of `all` rows to start on, if there are enough for that to pay.
std::optional<double> warm_size(double all, Index parameter_count);

/// Those rows.
std::optional<Rows> warm_rows(const Objective& objective, std::span<const Input> inputs);

/// The controls for a fit on those rows: no log, and only as close as such a share can get.
Controls warm_controls(const Controls& controls);

}  // namespace jitfit::solver
