// The syntax of margins, and of its older forms mfx and margeff.
#include <array>

#include "frontend/commands/post/commands.h"
#include "frontend/commands/post/derived.h"
#include "frontend/commands/post/margins.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<Effect, 4> kEffects{{
    {"dydx", "dy/dx", false, false},
    {"eyex", "ey/ex", true, true},
    {"dyex", "dy/ex", false, true},
    {"eydx", "ey/dx", true, false},
}};

MarginsRequest read_common_request(Options& options, const State& state) {
    return {.predict = options.repeated("PRedict"),
            .at = options.repeated("at"),
            .any_rows = options.flag("noEsample"),
            .weighted = !options.flag("noWEIGHTs"),
            .post = options.flag("post"),
            .df = read_degrees_of_freedom(options),
            .style = read_table_style(options, state)};
}

void choose_effect(MarginsRequest& request, const Effect& effect, const Options& options) {
    if (request.effect != nullptr)
        fail_at(options.where(effect.option), Rc::syntax, "only one of dydx, eyex, dyex and eydx is allowed");
    request.effect = &effect;
}

Result run_older_margins(State& state, const Command& command, bool at_means) {
    if (!command.main.empty() && !abbreviates(command.main, "Compute")) {
        fail_at(command.main, Rc::syntax, "{} takes its variables in varlist()", command.name);
    }
    Options options(command.options);
    MarginsRequest request = read_common_request(options, state);
    request.at_means = at_means;
    request.variables = options.text("VARlist").value_or("*");
    request.discrete_dummies = !options.flag("noDiscrete");
    for (const Effect& effect : kEffects) {
        if (options.flag(effect.option)) choose_effect(request, effect, options);
    }
    if (request.effect == nullptr) request.effect = kEffects.data();
    options.finish();
    return estimate_margins(state, command, std::move(request));
}

}  // namespace

Result run_margins(State& state, const Command& command) {
    if (std::optional<Result> shown = command.main.empty() ? replay_posted(state, command) : std::nullopt)
        return *shown;
    Options options(command.options);
    MarginsRequest request = read_common_request(options, state);
    request.terms = command.main;
    request.expression = options.text("EXPression");
    request.over = options.text("over").value_or("");
    request.at_means = options.flag("ATMEANs");
    request.balanced = options.flag("ASBALanced");
    request.legend = !options.flag("noATLegend");
    request.standard_errors = !options.flag("nose");
    for (const Effect& effect : kEffects) {
        const std::optional<std::string_view> variables = options.text(effect.option);
        if (!variables) continue;
        choose_effect(request, effect, options);
        request.variables = *variables;
    }
    if (const std::optional<std::string_view> vce = options.text("vce"); vce && *vce != "delta") {
        fail_at(*vce, Rc::syntax, "margins has only vce(delta)");
    }
    options.finish();
    return estimate_margins(state, command, std::move(request));
}

Result run_mfx(State& state, const Command& command) { return run_older_margins(state, command, true); }
Result run_margeff(State& state, const Command& command) { return run_older_margins(state, command, false); }

}  // namespace jitfit::frontend
