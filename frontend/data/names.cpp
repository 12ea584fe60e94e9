#include "frontend/data/names.h"

#include <fmt/core.h>

#include "frontend/data/encoding.h"
#include "frontend/data/numbers.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kRepeatedNamesNoted = 10;

/// Beyond Latin-1, all but the blocks of punctuation and symbols counts as a letter.
bool may_stand_in_name(char32_t c) {
    const auto within = [c](char32_t first, char32_t last) { return c >= first && c <= last; };
    if (c < 0x80) return within('a', 'z') || within('A', 'Z') || within('0', '9') || c == '_';
    if (c < 0xc0) return c == U'ª' || c == U'µ' || c == U'º';
    return c != U'×' && c != U'÷' && !within(0x2000, 0x2bff) && !within(0x3000, 0x3004) && !within(0x3008, 0x3020) &&
           !within(0xfe00, 0xff0f) && !within(0xfff0, 0xffff) && !within(0x1f000, 0x1ffff) && c != kBadCodePoint;
}

}  // namespace

std::string legal_name(std::string_view header) {
    std::string name;
    bool after_gap = false;
    while (!header.empty()) {
        const char* const start = header.data();
        if (!may_stand_in_name(take_code_point(header))) {
            after_gap = !name.empty();
            continue;
        }
        if (after_gap) name += '_';
        after_gap = false;
        name.append(start, header.data());
    }
    // These would be hidden by the system variables.
    const bool is_reserved = name == "_n" || name == "_N" || name == "_pi" || name == "_cons" || name == "_all";
    return is_reserved || (!name.empty() && is_ascii_digit(name.front())) ? "v" + name : name;
}

std::string NameList::add(std::string_view header) {
    const std::size_t column = uses_.size() + 1;
    std::string wish = legal_name(header);
    if (wish.empty()) wish = fmt::format("v{}", column);
    std::string name = wish;
    while (uses_.contains(name)) name = fmt::format("{}_{}", wish, ++uses_[wish]);
    uses_[name] = 1;
    if (name != wish && ++repeats_ <= kRepeatedNamesNoted) {
        notes_.push_back(fmt::format("column {} is named {}, because an earlier column is {}", column, name, wish));
    }
    return name;
}

}  // namespace jitfit::data
