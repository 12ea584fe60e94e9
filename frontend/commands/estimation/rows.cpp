#include "frontend/commands/estimation/estimation.h"
#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> estimation_commands() {
    return {
        {"nl", run_estimator, kModel, "fit a nonlinear regression by least squares",
         "nl (depvar = expression with {parameters}) [if] [in] [weight] [, options]\n"
         "nl MODEL: depvar varlist [if] [in] [weight] [, options]\n"
         "nl PROGRAM @ depvar varlist [if] [in] [weight], parameters(names) [options]\n"
         "models:  exp3 exp2 exp2a log4 log3 gom4 gom3 mm hill power biexp gauss weibull ces\n"
         "options: initial() define() vce() level() lnlsq() constraints() fixed() lower() upper() loss() search()\n"
         "         noconstant hasconstant() variables() derivatives() iterate() nolog trace leave title()",
         "nl (rate = {vmax=200}*conc/({km=0.1} + conc)), vce(robust)"},
        {"nlsur", run_estimator, kModel, "fit a system of nonlinear equations by feasible generalized least squares",
         "nlsur (depvar = expression) (depvar = expression) ... [if] [in] [weight] [, options]\n"
         "nlsur PROGRAM: varlist [if] [in] [weight] [, options]\n"
         "nlsur PROGRAM @ varlist [if] [in] [weight], nequations(#) parameters(names) [options]\n"
         "options: fgnls ifgnls nls initial() define() vce() level() constraints() fixed() lower() upper() search()\n"
         "         noconstants hasconstants() variables() derivatives() iterate() ifgnlsiterate() nolog trace title()",
         "nlsur (y1 = {a1}*exp({r}*t)) (y2 = {a2}*exp({r}*t)), ifgnls"},
        {"REGress", run_estimator, kModel, "fit a linear regression",
         "regress depvar [varlist] [if] [in] [weight] [, noconstant hascons tsscons vce() level()\n"
         "                                             beta eform() noheader notable]",
         "regress y x i.group, vce(robust)"},
    };
}

}  // namespace jitfit::frontend
