// The models and functions that plugins and the host have added to a session.
#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "frontend/session/state.h"
#include "jitfit/extensions.h"
#include "symbolic/functions.h"

namespace jitfit::frontend {

/// A session replaces its registry by an extended copy, so that fits can share the one that they were made with.
class Registry {
public:
    /// Throws if a name is taken, or an entry is incomplete.
    void add(const Extensions& extensions);

    /// Each gives null for an unknown name.
    std::shared_ptr<const Evaluator> evaluator(std::string_view name) const;
    std::shared_ptr<const ExpressionProgram> program(std::string_view name) const;
    /// It lives as long as any copy of the registry.
    const symbolic::Function* function(std::string_view name) const;

    /// Notes each function that has thrown since the last call.
    void note_failures(State& state) const;

private:
    class HostFunction;

    ByName<std::shared_ptr<const Evaluator>> evaluators_;
    ByName<std::shared_ptr<const ExpressionProgram>> programs_;
    ByName<std::shared_ptr<const HostFunction>> functions_;
};

/// Wraps a description in C. `source` names it in messages. Throws if its ABI is another.
Extensions extensions_of(const jitfit_plugin& plugin, std::string_view source);

}  // namespace jitfit::frontend
