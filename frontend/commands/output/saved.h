// Estimates as versioned JSON, which docs/output.md describes. Whatever a released version wrote must stay readable.
#pragma once

#include <string>
#include <string_view>

#include "frontend/session/state.h"

namespace jitfit::frontend {

/// The results, and the model unless it is a black box. e(sample) is not kept.
std::string encode_estimates(const Estimates& estimates);

/// Trusts nothing in `text`. Throws Rc::bad_file, naming the entry at fault.
Estimates decode_estimates(std::string_view text);

}  // namespace jitfit::frontend
