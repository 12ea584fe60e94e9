// use, import delimited, import excel, insheet and clear.
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/data/names.h"
#include "frontend/data/read.h"
#include "frontend/data/xlsx.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/loading.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

void protect_unsaved_data(const State& state, bool clear) {
    if (clear || !state.data.has_unsaved_changes()) return;
    throw Fault(Rc::data_in_memory, "the data in memory have changed, and would be lost", {},
                "Save them first, or add the option clear.");
}

/// A file that has no extension is taken as it is.
std::string path_to_read(std::string_view name, std::string_view extension) {
    const std::string bare = file_path(name, ""), extended = file_path(name, extension);
    return access(extended.c_str(), F_OK) != 0 && access(bare.c_str(), F_OK) == 0 ? bare : extended;
}

data::Table read_and_note(State& state, const std::string& path, data::ReadOptions options) {
    state.compiler.warm_up();
    return read_files(state, {&path, 1}, std::move(options));
}

Result install_loaded(State& state, data::Table table) {
    table.fingerprint_on_disk = table.fingerprint();
    state.replace_data(std::move(table));
    if (!state.data.label.empty()) state.print(fmt::format("({})\n", state.data.label));
    const std::size_t rows = total_count(state, state.data.rows);
    state.print(
        fmt::format("({}, {})\n", counted(state.data.columns.size(), "variable"), counted(rows, "observation")));
    Result result;
    result.scalars.set("N", static_cast<double>(rows));
    result.scalars.set("k", static_cast<double>(state.data.columns.size()));
    return state.r = result;
}

std::size_t position_in(std::string_view text, std::string_view where) {
    const std::optional<double> number = parse_number(text);
    if (!number || !(*number >= 1 && *number < 1e15) || *number != std::floor(*number)) {
        fail_at(where, Rc::syntax, "'{}' is not a position; they count from 1", text);
    }
    return static_cast<std::size_t>(*number);
}

void check_range_order(const data::Range& range, std::string_view where) {
    if (range.last != 0 && range.last < range.first) fail_at(where, Rc::syntax, "the range ends before it starts");
}

std::pair<std::string_view, std::string_view> range_ends(std::string_view text) {
    const std::size_t colon = text.find(':');
    return {trim(text.substr(0, colon)), colon == std::string_view::npos ? "" : trim(text.substr(colon + 1))};
}

/// [first][:last]
data::Range range_option(Options& options, std::string_view pattern) {
    const std::string_view text = options.text(pattern).value_or("");
    const auto [first, last] = range_ends(text);
    const data::Range range{first.empty() || first == "f" ? 1 : position_in(first, text),
                            last.empty() || last == "l" ? 0 : position_in(last, text)};
    check_range_order(range, text);
    return range;
}

std::vector<std::size_t> columns_option(Options& options, std::string_view pattern) {
    const std::optional<std::string_view> text = options.text(pattern);
    if (!text) return {};
    if (*text == "_all") return {0};
    std::vector<std::size_t> columns;
    for (const double number : parse_numlist(*text)) columns.push_back(position_in(fmt::format("{}", number), *text));
    return columns;
}

/// The place of an option's argument among `words`, or 0 if the option is absent.
std::size_t word_option(Options& options, std::string_view pattern, const std::vector<std::string>& words) {
    const std::optional<std::string_view> text = options.text(pattern);
    if (!text) return 0;
    const auto found = std::ranges::find(words, lowercase(unquote(*text)));
    if (found == words.end())
        fail_at(*text, Rc::syntax, "{}() takes one of: {}", lowercase(pattern), join(words, ", "));
    return static_cast<std::size_t>(found - words.begin());
}

/// The options that text files and workbooks have in common.
data::ReadOptions cell_options(Options& options, data::Format format) {
    data::ReadOptions read{.format = format};
    read.decimal_separator = character_option(options, "DECIMALSEParator");
    read.group_separator = character_option(options, "GROUPSEParator");
    read.text_columns = columns_option(options, "STRINGCols");
    read.numeric_columns = columns_option(options, "NUMERICCols");
    read.date_order = static_cast<data::DateOrder>(word_option(options, "DATEorder", {"detect", "dmy", "mdy"}));
    return read;
}

/// What is done to the columns of an imported file.
struct Finishing {
    enum class Case { preserve, lower, upper };

    Case letters = Case::preserve;
    bool as_float = false;
    bool clear = false;
};

Finishing::Case case_option(Options& options) {
    return static_cast<Finishing::Case>(word_option(options, "case", {"preserve", "lower", "upper"}));
}

void rename_imported(State& state, data::Table& table, std::string_view new_names, Finishing::Case letters) {
    const std::vector<std::string_view> given = split_words(new_names);
    if (given.size() > table.columns.size()) {
        fail_at(new_names, Rc::too_many_variables, "{} are named, but the file has {}",
                counted(given.size(), "variable"), table.columns.size());
    }
    if (given.empty() && letters == Finishing::Case::preserve) return;
    std::vector<std::string> notes;
    data::NameList names(notes);
    for (std::size_t i = 0; i < table.columns.size(); ++i) {
        std::string name = table.columns[i].name;
        if (letters == Finishing::Case::lower) name = lowercase(name);
        if (letters == Finishing::Case::upper) {
            for (char& c : name) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
        }
        table.columns[i].name = names.add(i < given.size() ? require_name(given[i]) : name);
    }
    for (std::string& note : notes) state.note(std::move(note));
}

void round_to_float(data::Column& column) {
    solver::Buffer rounded(column.values.size());
    for (std::size_t row = 0; row < rounded.size(); ++row) {
        const double value = column.values[row];
        rounded[row] = std::isnan(value) ? value : static_cast<float>(value);
        if (std::isinf(rounded[row])) fail(Rc::invalid_data, "{} holds {}, too large for a float", column.name, value);
    }
    column.storage = data::Storage::float32;
    column.assign(std::move(rounded));
}

Result import_file(State& state, const Command& command, const data::ReadOptions& read, const Finishing& finishing) {
    protect_unsaved_data(state, finishing.clear);
    // It spares columns of whole numbers, which one shard's rows cannot tell.
    if (finishing.as_float) refuse_under_shards(state, "asfloat");
    const std::string path = path_to_read(command.file, read.format == data::Format::excel ? ".xlsx" : ".csv");
    data::Table table = read_and_note(state, path, read);
    rename_imported(state, table, command.main, finishing.letters);
    for (data::Column& column : table.columns) {
        // Stata keeps whole numbers in integer types, which lose nothing.
        const auto is_fraction = [](double value) { return value > std::floor(value); };
        if (finishing.as_float && std::ranges::any_of(column.values, is_fraction)) round_to_float(column);
    }
    return install_loaded(state, std::move(table));
}

bool float_option(Options& options, std::string_view as_float, std::string_view as_double) {
    const bool single = options.flag(as_float);
    if (options.flag(as_double) && single) fail(Rc::syntax, "numbers cannot be both float and double");
    return single;
}

Result import_delimited(State& state, const Command& command) {
    Options options(command.options);
    data::ReadOptions read = cell_options(options, data::Format::delimited);
    read.delimiter = character_option(options, "DELIMiters");
    read.encoding = unquote(options.text("ENCoding").value_or(""));
    read.line_range = range_option(options, "ROWRange");
    read.column_range = range_option(options, "COLRange");
    if (const auto line = options.text("VARNames"))
        read.header_line = *line == "nonames" ? 0 : position_in(*line, *line);
    // Quotes are always read by the rules that these two ask for.
    word_option(options, "BINDQuotes", {"strict", "loose"});
    word_option(options, "STRIPQuotes", {"default", "yes"});
    const Finishing finishing{case_option(options), float_option(options, "asfloat", "asdouble"),
                              options.flag("clear")};
    options.finish();
    return import_file(state, command, read, finishing);
}

void read_cell_range(std::string_view text, data::ReadOptions& read) {
    const auto address = [&](std::string_view end) {
        const data::CellAddress cell = data::parse_cell_address(end);
        if (!end.empty() && cell.column + cell.row == 0)
            fail_at(text, Rc::syntax, "'{}' is not a cell, such as B3", end);
        return cell;
    };
    const auto [first, last] = range_ends(unquote(text));
    const data::CellAddress from = address(first), to = address(last);
    read.line_range = {std::max<std::size_t>(from.row, 1), to.row};
    read.column_range = {std::max<std::size_t>(from.column, 1), to.column};
    check_range_order(read.line_range, text);
    check_range_order(read.column_range, text);
}

Result import_excel(State& state, const Command& command) {
    Options options(command.options);
    data::ReadOptions read = cell_options(options, data::Format::excel);
    read.sheet = unquote(options.text("SHeet").value_or(""));
    if (const auto cells = options.text("CELLRAnge")) read_cell_range(*cells, read);
    if (options.flag("FIRSTrow")) read.header_line = read.line_range.first;
    if (options.flag("ALLstring")) read.text_columns = {0};
    const Finishing finishing{.letters = case_option(options), .clear = options.flag("clear")};
    options.finish();
    return import_file(state, command, read, finishing);
}

/// Where the variables can be told from the command alone, the others need not take memory.
void load_only_named(const Command& command, data::ReadOptions& read) {
    const std::vector<std::string_view> words = split_words(command.main);
    if (words.empty() || !command.condition.empty()) return;
    if (!std::ranges::all_of(words, [](std::string_view word) { return is_name(word) && word != "_all"; })) return;
    read.wanted = [words](std::string_view name) {
        const std::string lower = lowercase(name);
        return std::ranges::any_of(words, [&](std::string_view word) { return lower.starts_with(lowercase(word)); });
    };
}

}  // namespace

Result use_command(State& state, const Command& verbatim) {
    const Command command = split_file_command(verbatim, verbatim.arguments, kMain | kIfIn);
    Options options(command.options);
    const bool clear = options.flag("clear"), drop_labels = options.flag("noLabel");
    options.finish();
    protect_unsaved_data(state, clear);

    const std::string path = path_to_read(command.file, ".dta");
    data::ReadOptions read;
    load_only_named(command, read);
    data::Table table = read_and_note(state, path, read);
    if (command.main.empty() && command.condition.empty() && command.range.empty()) {
        if (path.ends_with(".dta")) table.file = path;
    } else {
        const Override loaded(state.data, std::move(table));
        table = chosen_data(state, command);
    }
    for (data::Column& column : table.columns) {
        if (drop_labels) column.value_labels.reset();
    }
    return install_loaded(state, std::move(table));
}

Result import_command(State& state, const Command& command) {
    std::string_view rest = command.arguments;
    const std::string_view kind = take_word(rest);
    if (abbreviates(kind, "DELIMited")) return import_delimited(state, split_file_command(command, rest, kMain));
    if (abbreviates(kind, "EXCel")) return import_excel(state, split_file_command(command, rest, kMain));
    throw Fault(Rc::syntax, "import must be followed by delimited or excel", kind, "For a .dta file, type: use FILE");
}

Result insheet_command(State& state, const Command& verbatim) {
    const Command command = split_file_command(verbatim, verbatim.arguments, kMain);
    Options options(command.options);
    data::ReadOptions read{.format = data::Format::delimited};
    read.delimiter = character_option(options, "DELIMiter");
    if (options.flag("Tab")) read.delimiter = '\t';
    if (options.flag("Comma")) read.delimiter = ',';
    if (options.flag("Names")) read.header_line = 1;
    if (options.flag("noNames")) read.header_line = 0;
    const Finishing finishing{options.flag("case") ? Finishing::Case::preserve : Finishing::Case::lower,
                              float_option(options, "noDouble", "Double"), options.flag("clear")};
    options.finish();
    return import_file(state, command, read, finishing);
}

Result clear_command(State& state, const Command& command) {
    const std::string_view what = command.main;
    const bool all = what == "all" || what == "*";
    if (!all && !what.empty() && what != "results" && what != "matrix" && what != "programs") {
        fail_at(what, Rc::syntax, "clear takes all, results, matrix, programs or nothing, not '{}'", what);
    }
    if (all || what.empty()) state.replace_data({});
    if (all || what == "matrix") state.matrices.clear();
    if (all || what == "programs") state.programs.clear();
    if (all || what == "results") {
        state.r = {};
        state.estimates.reset();
        state.stored.clear();
    }
    if (all) {
        state.scalars.clear();
        state.text_scalars.clear();
        state.constraints.clear();
    }
    return {};
}

}  // namespace jitfit::frontend
