// collect [get] [results] [, name(NAME)]: command, and collect preview and collect clear.

#include <algorithm>

#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// The stored estimates that belong to a collection, in order.
std::vector<std::string> collected_names(const State& state, const std::string& collection) {
    std::vector<std::string> names;
    for (const auto& [name, estimates] : state.stored) {
        const std::string* owner = estimates.result.macros.find("collection");
        if (owner != nullptr && *owner == collection) names.push_back(name);
    }
    return names;
}

Result gather_result(State& state, const std::string& collection, std::string_view body) {
    const std::shared_ptr<const Fit> before = state.estimates ? state.estimates->fit : nullptr;
    Result result = run_command(state, body);
    if (!result.table) {
        fail_at(leading_name(body), Rc::not_allowed, "collect gathers tables of coefficients, and {} gave none",
                leading_name(body));
    }
    const bool estimated = state.estimates && state.estimates->fit != before;
    Estimates estimates = estimated ? *state.estimates : Estimates{result};
    estimates.result.macros.set("collection", collection);
    std::string name;
    for (std::size_t number = collected_names(state, collection).size() + 1;; ++number) {
        name = collection + std::to_string(number);
        if (std::ranges::none_of(state.stored, [&](const auto& entry) { return entry.first == name; })) break;
    }
    state.stored.emplace_back(name, std::move(estimates));
    state.print(fmt::format("(stored as {})\n", name));
    return result;
}

}  // namespace

Result run_collect(State& state, const Command& verbatim) {
    Command command = verbatim;
    const bool is_prefix = find_outside(command.arguments, ":") != std::string_view::npos;
    split_parts(command, kMain | kOptions | (is_prefix ? kBody : 0U));
    Options options(command.options);
    const std::string collection(require_name(options.text("name").value_or("collect")));
    if (command.main == "preview" && !is_prefix) {
        const std::vector<std::string> names = collected_names(state, collection);
        if (names.empty()) fail(Rc::no_estimates, "nothing has been collected");
        const std::string layout = options.rest();
        return run_command(state, fmt::format("estimates table {}, {}", join(names), layout.empty() ? "se" : layout));
    }
    options.finish();
    if (is_prefix) {
        // All results are gathered, so naming some changes nothing.
        for (const std::string_view word : split_words(command.main)) {
            if (word == "get" || word.starts_with("_r_") || word.starts_with("e(") || word.starts_with("r(")) continue;
            fail_at(word, Rc::syntax, "collect gathers results such as _r_b and e(N), not {}", word);
        }
        return gather_result(state, collection, command.body);
    }
    if (command.main != "clear") {
        throw Fault(Rc::syntax, fmt::format("collect {} is not supported", leading_name(command.main)), command.main,
                    "collect: COMMAND gathers results, and collect preview or estimates table shows them");
    }
    const std::vector<std::string> names = collected_names(state, collection);
    std::erase_if(state.stored, [&](const auto& entry) { return std::ranges::count(names, entry.first) > 0; });
    return {};
}

}  // namespace jitfit::frontend
