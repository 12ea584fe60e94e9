#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "frontend/session/evaluate.h"

namespace jitfit::frontend {

struct Displayed {
    std::string text;
    bool ends_line = true;
    /// It has the style of an error.
    bool is_error = false;
    /// Of the last number, or if there is none, of the last string.
    std::optional<Value> value;
};

/// Carries out the directives of `display`: expressions, formats, _col(), _newline and so on.
Displayed render_display(State& state, std::string_view directives);

}  // namespace jitfit::frontend
