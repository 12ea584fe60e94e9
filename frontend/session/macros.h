// Local and global macros.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "frontend/session/state.h"

namespace jitfit::frontend {

inline constexpr std::size_t kMaxMacroBytes = std::size_t{16} << 20;
inline constexpr int kMaxMacroDepth = 64;

/// Throws if a macro, a line or a string would have more than kMaxMacroBytes.
void check_text_size(std::size_t bytes);

/// Replaces `name', `=exp', `:function', `r(name)', `++i', $name and ${name}, innermost first.
std::string expand_macros(State& state, std::string_view line);

/// Empty if it is not defined. Valid until the macro changes.
std::string_view local_macro(const State& state, std::string_view name);
/// In the current frame. An empty value removes the macro. Throws if the name is not legal or the value too long.
void set_local(State& state, std::string_view name, std::string value);
void set_global(State& state, std::string_view name, std::string value);

/// What follows the colon in `local name : word 2 of a b c`.
std::string macro_function(State& state, std::string_view call);

/// The name and the new contents in `name = exp`, `name : function` or `name text`.
std::pair<std::string_view, std::string> read_macro_definition(State& state, std::string_view text);

/// The words of a macro: cut at blanks outside quotes, with their quotes. Brackets bind nothing.
std::vector<std::string_view> macro_words(std::string_view text);

}  // namespace jitfit::frontend
