// How each primitive function becomes vector code.
#pragma once

#include <span>

#include "codegen/emitter.h"
#include "symbolic/functions.h"

namespace jitfit::codegen {

enum class CallStyle {
    fastest,
    compact,  ///< a call in place of a long formula, so that a huge kernel compiles quickly
    exact,    ///< with the bits of the function's `eval`
};

Vec emit_function(Emitter& emitter, const symbolic::Function& function, std::span<const Vec> arguments,
                  CallStyle style);

/// About how many instructions the fastest style takes for each vector.
std::size_t instructions_of(const symbolic::Function& function);

}  // namespace jitfit::codegen
