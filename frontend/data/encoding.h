// Text in other encodings, turned into UTF-8.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "frontend/data/source.h"

namespace jitfit::data {

inline constexpr char32_t kBadCodePoint = 0xffff'ffff;

/// Removes the first character from `text`, which is not empty. Gives kBadCodePoint if it is not UTF-8.
char32_t take_code_point(std::string_view& text);
bool is_utf8(std::string_view text);
/// At most `count` characters, in at most four bytes each.
std::string_view first_characters(std::string_view text, std::size_t count);

/// Text from the given encoding or, if none is given, from UTF-8 where it is valid and else from Windows-1252.
std::string to_utf8(std::string_view text, const std::string& encoding = {});

/// Converts a text file whose encoding is given, or is UTF-16 or UTF-32. Other files pass through.
Source decode_text(Source source, const std::string& encoding);

}  // namespace jitfit::data
