#pragma once

namespace jitfit::codegen {

/// Doubles in this processor's widest vector: 8 with AVX-512, 4 with AVX2 and FMA, else 2.
int host_lanes();

/// What machine code is made for.
struct Target {
    /// `wanted` is 2, 4 or 8, or 0 for the host's width.
    explicit Target(int wanted);

    /// Doubles in a vector.
    int lanes;
    /// Doubles in a register of the instruction set that is used. Fewer than `lanes` only if the host has no more.
    int register_lanes;

    bool has_avx512() const { return register_lanes == 8; }
    bool has_fma() const;
};

}  // namespace jitfit::codegen
