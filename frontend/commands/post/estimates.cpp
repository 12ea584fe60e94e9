// The subcommands of `estimates`.
#include <algorithm>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/output/commands.h"
#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/reports/grid.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kMostStoredEstimates = 10'000;

void refuse_options(const Command& command) { Options(command.options).finish(); }

Result store_estimates(State& state, const Command& command) {
    refuse_options(command);
    const Estimates& current = state.require_estimates();
    if (command.main.empty()) fail(Rc::syntax, "estimates store needs a name");
    const std::string_view name = require_name(command.main);
    if (name == "_all") fail_at(name, Rc::syntax, "_all cannot be a name");
    const auto known = std::ranges::find(state.stored, name, &decltype(State::stored)::value_type::first);
    if (known != state.stored.end()) {
        known->second = current;
        return {};
    }
    if (state.stored.size() == kMostStoredEstimates)
        fail(Rc::too_complex, "at most {} estimates can be stored", kMostStoredEstimates);
    state.stored.emplace_back(name, current);
    return {};
}

Result restore_estimates(State& state, const Command& command) {
    refuse_options(command);
    std::vector<NamedEstimates> found =
        command.main.empty() ? std::vector<NamedEstimates>() : named_estimates(state, command.main);
    if (found.size() != 1) fail_at(command.main, Rc::syntax, "estimates restore needs one name");
    state.estimates = std::move(found[0].estimates);
    state.print(fmt::format("(results {} are active now)\n", found[0].name));
    return summary_of_estimates(*state.estimates);
}

Result drop_estimates(State& state, const Command& command) {
    refuse_options(command);
    if (command.main.empty()) fail(Rc::syntax, "estimates drop needs names, or _all");
    if (state.stored.empty() && (command.main == "_all" || command.main == "*")) return {};
    for (const NamedEstimates& each : named_estimates(state, command.main)) {
        if (each.name == ".") state.estimates.reset();
        std::erase_if(state.stored, [&](const auto& entry) { return entry.first == each.name; });
    }
    return {};
}

Result clear_estimates(State& state, const Command& command) {
    refuse_options(command);
    if (!command.main.empty()) fail_at(command.main, Rc::syntax, "estimates clear takes no names; estimates drop does");
    state.stored.clear();
    return {};
}

Result list_estimates(State& state, const Command& command) {
    refuse_options(command);
    std::vector<std::string> names;
    Grid grid{.header = {{{"Name"}, {"Command"}, {"Dependent variable"}, {"Parameters"}, {"N"}}}};
    if (!command.main.empty() || !state.stored.empty()) {
        for (const auto& [name, estimates] : named_estimates(state, command.main.empty() ? "_all" : command.main)) {
            const Result& fitted = estimates.result;
            names.push_back(name);
            grid.body.push_back({{name},
                                 {fitted.cmd},
                                 {std::string(macro_or_empty(fitted, "depvar"))},
                                 number_cell(rank_of(fitted), {}),
                                 number_cell(scalar_or_missing(fitted, "N"), {.width = 16})});
        }
        state.print("\n" + grid_as_text(grid));
    }
    Result result;
    result.macros.set("names", join(names));
    return state.r = result;
}

Result replay_named(State& state, const Command& command) {
    Result result;
    for (const auto& [name, estimates] : named_estimates(state, command.main)) {
        if (name != ".") state.print(fmt::format("\nModel {}\n", name));
        result = replay_estimates(state, estimates, command.options);
    }
    return result;
}

}  // namespace

Result run_estimates(State& state, const Command& command) {
    const std::pair<std::string_view, CommandFunction*> actions[] = {
        {"Replay", replay_named},       {"STOre", store_estimates},
        {"REStore", restore_estimates}, {"drop", drop_estimates},
        {"clear", clear_estimates},     {"dir", list_estimates},
        {"Table", tabulate_estimates},  {"STATs", report_information_criteria},
        {"save", save_estimates},       {"use", use_estimates},
    };
    Command rest = command;
    const std::string_view action = take_word(rest.main);
    rest.main = trim(rest.main);
    std::vector<std::string> known;
    for (const auto& [pattern, run] : actions) {
        known.push_back(lowercase(pattern));
        if (!abbreviates(action.empty() ? "replay" : action, pattern)) continue;
        const bool takes_file = run == tabulate_estimates || run == save_estimates || run == use_estimates;
        if (!command.file.empty() && !takes_file)
            fail_at(command.file, Rc::not_allowed, "estimates {} takes no file", known.back());
        return run(state, rest);
    }
    throw Fault(Rc::syntax, fmt::format("estimates has no subcommand '{}'", action), action,
                "It has " + join(known, ", ") + ".");
}

}  // namespace jitfit::frontend
