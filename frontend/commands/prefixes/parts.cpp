#include "frontend/commands/prefixes/parts.h"

#include <algorithm>

#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/prefixes/grouping.h"
#include "frontend/session/evaluate.h"

namespace jitfit::frontend {
namespace {

/// Up to this many parts each get the whole command, which also looks for a better minimum when the start was poor.
/// That can take milliseconds, so a part among many is searched only if its fit fails.
constexpr std::size_t kFewParts = 250;

Error empty_part() { return {static_cast<int>(Rc::no_observations), "no observations"}; }

/// Null unless `line` is an estimator that can fit the rows as a whole.
std::unique_ptr<Estimation> prepare_if_possible(State& state, std::string_view line, const Prefix& prefix) {
    try {
        return prepare_estimation(state, line, prefix);
    } catch (const Fault& fault) {
        // The fault may lie in one part's rows alone. If not, the first run finds it again.
        if (fault.rc == Rc::interrupted) throw;
        return nullptr;
    }
}

}  // namespace

PartsCommand::PartsCommand(State& state, const Command& command, Options& options)
    : state_(state),
      command_(command),
      body_(command.body),
      list_(command.main, "_stat_"),
      options_(options),
      clear_(options.flag("clear")) {
    if (!clear_ && options_.file.empty() && state.data.has_unsaved_changes()) {
        throw Fault(Rc::data_in_memory, fmt::format("{} would replace data that have not been saved", command.name), {},
                    "add the option clear, or saving(FILE)");
    }
}

Sample PartsCommand::selected() const { return select_sample(state_, body_.command); }

bool PartsCommand::fit_in_parallel(const DataParts& parts, Runs& runs) const {
    if (options_.need_session() || runs.count() <= kFewParts) return false;
    std::size_t used = 0;
    std::size_t total = 0;
    for (const auto& [first, end] : parts.ranges) {
        used = std::max(used, end);
        total += end - first;
    }
    if (used == 0) return false;
    const std::string range = used < state_.data.rows && body_.row != nullptr && (body_.row->parts & kIfIn) != 0
                                  ? fmt::format("1/{}", used)
                                  : "";
    const std::string line = body_.with({}, range, body_.command.weight.source);
    const auto estimation = prepare_if_possible(
        state_, line, {.name = command_.name, .fits = static_cast<double>(total) / static_cast<double>(used)});
    if (!estimation || !estimation->has_results_on_parts() || estimation->vce.replicates()) return false;
    const auto formulas = list_.formulas(state_, {.coefficients = estimation->parsed.model.coefficients});
    // Such an input depends on which other rows there are.
    const auto looks_around = [](const Input& input) { return input.kind != Input::Kind::variable; };
    if (!formulas || std::ranges::any_of(estimation->parsed.model.inputs, looks_around)) return false;

    const solver::Selection whole = estimation->sample.selection();
    const bool with_scalars = formulas->need_scalars();
    const auto fit = [&](std::size_t index, std::size_t /*slot*/, double* values) -> std::optional<Error> {
        const std::size_t first = std::max(parts.ranges[index].first, whole.first);
        const std::size_t end = std::min(parts.ranges[index].second, whole.first + whole.count);
        if (first >= end) return empty_part();
        const Result result = estimation->results_on({first, end - first, whole.mask, whole.weights}, with_scalars);
        if (result.rc != 0) return Error(result.rc, result.error);
        formulas->evaluate(result, values);
        return std::nullopt;
    };
    runs.run_all(*formulas, total / runs.count(), state_.workers.count(), fit);
    return true;
}

void PartsCommand::run_one_by_one(const DataParts& parts, Excursion& excursion, Runs& runs) const {
    const bool whole = body_.needs_other_rows(state_);
    for (const auto& [first, end] : parts.ranges) {
        if (first == end) {
            runs.skip_next(empty_part());
            continue;
        }
        excursion.enter(whole ? 0 : first, whole ? excursion.original().rows : end);
        const std::string range = whole ? fmt::format("{}/{}", first + 1, end) : "";
        runs.run_next(list_, body_.with({}, range, body_.command.weight.source));
    }
}

Result PartsCommand::run(const DataParts& parts, std::string_view noun) const {
    if (parts.ranges.empty()) fail(Rc::no_observations, "no observations");
    Runs runs(state_, options_, noun, parts.ranges.size());
    {
        Excursion excursion(state_);
        if (!std::ranges::is_sorted(parts.order)) {
            excursion.enter(state_.data.select(parts.order));
            excursion.rebase();
        }
        runs.announce(noun == "group" ? "Statsby groups" : "Rolling replications");
        if (!fit_in_parallel(parts, runs)) run_one_by_one(parts, excursion, runs);
    }
    runs.finish([&](std::size_t part) { return parts.keys.empty() ? "all rows" : describe_group(parts.keys, part); });
    if (options_.legend) state_.print(render_legend(body_.line, runs.statistics()));

    data::Table table = runs.table(parts.keys, fmt::format("{}: {}", command_.name, body_.command.name));
    options_.save(state_, table);
    if (clear_ || options_.file.empty()) state_.replace_data(std::move(table));
    return state_.r = runs.summary();
}

}  // namespace jitfit::frontend
