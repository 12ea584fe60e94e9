// by varlist [(varlist)] [, sort rc0]: command

#include <algorithm>
#include <array>

#include "frontend/commands/prefixes/body.h"
#include "frontend/commands/prefixes/grouping.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// These run once for all groups, and keep _n, _N, subscripts and sum() within each by `State::groups`.
bool knows_groups(const Body& body) {
    constexpr std::array<std::string_view, 6> kNames{"generate", "replace", "egen", "drop", "keep", "assert"};
    return body.row != nullptr && std::ranges::find(kNames, lowercase(body.row->pattern)) != kNames.end();
}

/// Nothing unless the data are sorted by `columns`.
std::optional<std::vector<std::size_t>> group_starts(const State& state, std::span<const data::Column> columns) {
    const Groups groups = number_groups_with_missing(state, columns, {.count = state.data.rows});
    if (!std::ranges::is_sorted(groups.of_row)) return std::nullopt;
    std::vector<std::size_t> starts = groups.first_rows();
    starts.push_back(state.data.rows);
    return starts;
}

/// The estimates of rows `first` and on, with their e(sample) among all `rows`.
Estimates widened(Estimates estimates, std::size_t first, std::size_t count, std::size_t rows) {
    if (!estimates.sample || count == rows) return estimates;
    Sample sample{std::vector<std::uint8_t>(rows), estimates.sample->count};
    for (std::size_t i = 0; i < count; ++i) sample.mask[first + i] = estimates.sample->has(i) ? 1 : 0;
    estimates.sample = std::make_shared<Sample>(std::move(sample));
    return estimates;
}

class GroupRunner {
public:
    GroupRunner(State& state, const Body& body, std::vector<data::Column> columns, std::vector<std::size_t> starts)
        : state_(state),
          body_(body),
          columns_(std::move(columns)),
          starts_(std::move(starts)),
          whole_(body.needs_other_rows(state)) {}

    /// Gives the result of the last group that had one, and leaves that group's e() and r().
    Result run() {
        {
            Excursion excursion(state_);
            for (std::size_t g = 0; g + 1 < starts_.size(); ++g) run_group(excursion, starts_[g], starts_[g + 1]);
        }
        if (!last_) throw Error(*first_error_);
        if (estimates_) state_.estimates = widened(std::move(*estimates_), first_, count_, state_.data.rows);
        state_.r = std::move(returned_);
        last_->notes.clear();
        last_->rc = unconverged_.empty() ? 0 : static_cast<int>(Rc::not_converged);
        last_->error = unconverged_;
        return std::move(*last_);
    }

private:
    void run_group(Excursion& excursion, std::size_t first, std::size_t end) {
        const std::string group = describe_group(columns_, first);
        state_.print(fmt::format("\n{}\n-> {}\n", std::string(78, '-'), group));
        excursion.enter(whole_ ? 0 : first, whole_ ? excursion.original().rows : end);
        if (whole_) state_.groups = starts_;
        const std::size_t before = state_.data.fingerprint();
        const std::string range = whole_ ? fmt::format("{}/{}", first + 1, end) : "";
        const Command& inner = body_.command;
        Attempt attempt = attempt_command(state_, body_.with(inner.condition, range, inner.weight.source), true);
        if (!attempt.result) return note_failure(group, *attempt.error, first == 0);
        if (state_.data.fingerprint() != before) {
            throw Fault(Rc::not_allowed, fmt::format("{} changes the data, so it cannot run under by", inner.name),
                        inner.name, "loop over the groups with if instead");
        }
        for (const std::string& note : attempt.result->notes) state_.keep_note(fmt::format("{}: {}", group, note));
        if (attempt.error) {
            state_.note(fmt::format("{}: {}", group, attempt.error->what()));
            if (unconverged_.empty()) unconverged_ = fmt::format("{}: {}", group, attempt.error->what());
        }
        last_ = std::move(attempt.result);
        returned_ = std::move(state_.r);
        estimates_ = std::move(state_.estimates);
        first_ = whole_ ? 0 : first;
        count_ = state_.data.rows;
    }

    void note_failure(const std::string& group, const Error& error, bool is_first) {
        if (is_first && (is_mistake(error) || error.rc == static_cast<int>(Rc::not_found))) throw Error(error);
        if (!first_error_) first_error_ = error;
        state_.note(fmt::format("{} failed with r({}): {}", group, error.rc, error.what()));
    }

    State& state_;
    const Body& body_;
    std::vector<data::Column> columns_;
    std::vector<std::size_t> starts_;
    bool whole_;

    std::optional<Result> last_;
    Result returned_;
    std::optional<Estimates> estimates_;
    /// The rows that were in place for `estimates_`.
    std::size_t first_ = 0;
    std::size_t count_ = 0;
    std::optional<Error> first_error_;
    std::string unconverged_;
};

}  // namespace

Result run_by(State& state, const Command& command) {
    Options options(command.options);
    const bool sort = options.flag("Sort") || command.name == "bysort";
    const bool ignore_codes = options.flag("rc0");
    options.finish();
    const Body body(command.body);
    if (!state.groups.empty()) fail_at(command.name, Rc::not_allowed, "by cannot be nested");
    if (!body.command.range.empty()) fail_at(body.command.range, Rc::not_allowed, "in cannot be combined with by");

    const std::size_t open = std::min(command.main.find('('), command.main.size());
    const auto within = open < command.main.size() ? inside_parentheses(command.main.substr(open)) : "";
    const std::string_view varlist = trim(command.main.substr(0, open));
    if (varlist.empty() || !within)
        fail_at(command.main, Rc::varlist_required, "by takes a varlist, or varlist (varlist)");
    std::string keys = names_of(columns_named(state, varlist));
    if (!within->empty()) keys += " " + names_of(columns_named(state, *within));

    std::optional<std::vector<std::size_t>> starts = group_starts(state, columns_named(state, keys));
    if (!starts && !sort) {
        throw Fault(Rc::not_sorted, fmt::format("the data are not sorted by {}", keys), command.main, "use bysort");
    }
    if (!starts) run_command(state, "sort " + keys);
    std::vector<data::Column> columns = columns_named(state, varlist);
    if (!starts || !within->empty()) starts = group_starts(state, columns);

    if (knows_groups(body) || state.data.rows == 0) {
        const Override grouped(state.groups, std::move(starts.value()));
        return run_command(state, command.body);
    }
    Result result = GroupRunner(state, body, std::move(columns), std::move(starts.value())).run();
    if (ignore_codes) {
        result.rc = 0;
        result.error.clear();
    }
    return result;
}

}  // namespace jitfit::frontend
