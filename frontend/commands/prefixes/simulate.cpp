// simulate [exp_list], reps(#) [seed(#) saving()]: command

#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/commands/prefixes/runs.h"

namespace jitfit::frontend {

Result run_simulate(State& state, const Command& command) {
    Options options(command.options);
    const RunOptions asked(options);
    const std::optional<long> reps = options.integer("Reps", 1, kMaxRuns);
    const std::optional<std::uint64_t> seed = read_seed(options);
    options.finish();
    if (!reps) fail(Rc::syntax, "simulate needs reps(#), the number of runs");
    const StatisticList list(command.main, "_sim_");
    if (seed) state.seed = {.seed = *seed};

    Runs runs(state, asked, "simulation", static_cast<std::size_t>(*reps));
    {
        // As in Stata, each run finds the data as the one before left them.
        const Excursion excursion(state);
        runs.announce("Simulations");
        for (long run = 0; run < *reps; ++run) runs.run_next(list, command.body);
    }
    runs.finish();
    if (asked.legend) state.print(render_legend(command.body, runs.statistics()));

    data::Table table = runs.table({}, "simulate");
    asked.save(state, table);
    state.replace_data(std::move(table));
    return state.r = runs.summary();
}

}  // namespace jitfit::frontend
