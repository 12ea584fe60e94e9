// The registry as a source of models for `nl NAME:` and `nl NAME @`.
#pragma once

#include "frontend/model/sources.h"

namespace jitfit::frontend {

WrittenSource registered_written_model;
EvaluatedSource registered_evaluated_model;

}  // namespace jitfit::frontend
