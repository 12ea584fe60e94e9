// The subcommands of ml. Between them the session keeps the text of the model, its rows and its starting values.
#include "frontend/commands/estimation/diagnoses.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/programming/commands.h"
#include "frontend/commands/programming/ml_estimation.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr long kUsualSearches = 10;

/// The stored problem, with none of the subcommand's options.
Command without_options(Command command) {
    command.options = {};
    return command;
}

void keep_ml_start(State& state, const Model& model, const solver::Start& start) {
    for (std::size_t j = 0; j < start.values.size(); ++j) {
        if (start.absent.empty() || !start.absent[j]) state.ml->start[model.parameter(j).label()] = start.values[j];
    }
}

/// The option svy stands for the prefix.
Result maximise_ml(State& state, const Command& command) {
    const MlStatement statement(state, command, {});
    const Options options(statement.parts.options);
    if (options.where("svy").empty()) return run_estimator(state, command);
    const std::string body = fmt::format("ml {}", command.arguments);
    Command prefix{.line = command.line, .name = "svy"};
    prefix.options = options.where("SUBpop");
    prefix.body = body;
    return run_svy(state, prefix);
}

/// ml display, with the first equation's coefficients as ratios if that is asked for.
Result display_ml(State& state, const Command& command) {
    Options options(command.options);
    bool ratios = options.flag_or_text("EForm").has_value();
    for (const std::string_view name : {"hr", "IRr", "or", "RRr"}) ratios = options.flag(name) || ratios;
    Estimates shown = state.require_estimates();
    if (ratios && shown.result.table) {
        std::vector<Coefficient>& all = shown.result.table->coefficients;
        const std::string first = all.front().name.substr(0, all.front().name.find(':') + 1);
        for (Coefficient& each : all) each.eform = !each.free && each.name.starts_with(first);
    }
    return replay_estimates(state, shown, options.rest());
}

Result define_ml_model(State& state, const Command& command) {
    if (Options(command.options).flag("MAXimize")) return maximise_ml(state, command);
    const MlEstimation estimation(state, command, {});
    // Its init() becomes the stored start, so that ml init and ml search can replace it.
    Options options(command.options);
    const ParameterOptions given{.starts = options.text("INit")};
    const solver::Start start = starting_values(state, given, estimation.parsed);
    const std::string_view model = trim(command.arguments.substr(0, find_outside(command.arguments, ",")));
    // The last estimates may be others by the time of ml maximize.
    std::string null_model;
    if (options.flag("CONTinue") && options.where("lf0").empty()) {
        const Result& last = state.require_estimates().result;
        null_model = fmt::format(" lf0({} {})", scalar_or_missing(last, "rank"), scalar_or_missing(last, "ll"));
    }
    state.ml =
        std::make_shared<MlProblem>(MlProblem{.model = std::string(model), .options = options.rest() + null_model});
    state.ml_sample = std::make_shared<const Sample>(select_sample(state, command));
    keep_ml_start(state, estimation.parsed.model, start);
    return {};
}

Result initialise_ml(State& state, const Command& command) {
    const MlEstimation estimation(state, without_options(command), {});
    const std::string_view values = trim(command.arguments.substr(leading_name(command.arguments).size()));
    if (values.empty()) fail(Rc::syntax, "ml init needs starting values, as in x1=0.5 /lnsigma=1, or a matrix");
    keep_ml_start(state, estimation.parsed.model, starting_values(state, {.starts = values}, estimation.parsed));
    return {};
}

/// `work` gets the connected problem, and may throw a solver's Failure.
template <class Work>
Result with_ml_problem(State& state, const Command& command, const Work& work) {
    MlEstimation estimation(state, without_options(command), {});
    estimation.connect();
    try {
        return work(estimation);
    } catch (const solver::Failure& failure) {
        throw explain_failure(failure, estimation.parsed, estimation.columns, estimation.start);
    }
}

Result search_ml(State& state, const Command& command) {
    Options options(command.options);
    const auto tries = static_cast<int>(options.integer("Repeat", 0, 1'000'000).value_or(kUsualSearches));
    const bool shown = !options.flag("noLOg");
    options.finish();
    return with_ml_problem(state, command, [&](const MlEstimation& estimation) {
        const std::vector<double> best = estimation.likelihood->search(estimation.start, tries);
        keep_ml_start(state, estimation.parsed.model, {.values = best});
        Result result;
        result.scalars.set("ll_0", estimation.likelihood->value(estimation.start.values));
        result.scalars.set("ll", estimation.likelihood->value(best));
        for (const auto& [label, name] : {std::pair{"initial:", "ll_0"}, {"improved:", "ll"}}) {
            if (shown)
                state.print(
                    fmt::format("{:<14}Log likelihood = {}\n", label, format_number(result.scalars[name], "%10.0g")));
        }
        return result;
    });
}

Result check_ml(State& state, const Command& command) {
    Options(command.options).finish();
    return with_ml_problem(state, command, [&](MlEstimation& estimation) {
        estimation.check(estimation.likelihood->search(estimation.start, kUsualSearches));
        return Result{};
    });
}

}  // namespace

std::unique_ptr<Estimation> prepare_ml(State& state, const Command& command, const Prefix& prefix) {
    auto estimation = std::make_unique<MlEstimation>(state, command, prefix);
    if (!estimation->at_once && !abbreviates(command.main, "MAXimize")) {
        fail_at(command.main, Rc::syntax, "only ml maximize, or ml model with the option maximize, gives estimates");
    }
    if (estimation->survey && prefix.name != "svy")
        fail(Rc::not_allowed, "the option svy is not allowed under the {} prefix", prefix.name);
    estimation->connect();
    return estimation;
}

Result run_ml(State& state, const Command& command) {
    const std::string_view action = leading_name(command.main);
    if (abbreviates(action, "MODel")) return define_ml_model(state, command);
    if (action == "init") return initialise_ml(state, command);
    if (abbreviates(command.main, "MAXimize")) return maximise_ml(state, command);
    if (abbreviates(command.main, "SEArch")) return search_ml(state, command);
    if (command.main == "check") return check_ml(state, command);
    if (command.main.empty() || abbreviates(command.main, "DIsplay")) return display_ml(state, command);
    if (command.arguments != "clear") {
        throw Fault(Rc::syntax, fmt::format("'ml {}' is not supported", command.main), command.main,
                    "ml takes model, init, search, check, maximize, display and clear.");
    }
    if (state.ml && state.ml->running == nullptr) state.ml.reset();
    return {};
}

}  // namespace jitfit::frontend
