// What all repeating prefixes share: their dots, their account of failures, and the table of what they gathered.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "frontend/commands/prefixes/body.h"
#include "frontend/commands/prefixes/statistics.h"
#include "frontend/syntax/options.h"

namespace jitfit::frontend {

inline constexpr long kMaxRuns = 100'000'000;

struct RunOptions {
    /// Reads nodots, dots(), noisily, nolegend, reject() and saving(). A file that is in the way is refused at once.
    explicit RunOptions(Options& options);

    /// A dot for every so many runs: 0 for none, and by default as many as keep the dots few.
    std::optional<long> dots;
    bool noisily = false;
    bool legend = true;
    /// A run fails if this is true after it.
    std::optional<Syntax> reject;
    /// Empty for none.
    std::string file;
    bool replace = false;

    /// Whether each run must be a command of the session.
    bool need_session() const { return noisily || reject.has_value(); }
    /// To `file`, if there is one.
    void save(State& state, const data::Table& table) const;
};

/// Reads seed() or rseed().
std::optional<std::uint64_t> read_seed(Options& options);

/// Some runs of one command, with a row of statistics for each. Borrows its arguments.
class Runs {
public:
    /// `noun` is what one run is, such as "group".
    Runs(State& state, const RunOptions& options, std::string_view noun, std::size_t count);

    /// Prints the heading of the dots.
    void announce(std::string_view title) const;

    /// Runs `line` on the data in place, as the next run. An error is thrown only if the first run shows a mistake.
    void run_next(const StatisticList& list, std::string_view line);
    /// Makes the next run a failure.
    void skip_next(const Error& reason);

    /// Fills in the statistics of run `index`, or gives the reason why not. No two calls at once have the same `slot`.
    using Work = std::function<std::optional<Error>(std::size_t index, std::size_t slot, double* values)>;
    /// Does all runs on `slots` threads. `rows` is about how many rows one run fits.
    void run_all(const StatisticFormulas& formulas, std::size_t rows, std::size_t slots, const Work& work);

    /// Ends the dots and notes the failures, naming the first by `describe`. Throws if every run failed.
    void finish(const std::function<std::string(std::size_t)>& describe = {});

    /// NaN where a run failed or lacked the statistic.
    double value(std::size_t run, std::size_t statistic) const { return columns_[statistic][run]; }
    /// Each is described once, whichever runs had it.
    const std::vector<Collected>& statistics() const { return statistics_; }
    std::size_t count() const { return failed_.size(); }

    /// One row for each run: `keys`, and then the statistics.
    data::Table table(std::vector<data::Column> keys, std::string label) const;
    /// r(N_reps) and r(N_misreps): how many runs succeeded, and how many failed.
    Result summary() const;

    /// If set, a run fails unless it has all of these statistics.
    std::vector<std::string> required;
    /// A fit fails too if it has a base level that is not among these, since the other levels then mean something else.
    std::optional<std::vector<std::string>> bases;

private:
    std::size_t place_of(const Collected& statistic, std::size_t guess);
    void record(std::span<const Collected> statistics);
    void reject(std::size_t index, const Error& reason);
    void advance(std::size_t done);

    State& state_;
    const RunOptions& options_;
    std::string_view noun_;
    std::vector<Collected> statistics_;
    std::vector<std::vector<double>> columns_;
    std::vector<std::uint8_t> failed_;
    std::size_t done_ = 0;
    std::size_t failures_ = 0;
    std::optional<std::pair<std::size_t, Error>> first_failure_;
    std::size_t runs_per_dot_ = 1;
    std::size_t dots_ = 0;
};

std::vector<std::string> base_levels(std::span<const Coefficient> coefficients);

/// The command, and what each statistic means.
std::string render_legend(std::string_view line, std::span<const Collected> statistics);

data::Column numeric_column(std::string name, std::span<const double> values);

}  // namespace jitfit::frontend
