// Runs a command on parts of the data and keeps a row of statistics for each: the core of statsby and rolling.
#pragma once

#include "frontend/commands/prefixes/runs.h"

namespace jitfit::frontend {

struct DataParts {
    /// All rows of the data, in an order that makes each part a range. Empty for the order that they have.
    std::vector<std::size_t> order;
    /// The first place in that order of each part, and its end. DataParts may overlap, or be empty.
    std::vector<std::pair<std::size_t, std::size_t>> ranges;
    /// A value for each part, by which users know it.
    std::vector<data::Column> keys;
};

class PartsCommand {
public:
    /// Reads the list of statistics, the command, `clear`, and the options of `RunOptions`.
    PartsCommand(State& state, const Command& command, Options& options);

    /// The rows that the command's own if and in select, in the data as they are.
    Sample selected() const;
    /// Saves the statistics, or puts them in place of the data. `noun` is what one part is.
    Result run(const DataParts& parts, std::string_view noun) const;

private:
    bool fit_in_parallel(const DataParts& parts, Runs& runs) const;
    void run_one_by_one(const DataParts& parts, Excursion& excursion, Runs& runs) const;

    State& state_;
    const Command& command_;
    Body body_;
    StatisticList list_;
    RunOptions options_;
    bool clear_;
};

}  // namespace jitfit::frontend
