#include "jitfit/error.h"

#include <fmt/core.h>

#include <algorithm>

#include "frontend/syntax/text.h"

namespace jitfit {
namespace {

/// The command with its fault underlined. Of a long one, only the surroundings of the fault.
std::string excerpt_of(std::string_view command, std::size_t offset, std::size_t length) {
    constexpr std::size_t kContext = 70;
    const auto boundary = [&](std::size_t at) {
        while (at < command.size() && frontend::display_width(command.substr(at, 1)) == 0) ++at;
        return std::min(at, command.size());
    };
    offset = std::min(offset, command.size());
    const std::size_t first = boundary(offset > kContext ? offset - kContext : 0);
    const std::size_t end = boundary(offset + std::min(length, kContext) + (length == 0 ? 2 : 1) * kContext);
    const std::string_view before = first > 0 ? "  ..." : "  ";
    std::string text =
        fmt::format("{}{}{}\n", before, command.substr(first, end - first), end < command.size() ? "..." : "");
    std::replace_if(text.begin(), text.end() - 1, [](char c) { return static_cast<unsigned char>(c) < 0x20; }, ' ');
    if (length == 0) return text;
    text.append(before.size() + frontend::display_width(command.substr(first, offset - first)), ' ');
    const std::size_t marked = frontend::display_width(command.substr(offset, std::min(length, end - offset)));
    return text.append("^").append(std::max<std::size_t>(marked, 1) - 1, '~').append("\n");
}

}  // namespace

std::string Error::render() const {
    std::string text = fmt::format("error r({}): {}\n", rc, what());
    if (!command.empty()) text += excerpt_of(command, offset, length);
    if (!hint.empty()) text += "  " + hint + "\n";
    if (!origin.empty()) text += "  in " + origin + "\n";
    return text;
}

}  // namespace jitfit
