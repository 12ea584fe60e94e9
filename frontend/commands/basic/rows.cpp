#include "frontend/commands/basic/commands.h"

namespace jitfit::frontend {

std::vector<CommandRow> basic_commands() {
    constexpr unsigned kPrefix = kVerbatim | kBlock;
    return {
        {"Generate", run_generate, kMain | kIfIn | kOptions, "Create a variable",
         "generate [TYPE] NEWVAR = EXP [if] [in] [, before(VAR) after(VAR)]", "generate lnconc = ln(conc)"},
        {"replace", run_replace, kMain | kIfIn | kOptions, "Change the values of a variable",
         "replace VAR = EXP [if] [in] [, nopromote]", "replace rate = . if rate < 50"},
        {"egen", run_egen, kMain | kIfIn | kOptions, "Create a variable from statistics of groups or rows",
         "egen [TYPE] NEWVAR = count|total|mean|sd|min|max|median|std(EXP) [if] [in] [, by(VARLIST)]\n"
         "egen NEWVAR = pctile(EXP), p(#) [by(VARLIST)]\n"
         "egen NEWVAR = rowtotal|rowmean|rowsd|rowmin|rowmax|rowmedian|rowmiss|rownonmiss(VARLIST)\n"
         "egen NEWVAR = group|tag(VARLIST) [, missing]",
         "egen top = max(rate), by(state)"},
        {"SUmmarize", run_summarize, kModel, "Show means, standard deviations and percentiles",
         "summarize [VARLIST] [if] [in] [weight] [, detail meanonly separator(#)]", "summarize rate, detail"},
        {"LAbel", run_label, kVerbatim, "Label the data, a variable or its values",
         "label variable VAR \"TEXT\"\nlabel data \"TEXT\"\nlabel define NAME # \"TEXT\" ... [, add modify replace]\n"
         "label values VARLIST NAME\nlabel list [NAMES]\nlabel drop NAMES",
         "label variable rate \"Counts per minute\""},
        {"FORMat", run_format, kVerbatim, "Choose how variables are shown", "format VARLIST %FORMAT",
         "format conc %5.2f"},
        {"compress", run_compress, kMain, "Accepted for Stata's sake; it changes nothing", "compress [VARLIST]",
         "compress"},
        {"tsset", run_tsset, kMain | kOptions, "Declare the time variable, and sort by it",
         "tsset [[PANELVAR] TIMEVAR] [, delta(#) daily ... yearly clear]",
         "generate t = _n\ntsset t\nsummarize D.rate"},
        {"xtset", run_tsset, kMain | kOptions, "Declare the panel and time variables, and sort by them",
         "xtset [PANELVAR TIMEVAR] [, delta(#) daily ... yearly clear]",
         "generate id = _n > 12\ngenerate t = _n\nxtset id t"},
        {"preserve", run_preserve, 0, "Put the data aside until restore, or the end of the program", "preserve",
         "preserve\nreplace rate = 0\nrestore"},
        {"restore", run_restore, kOptions, "Bring back the preserved data", "restore [, not preserve]",
         "preserve\nreplace rate = 0\nrestore"},
        {"ASsert", run_assert, kMain | kIfIn | kOptions, "Stop unless an expression is true in every row",
         "assert EXP [if] [in]", "assert conc > 0"},
        {"DIsplay", run_display, kVerbatim, "Show strings and the values of expressions",
         "display [\"TEXT\" | [%FORMAT] EXP | _col(#) | _skip(#) | _dup(#) | _newline | _continue]...",
         "display \"root of two: \" %6.4f sqrt(2)"},
        {"LOCal", run_local, kVerbatim, "Define a local macro, used as `name'",
         "local NAME [TEXT | = EXP | : FUNCTION]\nlocal ++NAME",
         "local vars conc rate\nlocal k : word count `vars'\ndisplay `k'"},
        {"GLobal", run_global, kVerbatim, "Define a global macro, used as $name",
         "global NAME [TEXT | = EXP | : FUNCTION]", "global vars conc rate\nsummarize $vars"},
        {"MAcro", run_macro, kVerbatim, "List, drop or shift macros",
         "macro list [NAMES]\nmacro drop NAMES\nmacro shift [#]", "global vars conc rate\nmacro list"},
        {"SCAlar", run_scalar, kVerbatim, "Keep a number or a string under a name",
         "scalar [define] NAME = EXP\nscalar list [NAMES]\nscalar drop NAMES", "scalar half = ln(2)/0.3\nscalar list"},
        {"MATrix", run_matrix, kVerbatim, "Define, name and show small matrices",
         "matrix [define] NAME = EXP\nmatrix NAME[ROW,COLUMN] = EXP\nmatrix input NAME = (# # \\ # #)\n"
         "matrix rownames|colnames|roweq|coleq NAME = NAMES\n"
         "matrix score [TYPE] NEWVAR = VECTOR [if] [in] [, equation(NAME|#N) replace]\n"
         "matrix list NAME [, format(%FORMAT) title(TEXT) nohalf noheader nonames noblank]\n"
         "matrix dir\nmatrix rename OLD NEW [, replace]\nmatrix drop NAMES",
         "matrix A = (2, 1 \\ 1, 3)\nmatrix B = inv(A)\nmatrix list B"},
        {"matlist", run_matlist, kVerbatim, "Show a matrix expression",
         "matlist EXP [, format(%FORMAT) title(TEXT) nohalf]", "matlist I(2)/4"},
        {"SEt", run_set, kVerbatim, "Change a setting, or add rows",
         "set obs #\nset seed #\nset level #\nset maxiter #\nset iterlog on|off\nset cformat|pformat|sformat [%FORMAT]",
         "set seed 1\ngenerate noise = rnormal()"},
        {"QUIetly", run_quietly, kPrefix, "Run a command or a block without output",
         "quietly COMMAND\nquietly {\n    ...\n}", "quietly summarize rate\ndisplay r(mean)"},
        {"Noisily", run_noisily, kPrefix, "Show output inside quietly", "noisily COMMAND",
         "quietly {\n    summarize rate\n    noisily display r(mean)\n}"},
        {"do", run_do, kVerbatim, "Run a do-file, with local macros of its own", "do FILE [ARGUMENTS]",
         "do analysis.do"},
        {"RUn", run_quiet_do, kVerbatim, "Run a do-file without output", "run FILE [ARGUMENTS]", "run analysis.do"},
        {"include", run_include, kVerbatim, "Run a do-file that shares the local macros", "include FILE",
         "include analysis.do"},
        {"cd", run_cd, kVerbatim, "Change the working folder", "cd [FOLDER]", "cd ."},
        {"pwd", run_pwd, 0, "Show the working folder", "pwd", "pwd"},
        {"log", run_log, kVerbatim, "Accepted for Stata's sake; no log is written", "log using FILE\nlog close|on|off",
         "log close"},
        {"Help", run_help, kVerbatim, "Show the commands, or the syntax of one", "help [COMMAND | functions]",
         "help summarize"},
        {"VERSion", run_version, kPrefix, "Accept a version of Stata, or show that of jitfit",
         "version [#] [: COMMAND]", "version 19"},
    };
}

}  // namespace jitfit::frontend
