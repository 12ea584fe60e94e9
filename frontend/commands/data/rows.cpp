#include "frontend/commands/data/commands.h"

namespace jitfit::frontend {

std::vector<CommandRow> data_commands() {
    return {
        {"Use", use_command, kVerbatim, "Load a .dta file, or any other file that jitfit reads",
         "use FILE [, clear nolabel]\nuse [varlist] [if] [in] using FILE [, clear nolabel]", "use auto, clear"},
        {"import", import_command, kVerbatim, "Load a text file or a sheet of a workbook",
         "import delimited [names using] FILE [, clear delimiters(C) varnames(#|nonames)\n"
         "    rowrange(#:#) colrange(#:#) encoding(NAME) decimalseparator(C) groupseparator(C)\n"
         "    dateorder(dmy|mdy) stringcols(numlist|_all) numericcols(numlist|_all)\n"
         "    case(preserve|lower|upper) asfloat]\n"
         "import excel [names using] FILE [, clear sheet(NAME) cellrange(A1:C9) firstrow allstring\n"
         "    numericcols(numlist|_all) case(preserve|lower|upper)]",
         "import delimited assay.csv, clear"},
        {"insheet", insheet_command, kVerbatim, "The older form of import delimited; it gives lower-case names",
         "insheet [names] using FILE [, clear tab comma delimiter(C) names nonames case nodouble]",
         "insheet using assay.txt, tab clear"},
        {"INPut", input_command, kMain | kBlock, "Type observations in", "input [[type] name ...]\nVALUES\n...\nend",
         "input dose response\n1 4.5\n2 7.1\nend"},
        {"clear", clear_command, kMain, "Drop the data, or everything", "clear [all | results | matrix | programs]",
         "clear"},
        {"SAve", save_command, kVerbatim, "Write the data as a .dta file", "save [FILE] [, replace]",
         "save fitted, replace"},
        {"export", export_command, kVerbatim, "Write the data as a text file",
         "export delimited [varlist using] FILE [if] [in] [, replace delimiter(C) novarnames nolabel quote]",
         "export delimited conc rate using fitted.csv, replace"},
        {"Describe", describe_command, kMain | kOptions, "Show the variables, their types and their missing values",
         "describe [varlist] [, simple short varlist]", "describe"},
        {"List", list_command, kMain | kIfIn | kOptions, "Show observations",
         "list [varlist] [if] [in] [, noobs noheader nolabel clean separator(#)]", "list conc rate in 1/5"},
        {"COUnt", count_command, kIfIn, "Count observations", "count [if] [in]", "count if rate > 100"},
        {"keep", keep_command, kMain | kIfIn, "Keep only some variables or observations",
         "keep varlist\nkeep [if] [in]", "keep if state == \"treated\""},
        {"drop", drop_command, kMain | kIfIn, "Remove variables or observations", "drop varlist\ndrop [if] [in]",
         "drop if missing(rate)"},
        {"SOrt", sort_command, kMain | kOptions, "Put the observations in ascending order; ties keep their order",
         "sort varlist", "sort state conc"},
        {"order", order_command, kMain | kOptions, "Move variables to the front, or elsewhere",
         "order varlist [, first last before(varname) after(varname) alphabetic]", "order state"},
        {"REName", rename_command, kMain | kOptions, "Give variables other names",
         "rename old new\nrename (olds) (news)\nrename old* new*\nrename varlist, lower", "rename conc dose"},
        {"ENcode", encode_command, kMain | kIfIn | kOptions, "Number the strings of a variable, for use as a factor",
         "encode varname [if] [in], generate(newvar)", "encode state, generate(group)"},
        {"destring", destring_command, kMain | kOptions, "Turn strings that hold numbers into numbers",
         "destring [varlist], {generate(newvars) | replace} [ignore(\"chars\") force percent dpcomma]",
         "destring price, replace ignore(\"$,\")"},
    };
}

}  // namespace jitfit::frontend
