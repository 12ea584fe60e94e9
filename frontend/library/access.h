// What the typed and the C interface need of a session.
#pragma once

#include "frontend/commands/table.h"
#include "jitfit/session.h"

namespace jitfit::frontend {

struct SessionAccess {
    static State& state(Session& session) { return *session.state_; }
};

/// Turns a Fault, or any other standard exception, into an Error, which points into `command` if it can.
template <class Work>
auto as_public_call(const Work& work, std::string_view command = {}) {
    try {
        return work();
    } catch (const std::exception&) {
        throw current_error(command);
    }
}

}  // namespace jitfit::frontend
