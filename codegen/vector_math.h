// Elementary functions as inline vector code. docs/kernels.md gives their accuracy.
#pragma once

#include "codegen/emitter.h"

namespace jitfit::codegen {

Vec vector_exp(const Vec& x);
Vec vector_expm1(const Vec& x);
Vec vector_tanh(const Vec& x);
Vec vector_ln(const Vec& x);
Vec vector_ln1p(const Vec& x);

// These two need FMA.
Vec vector_sin(const Vec& x);
Vec vector_cos(const Vec& x);

/// `x` with its sign changed wherever `sign` has its sign bit set.
Vec flip_sign(const Vec& x, const Vec& sign);

}  // namespace jitfit::codegen
