#include "frontend/commands/programming/commands.h"

namespace jitfit::frontend {

std::vector<CommandRow> program_commands() {
    return {
        {"PRogram", run_program, kMain | kOptions | kBlock, "Define, list or drop programs",
         "program [define] NAME [, rclass | eclass | sortpreserve] ... end\nprogram drop | list NAMES\nprogram dir",
         "program drop _all"},
        {"adopath", run_adopath, kVerbatim, "Show or change the folders in which NAME.ado is sought",
         "adopath [+ | ++ | - FOLDER]", "adopath + models"},
        {"syntax", run_syntax, kVerbatim, "Check a program's arguments and put them in macros", "syntax DESCRIPTION",
         "syntax varlist(min=2) [if] [aweight], at(name)"},
        {"args", run_args, kVerbatim, "Name a program's arguments", "args NAMES", "args y x"},
        {"TOKENize", run_tokenize, kVerbatim, "Cut text into the macros 1, 2, ...",
         "tokenize TEXT [, parse(\"CHARS\")]", "tokenize rate conc"},
        {"gettoken", run_gettoken, kMain | kOptions, "Take the first token of a macro",
         "gettoken FIRST [REST] : MACRO [, parse(\"CHARS\") quotes qed(NAME) match(NAME) bind]",
         "gettoken y xs : varlist"},
        {"unab", run_unab, kMain | kOptions, "Write a variable list out in full",
         "unab MACRO : VARLIST [, min(#) max(#)]", "unab all : _all"},
        {"numlist", run_numlist, kMain | kOptions, "Write a list of numbers out in r(numlist)",
         "numlist \"NUMBERS\" [, min(#) max(#) integer ascending descending sort missingokay range(>0)]",
         "numlist \"1(2)9\""},
        {"tempvar", run_tempvar, kVerbatim, "Name variables that end with the program", "tempvar MACROS",
         "tempvar fitted"},
        {"tempname", run_tempvar, kVerbatim, "Name scalars and matrices that end with the program", "tempname MACROS",
         "tempname slope"},
        {"marksample", run_marksample, kMain | kOptions, "Mark the rows that a program's arguments select",
         "marksample MACRO [, novarlist strok zeroweight]", "marksample touse"},
        {"mark", run_mark, kMain | kIfIn | kWeight, "Mark rows with 1 and 0", "mark NEWVAR [if] [in] [weight]",
         "mark used if conc > 0.1"},
        {"markout", run_markout, kMain | kOptions, "Unmark the rows that have missing values",
         "markout MARKER [VARLIST] [, strok]", "markout used rate"},
        {"if", run_if, kVerbatim | kBlock, "Run commands if a condition holds",
         "if EXP COMMAND | { ... }\n[else COMMAND | { ... }]", "if _N > 0 summarize"},
        {"while", run_while, kVerbatim | kBlock, "Repeat a block while a condition holds", "while EXP { ... }",
         "local i 0\nwhile `++i' <= 3 {\n    display `i'\n}"},
        {"FORValues", run_forvalues, kVerbatim | kBlock, "Repeat a block over a range of numbers",
         "forvalues MACRO = #/# | #(#)# { ... }", "forvalues i = 1/3 {\n    display `i'\n}"},
        {"foreach", run_foreach, kVerbatim | kBlock, "Repeat a block over a list",
         "foreach MACRO in WORDS | of local | global | varlist | newlist | numlist LIST { ... }",
         "foreach v of varlist conc rate {\n    summarize `v'\n}"},
        {"continue", run_continue, kOptions, "Go on to a loop's next turn, or leave it", "continue [, break]",
         "while 1 {\n    continue, break\n}"},
        {"CAPture", run_capture, kVerbatim | kBlock, "Run commands quietly, and keep their return code in _rc",
         "capture [noisily] COMMAND | { ... }", "capture drop fitted"},
        {"CONFirm", run_confirm, kVerbatim, "Fail unless something is what it should be",
         "confirm [new | numeric | string | TYPE] variable VARLIST [, exact]\nconfirm [integer] number | names | "
         "matrix | "
         "scalar | existence TEXT\nconfirm [new] file FILE",
         "confirm numeric variable conc"},
        {"exit", run_exit, kMain | kOptions, "Leave a program, a do-file or the session", "exit [CODE]", "exit"},
        {"ERRor", run_error, kVerbatim, "Fail with a return code, unless it is 0", "error CODE", "error _rc"},
        {"RETurn", run_return, kVerbatim, "Show r(), or set it in an rclass program",
         "return list | clear | add\nreturn scalar | local | matrix NAME = VALUE", "return list"},
        {"ERETurn", run_ereturn, kVerbatim, "Show or set e()",
         "ereturn list | clear | display\nereturn post [B [V]] [, esample(VAR) obs(#) dof(#) depname(NAME)]\n"
         "ereturn scalar | local | matrix NAME = VALUE",
         "ereturn list"},
        {"ml", run_ml, kModel, "Maximise a likelihood that is written as a program",
         "ml model lf|lf0|lf1|lf2|gf0|d0|d1|d2 PROGRAM ([NAME:] [DEPVARS =] [VARLIST]) ... [/NAME] [if] [in] [weight]\n"
         "      [, maximize init() vce() constraints() title() svy missing continue aswritten negh nopreserve]\n"
         "ml init VALUES | search [, repeat(#)] | check | maximize [, options] | display | clear",
         "program squares\n    args lnf xb\n    replace `lnf' = -($ML_y1 - `xb')^2\nend\n"
         "ml model lf squares (rate = conc), vce(robust) maximize"},
        {"mleval", run_mleval, kMain | kOptions, "In an ml program: an equation's value",
         "mleval NEWVAR = VECTOR [, eq(#) scalar]", "mleval `xb' = `b'"},
        {"mlsum", run_mlsum, kMain | kIfIn | kOptions, "In an ml program: a weighted sum",
         "mlsum SCALAR = EXP [if] [, noweight]", "mlsum `lnf' = $ML_y1*`xb' - exp(`xb')"},
        {"mlvecsum", run_mlvecsum, kMain | kIfIn | kOptions, "In an ml program: a part of the gradient",
         "mlvecsum LNF VECTOR = EXP [if] [, eq(#)]", "mlvecsum `lnf' `g' = $ML_y1 - exp(`xb')"},
        {"mlmatsum", run_mlmatsum, kMain | kIfIn | kOptions, "In an ml program: a block of the Hessian",
         "mlmatsum LNF MATRIX = EXP [if] [, eq(#[,#])]", "mlmatsum `lnf' `H' = -exp(`xb')"},
    };
}

}  // namespace jitfit::frontend
