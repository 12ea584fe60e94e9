#include "frontend/commands/estimation/replicated.h"

namespace jitfit::frontend {

// To "prefixes": delete this file when yours defines the function.
void replicate_variance(Estimation& estimation, Estimates& /*estimates*/) {
    fail_at(estimation.vce.source, Rc::syntax, "vce({}) is not available yet", estimation.vce.name);
}

}  // namespace jitfit::frontend
