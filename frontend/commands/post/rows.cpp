#include "frontend/commands/post/commands.h"

// Every example needs a fit first.
#define JITFIT_AFTER_FIT(commands) "nl (rate = {vmax}*conc/({k} + conc))\n" commands

namespace jitfit::frontend {

std::vector<CommandRow> post_commands() {
    return {
        {"nlcom", run_nlcom, kMain | kOptions, "Estimate nonlinear combinations of coefficients",
         "nlcom [NAME:] EXP [, post eform[(TITLE)] df(#) level(#) noheader]\nnlcom ([NAME:] EXP) ([NAME:] EXP) ... [, "
         "options]",
         JITFIT_AFTER_FIT("nlcom (efficiency: _b[/vmax]/_b[/k])")},
        {"lincom", run_lincom, kMain | kOptions, "Estimate a linear combination of coefficients",
         "lincom EXP [, eform df(#) level(#)]", JITFIT_AFTER_FIT("lincom _b[/vmax] - 200")},
        {"TEst", run_test, kVerbatim, "Test linear hypotheses",
         "test COEFFICIENTS\ntest EXP = EXP [= EXP ...]\ntest (SPEC) (SPEC) ... [, accumulate notest mtest[(METHOD)] "
         "df(#) nosvyadjust]",
         JITFIT_AFTER_FIT("test (_b[/vmax] = 200) (_b[/k] = 0.05)")},
        {"testparm", run_testparm, kMain | kOptions, "Test that the coefficients of some terms are 0",
         "testparm TERMS [, equal df(#) nosvyadjust]", "regress rate c.conc##c.conc\ntestparm c.conc##c.conc"},
        {"testnl", run_testnl, kMain | kOptions, "Test nonlinear hypotheses",
         "testnl EXP = EXP [= EXP ...]\ntestnl (EXP = EXP) (EXP = EXP) ... [, mtest[(METHOD)] df(#)]",
         JITFIT_AFTER_FIT("testnl _b[/vmax]/_b[/k] = 3000")},
        {"lrtest", run_lrtest, kMain | kOptions, "Test two nested fits by their likelihood ratio",
         "lrtest NAME [NAME] [, stats df(#) force]",
         JITFIT_AFTER_FIT("estimates store small\nnl (rate = {b0} + {vmax}*conc/({k=0.1} + conc))\nlrtest small")},
        {"CONStraint", run_constraint, kVerbatim, "Define, list and drop linear constraints",
         "constraint [define] # EXP = EXP\nconstraint list|drop NUMLIST|_all\nconstraint get #\nconstraint free",
         "constraint 1 _b[/k] = 0.06\nnl (rate = {vmax}*conc/({k} + conc)), constraints(1)"},
        {"predict", run_predict, kMain | kIfIn | kOptions, "Create fitted values, residuals and other statistics",
         "predict [TYPE] NEWVAR [if] [in] [, STATISTIC equation(NAME|#N)]\npredict [TYPE] STUB* [if] [in], scores\n"
         "STATISTIC: yhat xb residuals pr(A,B) e(A,B) ystar(A,B) n ir stdp stdf stdr leverage rstandard rstudent "
         "cooksd",
         JITFIT_AFTER_FIT("predict u, residuals")},
        {"predictnl", run_predictnl, kMain | kIfIn | kOptions,
         "Create a function of coefficients and data, with standard errors",
         "predictnl [TYPE] NEWVAR = EXP [if] [in] [, se(NEW) variance(NEW) ci(NEW NEW) wald(NEW) p(NEW) g(STUB)\n      "
         "    df(#) level(#)]",
         JITFIT_AFTER_FIT("predictnl fit = predict(), ci(low high)")},
        {"margins", run_margins, kModel, "Average predictions and marginal effects",
         "margins [FACTORS] [if] [in] [weight] [, dydx|eyex|dyex|eydx(VARLIST) at(SPEC) atmeans asbalanced\n"
         "        over(VARLIST) predict(STATISTIC) expression(EXP) noesample noweights post df(#) level(#)]",
         JITFIT_AFTER_FIT("margins, dydx(conc) at(conc = (0.1 0.5 1))")},
        {"mfx", run_mfx, kMain | kIfIn | kOptions, "Show marginal effects at the means",
         "mfx [if] [in] [, dydx|eyex|dyex|eydx varlist(VARLIST) nodiscrete at(SPEC) predict(STATISTIC)]",
         JITFIT_AFTER_FIT("mfx")},
        {"margeff", run_margeff, kMain | kIfIn | kOptions, "Show average marginal effects",
         "margeff [if] [in] [, dydx|eyex|dyex|eydx varlist(VARLIST) nodiscrete at(SPEC) predict(STATISTIC)]",
         JITFIT_AFTER_FIT("margeff")},
        {"profile", run_profile, kMain | kOptions, "Find intervals from the profile of the sum of squares",
         "profile [PARAMETERS] [, level(#)]", JITFIT_AFTER_FIT("profile, level(90)")},
        {"estat", run_estat, kMain | kOptions, "Show the variance matrix, information criteria or Hansen's test",
         "estat vce [, correlation format(%FMT)]\nestat ic [, n(#) df(#)]\nestat overid\nestat bootstrap [, normal "
         "percentile bc bca all]",
         JITFIT_AFTER_FIT("estat vce, correlation")},
        {"ESTimates", run_estimates, kMain | kUsing | kOptions, "Store, compare, export and save estimates",
         "estimates store|restore NAME\nestimates replay|dir|drop|stats [NAMES]\nestimates clear\n"
         "estimates table [NAMES] [using FILE.csv|.md|.tex|.html|.txt] [, b(%FMT) se t p ci star wide stats(NAMES)\n"
         "          keep(NAMES) drop(NAMES) eform level(#) title(TEXT) as(FORM) replace]\nestimates save FILE [, "
         "replace]\nestimates use FILE",
         JITFIT_AFTER_FIT("estimates store curve\nregress rate conc\nestimates table curve ., se stats(N rmse aic)")},
    };
}

}  // namespace jitfit::frontend

#undef JITFIT_AFTER_FIT
