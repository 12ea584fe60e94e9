#include "frontend/commands/prefixes/runs.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>

#include "frontend/commands/data/common.h"
#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kDotsOfLine = 50;
constexpr std::size_t kMostDots = 1000;
/// Threads stop for the dots and for an interrupt after fitting about this many rows each.
constexpr std::size_t kRowsOfRound = 10'000'000;
/// What a fit costs whatever its size, in rows.
constexpr std::size_t kRowsOfOverhead = 2000;

void read_saving(std::string_view text, RunOptions& into) {
    const auto [head, tail] = split_at_comma(text);
    Options options(tail);
    into.replace = options.flag("replace");
    // Statistics are always doubles.
    options.flag("DOUBle");
    options.finish();
    const std::string_view name = unquote(head);
    if (name.empty()) fail_at(text, Rc::syntax, "saving() needs a file name");
    into.file = file_path(name, ".dta");
    const std::size_t base = into.file.rfind('/') + 1;
    if (!into.replace && access(into.file.c_str(), F_OK) == 0) {
        throw Fault(Rc::file_exists, fmt::format("{} already exists", into.file), text, "add replace inside saving()");
    }
    if (access(base == 0 ? "." : into.file.substr(0, base).c_str(), W_OK) != 0) {
        fail_at(text, Rc::cannot_open, "the folder of {} does not exist, or cannot be written to", into.file);
    }
}

}  // namespace

RunOptions::RunOptions(Options& options) {
    if (const auto every = options.flag_or_text("dots"); every && !every->empty()) {
        const double number = parse_number(*every).value_or(-1);
        if (!(number >= 0 && number <= kMaxRuns) || number != std::floor(number)) {
            fail_at(*every, Rc::syntax, "dots() takes a whole number");
        }
        dots = static_cast<long>(number);
    }
    noisily = options.flag("NOIsily");
    if (options.flag("nodots") || noisily) dots = 0;
    legend = !options.flag("noLegend");
    if (const auto text = options.text("reject")) reject = parse_expression(*text);
    if (const auto text = options.text("SAving")) read_saving(*text, *this);
}

void RunOptions::save(State& state, const data::Table& table) const {
    if (file.empty()) return;
    const Override in_place(state.data, table);
    const std::string_view command = lowercase(file).ends_with(".csv") ? "export delimited" : "save";
    Result saved = run_command(state, fmt::format("{} `\"{}\"'{}", command, file, replace ? ", replace" : ""));
    for (std::string& note : saved.notes) state.keep_note(std::move(note));
}

std::optional<std::uint64_t> read_seed(Options& options) {
    constexpr long kLargest = std::numeric_limits<int>::max();
    const std::optional<long> seed = options.integer("seed", 0, kLargest);
    const std::optional<long> other = options.integer("rseed", 0, kLargest);
    if (seed && other) fail_at(options.where("rseed"), Rc::syntax, "seed() and rseed() are the same option");
    return seed ? seed : other;
}

Runs::Runs(State& state, const RunOptions& options, std::string_view noun, std::size_t count)
    : state_(state), options_(options), noun_(noun), failed_(count) {
    while (count / runs_per_dot_ > kMostDots) runs_per_dot_ *= 10;
    if (options.dots) runs_per_dot_ = static_cast<std::size_t>(*options.dots);
}

void Runs::announce(std::string_view title) const {
    if (runs_per_dot_ > 0) state_.print(fmt::format("\n{} ({})\n", title, count()));
}

std::size_t Runs::place_of(const Collected& statistic, std::size_t guess) {
    if (guess < statistics_.size() && statistics_[guess].name == statistic.name) return guess;
    const auto found = std::ranges::find(statistics_, statistic.name, &Collected::name);
    if (found != statistics_.end()) return found - statistics_.begin();
    statistics_.push_back(statistic);
    columns_.emplace_back(count(), symbolic::missing());
    return columns_.size() - 1;
}

void Runs::record(std::span<const Collected> statistics) {
    for (const std::string& name : required) {
        const auto found = std::ranges::find(statistics, name, &Collected::name);
        if (found == statistics.end() || std::isnan(found->value)) {
            fail(Rc::invalid_data, "{} is missing or not identified", name);
        }
    }
    for (std::size_t j = 0; j < statistics.size(); ++j)
        columns_[place_of(statistics[j], j)][done_] = statistics[j].value;
}

void Runs::run_next(const StatisticList& list, std::string_view line) {
    Attempt attempt = attempt_command(state_, line, options_.noisily);
    if (!attempt.error) {
        try {
            if (options_.reject && evaluate(state_, *options_.reject) != Value(0.0)) {
                fail(Rc::assertion_false, "reject({}) is true", options_.reject->source);
            }
            if (bases && attempt.estimated && state_.estimates->result.table) {
                for (const std::string& base : base_levels(state_.estimates->result.table->coefficients)) {
                    if (std::ranges::count(*bases, base) == 0)
                        fail(Rc::invalid_data, "the base level is absent, so {} took its place", base);
                }
            }
            record(list.evaluate(state_, attempt.estimated));
            return advance(done_ + 1);
        } catch (const Fault& fault) {
            if (fault.rc == Rc::interrupted) throw;
            attempt.error = current_error();
        }
    }
    if (done_ == 0 && is_mistake(*attempt.error)) throw Error(*attempt.error);
    if (options_.noisily) state_.print(fmt::format("{} {} failed: {}\n", noun_, done_ + 1, attempt.error->what()));
    skip_next(*attempt.error);
}

void Runs::skip_next(const Error& reason) {
    reject(done_, reason);
    advance(done_ + 1);
}

void Runs::reject(std::size_t index, const Error& reason) {
    failed_[index] = 1;
    ++failures_;
    if (!first_failure_ || index < first_failure_->first) first_failure_.emplace(index, reason);
}

void Runs::run_all(const StatisticFormulas& formulas, std::size_t rows, std::size_t slots, const Work& work) {
    for (const Collected& statistic : formulas.statistics) place_of(statistic, 0);
    std::vector<std::size_t> needed;
    for (const std::string& name : required) needed.push_back(place_of({name}, 0));
    std::mutex mutex;
    const auto run_one = [&](std::size_t index, std::size_t slot, std::vector<double>& values) {
        std::optional<Error> error = work(index, slot, values.data());
        for (const std::size_t j : needed) {
            if (error || !std::isnan(values[j])) continue;
            error.emplace(static_cast<int>(Rc::invalid_data), statistics_[j].name + " is missing or not identified");
        }
        for (std::size_t j = 0; j < values.size() && !error; ++j) columns_[j][index] = values[j];
        if (!error) return;
        const std::scoped_lock lock(mutex);
        reject(index, *error);
    };

    const std::size_t each = std::max<std::size_t>(1, kRowsOfRound / (rows + kRowsOfOverhead));
    // Neighbouring runs write to the same cache lines, so a thread takes several at a time.
    const std::size_t batch = each / 128 + 1;
    while (done_ < count()) {
        const std::size_t end = std::min(count(), done_ + each * slots);
        std::atomic<std::size_t> next = done_;
        state_.workers.for_each(slots, [&](std::size_t slot) {
            std::vector<double> values(statistics_.size());
            for (std::size_t first = 0; (first = next.fetch_add(batch)) < end;) {
                for (std::size_t index = first; index < std::min(end, first + batch); ++index)
                    run_one(index, slot, values);
            }
        });
        advance(end);
    }
}

void Runs::advance(std::size_t done) {
    done_ = done;
    std::string dots;
    while (runs_per_dot_ > 0 && (dots_ + 1) * runs_per_dot_ <= done) {
        const auto runs = std::span(failed_).subspan(dots_++ * runs_per_dot_, runs_per_dot_);
        dots += std::ranges::count(runs, 1) > 0 ? 'x' : '.';
        if (dots_ % kDotsOfLine == 0) dots += fmt::format(" {:>6}\n", dots_ * runs_per_dot_);
    }
    if (!dots.empty()) state_.print(dots);
    if (runs_per_dot_ == 0 || state_.quiet || !state_.callbacks.output)
        state_.progress(fmt::format("{}s", noun_), static_cast<double>(done), static_cast<double>(count()));
    state_.check_interrupt();
}

void Runs::finish(const std::function<std::string(std::size_t)>& describe) {
    if (dots_ % kDotsOfLine != 0) state_.print("\n");
    if (!first_failure_) return;
    const auto& [index, error] = *first_failure_;
    const std::string which = describe ? describe(index) : fmt::format("number {}", index + 1);
    if (failures_ == count()) {
        Error whole = error;
        static_cast<std::runtime_error&>(whole) =
            std::runtime_error(fmt::format("every {} failed; in the first ({}): {}", noun_, which, error.what()));
        // With no results to show, it is a failure like any other.
        if (whole.rc == static_cast<int>(Rc::not_converged)) whole.rc = static_cast<int>(Rc::invalid_model);
        throw whole;
    }
    state_.note(
        fmt::format("{} of {} {}s failed; in the first ({}): {}", failures_, count(), noun_, which, error.what()));
}

data::Table Runs::table(std::vector<data::Column> keys, std::string label) const {
    data::Table table{.rows = count(), .columns = std::move(keys), .label = std::move(label)};
    for (std::size_t j = 0; j < statistics_.size(); ++j) {
        if (table.find(statistics_[j].name) != nullptr) {
            fail(Rc::already_defined, "a statistic cannot be named {}, which names the {}s", statistics_[j].name,
                 noun_);
        }
        table.columns.push_back(numeric_column(statistics_[j].name, columns_[j]));
        table.columns.back().label = statistics_[j].meaning;
    }
    return table;
}

Result Runs::summary() const {
    Result result;
    result.scalars.set("N_reps", static_cast<double>(count() - failures_));
    result.scalars.set("N_misreps", static_cast<double>(failures_));
    return result;
}

std::vector<std::string> base_levels(std::span<const Coefficient> coefficients) {
    std::vector<std::string> names;
    for (const Coefficient& coefficient : coefficients) {
        if (coefficient.status == Coefficient::Status::base) names.push_back(coefficient.name);
    }
    return names;
}

std::string render_legend(std::string_view line, std::span<const Collected> statistics) {
    std::string text = fmt::format("\n{}: {}\n", pad_left("Command", 13), line);
    for (const Collected& statistic : statistics) {
        text += fmt::format("{}: {}\n", pad_left(statistic.name, 13), statistic.meaning);
    }
    return text;
}

data::Column numeric_column(std::string name, std::span<const double> values) {
    solver::Buffer copy(values.size());
    std::ranges::copy(values, copy.data());
    data::Column column{.name = std::move(name)};
    column.assign(std::move(copy));
    return column;
}

}  // namespace jitfit::frontend
