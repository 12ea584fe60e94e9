#include "frontend/commands/likelihood/commands.h"
#include "frontend/commands/table.h"

namespace jitfit::frontend {

std::vector<CommandRow> likelihood_commands() {
    return {
        {"mlexp", run_estimator, kModel, "maximise a log likelihood that is typed as an expression",
         "mlexp (one observation's log likelihood, with {parameters}) [if] [in] [weight] [, options]\n"
         "options: from() vce(oim|opg|robust|cluster) constraints() fixed() define() variables() level() title()\n"
         "         search() iterate() tolerance() difficult nolog trace",
         "mlexp (lnnormalden(y, {xb: x _cons}, exp({lnsigma})))"},
        {"poisson", run_family, kModel, "fit a Poisson regression",
         "poisson depvar [varlist] [if] [in] [weight] [, irr exposure() offset() noconstant vce() constraints()]",
         "poisson visits age i.group, irr vce(robust)"},
        {"nbreg", run_family, kModel, "fit a negative binomial regression",
         "nbreg depvar [varlist] [if] [in] [weight] [, irr exposure() offset() noconstant dispersion(mean|constant)\n"
         "      vce() constraints()]",
         "nbreg visits age i.group"},
        {"logit", run_family, kModel, "fit a logistic regression",
         "logit depvar [varlist] [if] [in] [weight] [, or offset() noconstant vce() constraints()]",
         "logit cured dose, or"},
        {"probit", run_family, kModel, "fit a probit regression",
         "probit depvar [varlist] [if] [in] [weight] [, offset() noconstant vce() constraints()]", "probit cured dose"},
        {"gmm", run_estimator, kModel, "estimate by the generalized method of moments",
         "gmm ([name:] residual with {parameters}) ... [if] [in] [weight] [, options]\n"
         "options: instruments([equations:] varlist [, noconstant]) onestep twostep igmm winitial() wmatrix() center\n"
         "         vce() from() constraints() fixed() lower() upper() define() variables() level() title() nolog",
         "gmm (y - exp({xb: x w _cons})), instruments(z1 z2 w)"},
    };
}

}  // namespace jitfit::frontend
