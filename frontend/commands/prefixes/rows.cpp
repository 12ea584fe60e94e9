#include "frontend/commands/prefixes/prefixes.h"

namespace jitfit::frontend {

std::vector<CommandRow> prefix_commands() {
    constexpr unsigned kPrefix = kMain | kOptions | kBody;
    return {
        {"by", run_by, kPrefix, "Run a command on each group of sorted data",
         "by varlist [(varlist)] [, sort rc0]: command", "by state, sort: summarize rate"},
        {"BYSort", run_by, kPrefix, "Sort the data, and run a command on each group",
         "bysort varlist [(varlist)] [, rc0]: command", "bysort state: nl (rate = {vm=200}*conc/({k=.1} + conc))"},
        {"statsby", run_statsby, kPrefix, "Replace the data by a row of results for each group",
         "statsby [exp_list] [, by(varlist [, missing]) total clear saving(FILE [, replace])]: command",
         "statsby _b _se, by(state) clear: nl (rate = {vm=200}*conc/({k=.1} + conc))"},
        {"rolling", run_rolling, kPrefix | kIfIn, "Replace the data by a row of results for each window of time",
         "rolling [exp_list] [if] [in], window(#) [recursive rrecursive stepsize(#) start(#) end(#)\n"
         "    keep(varname [, start]) clear saving(FILE [, replace])]: command",
         "rolling _b, window(20) clear: regress y L.y"},
        {"simulate", run_simulate, kPrefix, "Replace the data by a row of results for each run of a program",
         "simulate [exp_list], reps(#) [seed(#) saving(FILE [, replace])]: command",
         "simulate _b _se, reps(500) seed(1): myexperiment"},
        {"bootstrap", run_resampling, kPrefix, "Standard errors from samples drawn with replacement",
         "bootstrap [exp_list] [, reps(#) seed(#) cluster(varlist) strata(varlist) size(#)\n"
         "    idcluster(newvar) mse bca reject(exp) saving(FILE [, replace]) level(#)]: command",
         "bootstrap, reps(200) seed(1): nl (rate = {vm=200}*conc/({k=.1} + conc))"},
        {"bayesboot", run_resampling, kPrefix, "Standard errors from fits under random Dirichlet weights",
         "bayesboot [exp_list] [, reps(#) rseed(#) cluster(varlist) strata(varlist) generate(stub)\n"
         "    mse reject(exp) saving(FILE [, replace]) level(#)]: command",
         "bayesboot, reps(200) rseed(1): nl (rate = {vm=200}*conc/({k=.1} + conc))"},
        {"JACKknife", run_resampling, kPrefix, "Standard errors from leaving out each row or cluster in turn",
         "jackknife [exp_list] [, cluster(varlist) mse reject(exp) saving(FILE [, replace]) level(#)]: command",
         "jackknife: nl (rate = {vm=200}*conc/({k=.1} + conc))"},
        {"svyset", run_svyset, kVerbatim, "Declare a survey design",
         "svyset [psu] [pweight=var] [, strata(var) fpc(var)] [|| ssu, strata(var) fpc(var)]...\n"
         "    [singleunit(missing|certainty|scaled|centered) dof(#)]\nsvyset, clear",
         "svyset school [pweight=w], strata(region)"},
        {"svy", run_svy, kPrefix, "Fit a model under the survey design",
         "svy [, subpop([varname] [if exp]) dof(#) level(#)]: estimation_command", "svy: nl (y = exp({a} + {b}*x))"},
        {"collect", run_collect, kVerbatim, "Gather results for a table",
         "collect [get] [, name(NAME)]: command\ncollect preview [, name(NAME) options of estimates table]\n"
         "collect clear [, name(NAME)]",
         "collect: nl (rate = {vm=200}*conc/({k=.1} + conc))"},
    };
}

}  // namespace jitfit::frontend
