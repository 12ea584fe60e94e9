// The models of `nl NAME:` and `nl NAME @`, and of nlsur likewise, that users write as programs.
#pragma once

#include "frontend/model/sources.h"

namespace jitfit::frontend {

/// A program that returns substitutable expressions.
WrittenSource expression_program;

/// A function evaluator, which is traced if it can be.
EvaluatedSource evaluator_program;

}  // namespace jitfit::frontend
