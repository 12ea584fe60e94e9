// The table of estimators, and what is done with any of them.
#include <algorithm>
#include <array>

#include "frontend/commands/estimation/regressions.h"
#include "frontend/commands/estimation/replicated.h"
#include "frontend/commands/estimation/report.h"
#include "frontend/commands/likelihood/commands.h"
#include "frontend/commands/likelihood/likelihood.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/programming/commands.h"
#include "frontend/commands/table.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

const EstimatorRow* find_estimator(std::string_view name) {
    static constexpr auto kRows = std::to_array<EstimatorRow>({
        {"nl", prepare_nl, report_nl},
        {"nlsur", prepare_nlsur, report_nlsur},
        {"regress", prepare_regress, report_regress},
        {"bootstrap", nullptr, report_resampled},
        {"bayesboot", nullptr, report_resampled},
        {"jackknife", nullptr, report_resampled},
        {"svy", nullptr, report_survey},
        {"ml", prepare_ml, report_likelihood},
        {"mlexp", prepare_mlexp, report_likelihood},
        {"poisson", prepare_family, report_family},
        {"nbreg", prepare_family, report_family},
        {"logit", prepare_family, report_family},
        {"probit", prepare_family, report_family},
        {"gmm", prepare_gmm, report_gmm},
    });
    const auto found = std::ranges::find(kRows, name, &EstimatorRow::name);
    return found == kRows.end() ? nullptr : &*found;
}

Result replay_command(State& state, const Command& command) {
    if (!command.condition.empty() || !command.range.empty() || command.weight) {
        fail_at(command.arguments, Rc::syntax, "{} needs a model before if, in or weights", command.name);
    }
    if (!state.estimates || macro_or_empty(state.estimates->result, "cmd") != command.name) {
        fail(Rc::no_estimates, "{0} has no model, and the last estimates are not those of {0}", command.name);
    }
    return (command.name == "regress" ? replay_regress : replay_estimates)(state, *state.estimates, command.options);
}

}  // namespace

std::unique_ptr<Estimation> prepare_estimation(State& state, std::string_view line, const Prefix& prefix) {
    line = trim(line);
    const std::string_view word = leading_name(line);
    const CommandRow* row = find_command(word);
    const EstimatorRow* estimator = row == nullptr ? nullptr : find_estimator(lowercase(row->pattern));
    if (estimator == nullptr || estimator->prepare == nullptr) return nullptr;
    Command command{.line = line, .name = estimator->name, .arguments = trim(line.substr(word.size()))};
    split_parts(command, row->parts);
    return command.main.empty() ? nullptr : estimator->prepare(state, command, prefix);
}

Result complete_estimation(Estimation& estimation) {
    Estimates estimates = estimation.fit();
    if (estimation.vce.replicates()) {
        estimation.begin_variance();
        replicate_variance(estimation, estimates);
    }
    return estimation.post(std::move(estimates));
}

Result run_estimator(State& state, const Command& command) {
    if (command.main.empty()) return replay_command(state, command);
    return complete_estimation(*find_estimator(command.name)->prepare(state, command, {}));
}

std::string report_estimates(const Result& result, TableStyle style) {
    style.vce_title = macro_or_empty(result, "vcetype");
    style.corner = macro_or_empty(result, "depvar");
    if (style.corner.find(' ') != std::string::npos) style.corner.clear();
    const EstimatorRow* row = find_estimator(macro_or_empty(result, "prefix"));
    if (row == nullptr) row = find_estimator(macro_or_empty(result, "cmd"));
    return row != nullptr ? row->report(result, style) : report_table(result, style);
}

Result replay_estimates(State& state, const Estimates& estimates, std::string_view options) {
    Options display(options);
    const TableStyle style = read_table_style(display, state);
    display.finish();
    Result result = estimates.result;
    if (!result.table) fail(Rc::no_estimates, "the last estimates have no coefficients to show");
    result.table->level = style.level;
    if (result.rc != 0) state.note(std::exchange(result.error, {}));
    result.rc = 0;
    result.notes.clear();
    if (!state.quiet) state.print(report_estimates(result, style));
    state.r = {.table = result.table};
    return result;
}

}  // namespace jitfit::frontend
