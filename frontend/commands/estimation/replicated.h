// The seam to resampling: vce(bootstrap) and vce(jackknife) are the prefixes of those names in another spelling.
#pragma once

#include "frontend/commands/estimation/estimation.h"

namespace jitfit::frontend {

/// Replaces the variance of `estimates`, which `estimation.fit()` gave, as `estimation.vce` asks. It is defined with
/// the prefixes, and called by `run_estimator`.
void replicate_variance(Estimation& estimation, Estimates& estimates);

}  // namespace jitfit::frontend
