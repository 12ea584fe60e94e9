// Finds the model that a name stands for. A new source of models is an entry in the lists of named_models.cpp.
#pragma once

#include "frontend/model/sources.h"

namespace jitfit::frontend {

/// From the first source that knows the name. Throws Rc::unknown_command if none does.
WrittenModel find_written_model(State& state, const ModelCall& call);
EvaluatedModel find_evaluated_model(State& state, const ModelCall& call);

}  // namespace jitfit::frontend
