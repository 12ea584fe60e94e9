#include "frontend/data/read.h"

#include <algorithm>

#include "frontend/data/archive.h"
#include "frontend/data/combine.h"
#include "frontend/data/delimited.h"
#include "frontend/data/dta.h"
#include "frontend/data/encoding.h"
#include "frontend/data/xlsx.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

/// Formats that are known by their first bytes, only to be refused with advice.
void refuse_foreign_format(const Source& source, std::string_view head) {
    struct Foreign {
        std::string_view mark, what, advice;
    };
    static constexpr Foreign kForeign[] = {
        {"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password",
         "save it as .xlsx without a password, or as CSV"},
        {"BZh91AY", "compressed with bzip2", "unpack it first, or pipe it in with -d -"},
        {"\xfd"
         "7zXZ",
         "compressed with xz", "unpack it first, or pipe it in with -d -"},
        {"\x28\xb5\x2f\xfd", "compressed with zstd", "unpack it first, or pipe it in with -d -"},
        {"$FL2", "an SPSS file", "save it as .dta or CSV"},
        {"PAR1\x15", "a Parquet file", "save it as .dta or CSV"},
        {"%PDF-", "a PDF document", "save the data as CSV"},
        {"<!DOCTYPE", "a web page", "download the data file itself"},
        {"<!doctype", "a web page", "download the data file itself"},
        {"<?xml", "an XML document", "save the data as .xlsx or CSV"},
    };
    for (const Foreign& foreign : kForeign) {
        if (!head.starts_with(foreign.mark)) continue;
        throw Fault(Rc::bad_file, fmt::format("{} is {}, which cannot be read", source.name(), foreign.what), {},
                    std::string(foreign.advice));
    }
}

void check_format(const Source& source, Format found, Format asked) {
    if (asked == Format::detect || asked == found) return;
    const auto words = [](Format format) {
        return format == Format::dta ? "a .dta file" : format == Format::excel ? "an .xlsx workbook" : "delimited text";
    };
    const char* const command = found == Format::dta     ? "use"
                                : found == Format::excel ? "import excel"
                                                         : "import delimited";
    throw Fault(Rc::bad_file, fmt::format("{} is not {}", source.name(), words(asked)), {},
                fmt::format("if it is {}, read it with {}", words(found), command));
}

/// A zip archive that is no workbook may hold one data file, beside the folder that macOS adds.
Source only_file_in(ZipArchive& archive, const Source& source) {
    std::erase_if(archive.members, [](const auto& member) {
        return member.first.ends_with('/') || member.first.starts_with("__MACOSX/");
    });
    if (archive.members.size() != 1) {
        throw Fault(Rc::bad_file,
                    fmt::format("{} is neither an .xlsx workbook nor an archive of one file", source.name()), {},
                    "unpack it, or save the data as .xlsx or CSV");
    }
    Source unpacked(source.name());
    archive.read(archive.members.begin()->first, [&](std::string_view bytes) { unpacked.append(bytes); });
    return unpacked;
}

/// The content decides the format, never the name.
Table read_file(const std::string& path, Load& load) {
    Source source = Source::open(path);
    if (source.slice(0, 2) == "\x1f\x8b") {
        source = gunzip(source, load);
    } else if (source.slice(0, 4) == "PK\3\4") {
        ZipArchive archive(source, load);
        if (is_workbook(archive)) {
            check_format(source, Format::excel, load.options.format);
            return read_delimited(sheet_as_text(source, archive, load), true, load);
        }
        source = only_file_in(archive, source);
    }
    const std::string head = source.slice(0, 16);
    refuse_foreign_format(source, head);
    const bool is_dta = looks_like_dta(head);
    check_format(source, is_dta ? Format::dta : Format::delimited, load.options.format);
    if (is_dta) return read_dta(source, load);
    return read_delimited(decode_text(std::move(source), load.options.encoding), false, load);
}

}  // namespace

Loaded read_table(const std::string& path, const ReadOptions& options, const solver::Workers& workers) {
    return read_tables({&path, 1}, options, workers);
}

Loaded read_tables(std::span<const std::string> paths, const ReadOptions& options, const solver::Workers& workers) {
    const std::vector<std::string> files = expand_patterns(paths);
    const auto [rank, ranks] = options.share;
    if (files.empty()) fail(Rc::syntax, "a file name is needed");
    if (rank >= ranks) fail(Rc::syntax, "there is no share {} among {}", rank, ranks);
    if (ranks > 1 && std::ranges::count(files, "-") > 0) fail(Rc::not_allowed, "standard input cannot be shared out");

    // Each file is cut into as many slices as there are ranks, and each rank takes as many as there are files.
    const Interval slices{rank * files.size(), (rank + 1) * files.size()};
    const Interval own{slices.begin / ranks, (slices.end + ranks - 1) / ranks};
    Load load(options, workers);
    std::vector<FilePart> parts;
    std::vector<std::string> notes;
    for (std::size_t i = 0; i < own.end; i = std::max(i + 1, own.begin)) {
        // Every rank reads the names in the first file, so that all have the same columns in the same order.
        const auto within = [&](std::size_t slice) {
            return std::clamp(slice, i * ranks, (i + 1) * ranks) - i * ranks;
        };
        load.part = {{within(slices.begin), within(slices.end)}, ranks};
        load.set_stage(std::max(i, own.begin) - own.begin, i < own.begin ? 0 : own.size());
        parts.push_back({files[i], read_file(files[i], load)});
        for (std::string& note : std::exchange(load.notes, {})) {
            if (files.size() > 1 && note.find(files[i]) == std::string::npos)
                note = fmt::format("{}: {}", files[i], note);
            notes.push_back(std::move(note));
        }
    }
    const std::vector<std::string> partly_text = partly_text_columns(parts);
    if (!partly_text.empty() && options.text_names.empty() && std::ranges::count(files, "-") == 0) {
        parts.clear();
        ReadOptions again = options;
        again.text_names = partly_text;
        return {read_tables(files, again, workers).table, std::move(notes)};
    }
    Table table = combine(std::move(parts), load);
    table.fingerprint_on_disk = table.fingerprint();
    return {std::move(table), std::move(notes)};
}

}  // namespace jitfit::data
