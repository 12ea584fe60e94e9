#include "frontend/commands/estimation/named_models.h"

#include "frontend/commands/estimation/self_starting.h"
#include "frontend/extensions/models.h"
#include "frontend/programs/regression_programs.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

WrittenModel find_written_model(State& state, const ModelCall& call) {
    // The self-starting models come last, so that a user's own nlces is not hidden by the built-in one.
    const std::vector<WrittenSource*> sources{registered_written_model, expression_program, self_starting_model};
    for (WrittenSource* source : sources) {
        if (std::optional<WrittenModel> model = source(state, call)) return std::move(*model);
    }
    std::string hint;
    if (call.estimator == "nl") {
        const std::vector<std::string> names = self_starting_names();
        hint = did_you_mean(call.name, names);
        if (hint.empty()) hint = "the built-in models are " + join(names, ", ");
    }
    throw Fault(Rc::unknown_command,
                fmt::format("there is no model {1}, and no program {0}{1}", call.estimator, call.name), call.name,
                hint);
}

EvaluatedModel find_evaluated_model(State& state, const ModelCall& call) {
    const std::vector<EvaluatedSource*> sources{registered_evaluated_model, evaluator_program};
    for (EvaluatedSource* source : sources) {
        if (std::optional<EvaluatedModel> model = source(state, call)) return std::move(*model);
    }
    fail_at(call.name, Rc::unknown_command, "there is no program {0}{1}, and no plugin with a model {1}",
            call.estimator, call.name);
}

}  // namespace jitfit::frontend
