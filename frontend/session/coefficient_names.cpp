// Which coefficient a user means.
#include "frontend/session/coefficient_names.h"

#include <algorithm>

#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

struct CoefficientName {
    std::string_view equation;
    std::string_view member;
};

CoefficientName split_coefficient(std::string_view name) {
    const std::size_t colon = name.find(':');
    if (colon == std::string_view::npos) return {{}, trim(name)};
    return {trim(name.substr(0, colon)), trim(name.substr(colon + 1))};
}

/// Without what Stata may write or leave out: L1.x is L.x, o.x is x, and 1b.g#c.x and c.x#1.g are 1.g#x.
std::string plain_member(std::string_view member) {
    std::vector<std::string> factors;
    for (const std::string_view factor : split_outside(member, '#')) {
        const std::size_t dot = factor.rfind('.');
        std::string prefix = dot == std::string_view::npos ? "" : lowercase(factor.substr(0, dot));
        if (!prefix.empty() && is_digit(prefix[0])) prefix.erase(std::min(prefix.find_first_of("bo"), prefix.size()));
        prefix.erase(0, prefix.find_first_not_of("co"));
        if (prefix.size() > 1 && prefix[0] == 'i' && is_digit(prefix[1])) prefix.erase(0, 1);
        if (prefix.size() == 2 && !is_digit(prefix[0]) && prefix[1] == '1') prefix.pop_back();
        factors.push_back((prefix.empty() ? "" : prefix + ".") + std::string(factor.substr(dot + 1)));
    }
    std::ranges::sort(factors);
    return join(factors, "#");
}

/// Stata's nlsur, and its nl before version 19, call xb:x1 by the name xb_x1.
bool is_older_name(const CoefficientName& has, std::string_view name) {
    const std::size_t joint = has.equation.size();
    return joint > 0 && name.size() > joint && name.starts_with(has.equation) && name[joint] == '_' &&
           name.substr(joint + 1) == has.member;
}

/// Equation #n. Each free parameter counts as an equation, as it does in Stata's nl.
std::optional<std::string_view> numbered_equation(const CoefficientTable& table, std::string_view number) {
    std::vector<std::string_view> equations;
    for (const Coefficient& coefficient : table.coefficients) {
        const std::string_view name =
            coefficient.free ? coefficient.name : split_coefficient(coefficient.name).equation;
        if (std::ranges::find(equations, name) == equations.end()) equations.push_back(name);
    }
    const double index = parse_number(number).value_or(0);
    if (!(index >= 1 && index <= static_cast<double>(equations.size()))) return std::nullopt;
    return equations[static_cast<std::size_t>(index) - 1];
}

}  // namespace

std::optional<std::size_t> find_coefficient(const CoefficientTable& table, std::string_view name,
                                            std::string_view equation) {
    CoefficientName wanted = equation.empty() ? split_coefficient(name) : CoefficientName{trim(equation), trim(name)};
    if (wanted.equation.starts_with('#')) {
        const std::optional<std::string_view> numbered = numbered_equation(table, wanted.equation.substr(1));
        if (!numbered) return std::nullopt;
        wanted.equation = *numbered;
    }
    const bool slashed = wanted.equation == "/" || wanted.member.starts_with('/');
    if (wanted.equation.starts_with('/')) wanted.equation.remove_prefix(1);
    if (wanted.member.starts_with('/')) wanted.member.remove_prefix(1);
    const std::string member = plain_member(wanted.member);
    if (member.empty()) return std::nullopt;

    // Lower ranks win; of the abbreviations, only a lone one counts.
    constexpr int kAbbreviated = 3, kNoMatch = 4;
    const auto rank = [&](const Coefficient& coefficient) {
        const CoefficientName has = split_coefficient(coefficient.name);
        if (has.equation.empty() && member == "_cons" && has.member == wanted.equation) return 1;
        if (slashed && member == has.equation && has.member == "_cons") return 2;
        if (is_older_name(has, member == "_cons"         ? wanted.equation
                               : wanted.equation.empty() ? member
                                                         : std::string_view{}))
            return 2;
        if (wanted.equation.empty() ? slashed && !has.equation.empty() : has.equation != wanted.equation)
            return kNoMatch;
        const std::string full = plain_member(has.member);
        if (full == member) return has.equation != wanted.equation ? 2 : coefficient.free == slashed ? 0 : 1;
        const bool close =
            lowercase(full) == lowercase(member) || (full.starts_with(member) && full.find('#') == std::string::npos);
        return close && !coefficient.free ? kAbbreviated : kNoMatch;
    };
    std::vector<int> ranks(table.size());
    std::ranges::transform(table.coefficients, ranks.begin(), rank);
    const auto best = std::ranges::min_element(ranks);
    if (best == ranks.end() || *best == kNoMatch) return std::nullopt;
    if (*best == kAbbreviated && std::ranges::count(ranks, kAbbreviated) > 1) return std::nullopt;
    return static_cast<std::size_t>(best - ranks.begin());
}

std::size_t require_coefficient(const CoefficientTable& table, const Syntax& node) {
    const bool bare = node.kind == Syntax::Kind::name;
    const std::string_view name = bare ? node.source : node.name;
    if (const auto index = find_coefficient(table, name, bare ? "" : node.prefix)) return *index;
    const std::vector<std::string> labels = table.b_matrix().column_names;
    std::string advice = did_you_mean(name, labels);
    if (advice.empty() && labels.size() <= 12) advice = "The coefficients are " + join(labels, ", ") + ".";
    const std::string equation = bare || node.prefix.empty() ? "" : fmt::format("[{}]", node.prefix);
    throw Fault(Rc::not_found, fmt::format("no coefficient named '{}{}'", equation, name), node.source, advice);
}

std::size_t require_estimated(const State& state, const CoefficientTable& table, const Syntax& node) {
    const Result* last = state.estimates ? &state.estimates->result : nullptr;
    const bool is_last = last != nullptr && last->table && &*last->table == &table;
    const std::string* dependent = is_last ? last->macros.find("depvar") : nullptr;
    const CoefficientName wanted =
        node.prefix.empty() ? split_coefficient(node.name) : CoefficientName{trim(node.prefix), node.name};
    if (dependent != nullptr && wanted.equation == *dependent && !find_coefficient(table, node.name, node.prefix)) {
        const std::optional<std::size_t> found = find_coefficient(table, wanted.member);
        if (found && table.coefficients[*found].name.find(':') == std::string::npos && !table.coefficients[*found].free)
            return *found;
    }
    return require_coefficient(table, node);
}

}  // namespace jitfit::frontend
