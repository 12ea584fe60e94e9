// save and export delimited.
#include "frontend/commands/data/commands.h"
#include "frontend/commands/data/common.h"
#include "frontend/data/export.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// An interrupt leaves no file, and an older one whole.
void write_data_file(State& state, const data::Table& table, const std::string& path, bool replace,
                     const std::function<void(const data::Sink&)>& produce) {
    if (table.columns.empty()) fail(Rc::not_found, "there are no variables to write");
    if (path == "-" || path.starts_with("/dev/std"))
        fail(Rc::cannot_open, "data are written to files only, not to standard output");
    data::write_file(path, replace, [&](const data::Sink& sink) {
        std::size_t unchecked = 0;
        produce([&](std::string_view bytes) {
            unchecked += bytes.size();
            if (unchecked >> 20 != 0) {
                unchecked = 0;
                state.check_interrupt();
            }
            sink(bytes);
        });
    });
    state.print(fmt::format("file {} saved\n", path));
}

}  // namespace

Result save_command(State& state, const Command& verbatim) {
    const bool is_named = !verbatim.arguments.empty() && !verbatim.arguments.starts_with(',');
    if (!is_named && state.data.file.empty()) fail(Rc::syntax, "save needs a file name");
    Command command = verbatim;
    if (is_named) command = split_file_command(verbatim, verbatim.arguments, 0);
    if (!is_named) split_parts(command, kOptions);
    Options options(command.options);
    const bool replace = options.flag("replace");
    options.finish();

    const std::string path = is_named ? file_path(command.file, ".dta") : state.data.file;
    for (const std::string_view other : {".csv", ".tsv", ".txt", ".xlsx", ".gz"}) {
        if (!lowercase(path).ends_with(other)) continue;
        throw Fault(Rc::syntax, fmt::format("save writes Stata's .dta format, not {}", other), command.file,
                    "For text, type: export delimited FILE");
    }
    std::vector<std::string> notes;
    write_data_file(state, state.data, path, replace,
                    [&](const data::Sink& sink) { notes = data::write_dta(state.data, sink); });
    for (std::string& note : notes) state.note(std::move(note));
    state.data.file = path;
    state.data.fingerprint_on_disk = state.data.fingerprint();
    return {};
}

Result export_command(State& state, const Command& verbatim) {
    std::string_view rest = verbatim.arguments;
    const std::string_view kind = take_word(rest);
    if (!abbreviates(kind, "DELIMited")) {
        throw Fault(Rc::syntax, "export must be followed by delimited", kind,
                    "Spreadsheets open the file that it writes. For a .dta file, type: save FILE");
    }
    const Command command = split_file_command(verbatim, rest, kMain | kIfIn);
    Options options(command.options);
    const char usual = lowercase(command.file).ends_with(".tsv") ? '\t' : ',';
    const data::ExportOptions layout{.delimiter = character_option(options, "DELIMiter").value_or(usual),
                                     .names = !options.flag("noVARNames"),
                                     .quote = options.flag("Quote"),
                                     .labels = !options.flag("noLABel")};
    const bool replace = options.flag("replace");
    options.finish();
    if (std::string_view(".+-").find(layout.delimiter) != std::string_view::npos) {
        fail_at(options.where("DELIMiter"), Rc::syntax, "'{}' cannot be the delimiter, since numbers hold it",
                layout.delimiter);
    }
    const std::string path = file_path(command.file, ".csv");
    for (const std::string_view other : {".dta", ".xlsx", ".xls", ".gz"}) {
        if (!lowercase(path).ends_with(other)) continue;
        fail_at(command.file, Rc::syntax, "export delimited writes plain text, not {}", other);
    }
    const data::Table table = chosen_data(state, command);
    write_data_file(state, table, path, replace,
                    [&](const data::Sink& sink) { data::write_delimited(table, layout, state.workers, sink); });
    return {};
}

}  // namespace jitfit::frontend
