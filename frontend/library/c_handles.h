// What stands behind the handles of jitfit/c.h, and the wall that no exception passes.
#pragma once

#include <atomic>
#include <functional>

#include "frontend/library/access.h"
#include "jitfit/c.h"

struct jitfit_session {
    explicit jitfit_session(int threads);

    jitfit::frontend::State& state() { return jitfit::frontend::SessionAccess::state(session); }

    std::atomic<bool> cancelled = false;
    jitfit::Session session;
};

struct jitfit_result {
    explicit jitfit_result(jitfit::Result given);

    jitfit::Result result;
    std::vector<jitfit_coefficient> coefficients;
    /// Made when it is first asked for.
    std::string json;
};

namespace jitfit::frontend {

/// Gives 0, or the return code of what `work` throws, whose message it keeps for `jitfit_error`.
int as_c_call(const std::function<void()>& work) noexcept;

/// The same for work on a session, which an earlier `jitfit_cancel` must not stop.
int as_c_call(jitfit_session* session, const std::function<void(State&)>& work) noexcept;

/// Hands the result to the host if `out` is not null. Then throws if the fit did not converge.
void deliver_result(Result result, jitfit_result** out);

template <class Value>
Value* non_null(Value* pointer, std::string_view argument) {
    if (pointer == nullptr) fail(Rc::syntax, "the argument '{}' is NULL", argument);
    return pointer;
}

}  // namespace jitfit::frontend
