#include "frontend/session/loading.h"

#include <sys/stat.h>

#include <algorithm>

#include "frontend/data/combine.h"
#include "frontend/data/dictionary.h"
#include "frontend/reports/format.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// A smaller file is likely to be fitted by the interpreter, and then LLVM need never start.
constexpr off_t kBytesWorthCompiling = 200'000;
/// Smaller files are read whole, so that the notes on all of their columns are seen.
constexpr off_t kBytesWorthChoosing = 4'000'000;

off_t size_of_files(std::span<const std::string> paths) {
    off_t bytes = 0;
    for (const std::string& path : data::expand_patterns(paths)) {
        struct stat file{};
        if (stat(path.c_str(), &file) == 0) bytes += file.st_size;
    }
    return bytes;
}

/// Gives a column that is wholly missing here the kind that it has elsewhere.
void adopt_kind(data::Column& column, std::string_view kind) {
    if (kind.empty() || (kind == "text") == column.is_text()) return;
    column.storage = kind == "text" ? data::Storage::text : data::Storage::float64;
    column.texts = column.is_text() ? std::make_shared<std::vector<std::string>>() : nullptr;
}

/// Each shard has judged a column's kind by its own cells. Gives the names of those on which they differ.
std::vector<std::string> agree_on_kinds(Peers& peers, data::Table& table, bool is_first_reading) {
    const auto names = peers.gather(variable_names(table));
    if (std::ranges::count(names, names[0]) != std::ssize(names)) {
        fail(Rc::bad_file, "the processes found different columns; each must be able to read the same files");
    }
    std::vector<std::string> own_kinds;
    std::vector<std::string> own_reasons;
    for (const data::Column& column : table.columns) {
        own_kinds.emplace_back(column.extent.missing == table.rows ? "" : data::kind_of_column(column));
        own_reasons.push_back(column.why_text);
    }
    const auto kinds = peers.gather(own_kinds);
    const auto reasons = peers.gather(own_reasons);
    std::vector<std::string> disputed;
    for (std::size_t j = 0; j < table.columns.size(); ++j) {
        data::Column& column = table.columns[j];
        std::string_view kind;
        column.why_text.clear();
        for (std::size_t rank = 0; rank < peers.count(); ++rank) {
            if (column.why_text.empty()) column.why_text = reasons[rank][j];
            if (kind.empty()) kind = kinds[rank][j];
            if (!kinds[rank][j].empty() && kinds[rank][j] != kind) disputed.push_back(column.name);
        }
        // A share that holds only NA has taken it for missing.
        const bool has_blank_share = std::ranges::any_of(kinds, [&](const auto& each) { return each[j].empty(); });
        if (is_first_reading && kind == "text" && has_blank_share) disputed.push_back(column.name);
        if (own_kinds[j].empty()) adopt_kind(column, kind.empty() ? "numbers" : kind);
    }
    return disputed;
}

void require_same_readings(Peers& peers, const data::Table& table) {
    std::vector<double> own;
    for (const data::Column& column : table.columns) own.push_back(column.readings);
    const auto all = peers.gather(own);
    for (std::size_t j = 0; j < own.size(); ++j) {
        unsigned readings = 0;
        for (const std::vector<double>& each : all) readings |= static_cast<unsigned>(each[j]);
        const auto has_both = [&](unsigned bits) { return (readings & bits) == bits; };
        const bool of_dates = has_both(data::kDaysFirst | data::kMonthsFirst);
        if (!of_dates && !has_both(data::kDecimalPoints | data::kDecimalCommas)) continue;
        throw Fault(Rc::bad_file,
                    fmt::format("the processes read the cells of {} in different ways", table.columns[j].name), {},
                    fmt::format("use import delimited with {}()", of_dates ? "dateorder" : "decimalseparator"));
    }
}

void share_labels(Peers& peers, data::Table& table) {
    std::vector<double> labelled;
    for (const data::Column& column : table.columns) labelled.push_back(column.value_labels ? 1 : 0);
    peers.add(labelled);
    for (std::size_t j = 0; j < labelled.size(); ++j) {
        if (labelled[j] == 0) continue;
        data::Column& column = table.columns[j];
        std::vector<std::string> own;
        if (const auto labels = std::exchange(column.value_labels, nullptr)) {
            for (const auto& [value, text] : *labels) own.insert(own.end(), {exact_number(value), text});
        }
        for (const std::vector<std::string>& words : peers.gather(own)) {
            std::vector<data::ValueLabel> labels;
            for (std::size_t i = 0; i < words.size(); i += 2) labels.push_back({*parse_number(words[i]), words[i + 1]});
            data::merge_labels(column, labels);
        }
    }
}

data::Loaded read_share(State& state, std::span<const std::string> paths, data::ReadOptions options) {
    Peers& peers = *state.peers;
    options.share = {peers.rank(), peers.count()};
    data::Loaded loaded = data::read_tables(paths, options, state.workers);
    options.text_names = agree_on_kinds(peers, loaded.table, true);
    if (!options.text_names.empty()) {
        // One reader of all rows would have taken them for text, and kept each cell's own spelling.
        std::vector<std::string> reasons;
        for (const data::Column& column : loaded.table.columns) reasons.push_back(column.why_text);
        loaded.table = {};
        loaded.table = data::read_tables(paths, options, state.workers).table;
        if (const auto disputed = agree_on_kinds(peers, loaded.table, false); !disputed.empty()) {
            fail(Rc::type_mismatch, "{} holds different kinds of values in different files", disputed[0]);
        }
        for (std::size_t j = 0; j < reasons.size(); ++j) loaded.table.columns[j].why_text = reasons[j];
    }
    require_same_readings(peers, loaded.table);
    share_labels(peers, loaded.table);
    for (auto& notes : peers.gather(std::exchange(loaded.notes, {}))) {
        for (std::string& note : notes) {
            if (std::ranges::count(loaded.notes, note) == 0) loaded.notes.push_back(std::move(note));
        }
    }
    return loaded;
}

}  // namespace

data::Table read_files(State& state, std::span<const std::string> paths, data::ReadOptions options) {
    options.progress = [&](double done) { return state.progress("loading", done, 1), true; };
    data::Loaded loaded =
        state.peers ? read_share(state, paths, options) : data::read_tables(paths, options, state.workers);
    for (std::string& note : loaded.notes) state.note(std::move(note));
    return std::move(loaded.table);
}

void load_files(State& state, std::span<const std::string> paths, std::string_view commands) {
    const off_t bytes = size_of_files(paths);
    if (bytes > kBytesWorthCompiling) state.compiler.warm_up();
    data::ReadOptions options;
    std::vector<std::string> unloaded;
    if (const auto used = bytes > kBytesWorthChoosing ? columns_used_by(commands) : nullptr) {
        options.wanted = [used, &unloaded](std::string_view name) {
            if (used(name)) return true;
            if (unloaded.size() < 10'000) unloaded.emplace_back(name);
            return false;
        };
    }
    data::Table table = read_files(state, paths, std::move(options));
    table.unloaded = std::move(unloaded);
    table.fingerprint_on_disk = table.fingerprint();
    state.replace_data(std::move(table));
}

}  // namespace jitfit::frontend
