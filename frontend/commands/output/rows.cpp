#include "frontend/commands/output/commands.h"

namespace jitfit::frontend {

std::vector<CommandRow> output_commands() {
    return {
        {"compare", run_compare, kVerbatim, "Refit a model with analytic and with numeric derivatives",
         "compare [, repeat(#)] [: COMMAND]", "compare: nl (rate = {vmax}*conc/({k} + conc))"},
        {"explain", run_explain, kVerbatim, "Show a model's derivatives, and how they are computed",
         "explain [PARAMETERS] [, ir assembly] [: COMMAND]", "explain: nl (rate = {vmax}*conc/({k} + conc))"},
        {"plot", run_plot, kMain | kUsing | kIfIn | kOptions, "Draw the fitted curve and the residuals as SVG",
         "plot [fit|residuals|qnorm] using FILE.svg [if] [in] [, x(VAR) by(VARLIST) xlog ylog noci nopi level(#)\n"
         "     equation(NAME|#N) title(TEXT) xtitle(TEXT) ytitle(TEXT) width(#) height(#) replace]",
         "nl (rate = {vmax}*conc/({k} + conc))\nplot using fit.svg, replace"},
        {"report", run_report, kUsing | kOptions, "Write the table, diagnostics and plots as one HTML page",
         "report using FILE.html [, title(TEXT) level(#) x(VAR) by(VARLIST) xlog ylog noplots replace]",
         "nl (rate = {vmax}*conc/({k} + conc))\nreport using fit.html, replace"},
    };
}

}  // namespace jitfit::frontend
