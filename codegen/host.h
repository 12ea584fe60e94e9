#pragma once

namespace jitfit::codegen {

/// Doubles in this processor's widest vector: 8 with AVX-512, 4 with AVX2 and FMA, else 2.
int host_lanes();

}  // namespace jitfit::codegen
