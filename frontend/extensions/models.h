// The registry as a source of models for `nl NAME:` and `nl NAME @`.
#pragma once

#include "frontend/commands/estimation/named_models.h"

namespace jitfit::frontend {

WrittenSource registered_written_model;
EvaluatedSource registered_evaluated_model;

}  // namespace jitfit::frontend
