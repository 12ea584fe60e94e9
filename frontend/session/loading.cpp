#include "frontend/session/loading.h"

#include <sys/stat.h>

#include <algorithm>

#include "frontend/data/combine.h"
#include "frontend/data/dictionary.h"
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
std::vector<std::string> agree_on_kinds(Peers& peers, data::Table& table) {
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
        if (own_kinds[j].empty()) adopt_kind(column, kind.empty() ? "numbers" : kind);
    }
    return disputed;
}

data::Loaded read_share(State& state, std::span<const std::string> paths, data::ReadOptions options) {
    Peers& peers = *state.peers;
    options.share = {peers.rank(), peers.count()};
    data::Loaded loaded = data::read_tables(paths, options, state.workers);
    options.text_names = agree_on_kinds(peers, loaded.table);
    if (!options.text_names.empty()) {
        // One reader of all rows would have taken them for text, and kept each cell's own spelling.
        std::vector<std::string> reasons;
        for (const data::Column& column : loaded.table.columns) reasons.push_back(column.why_text);
        loaded.table = {};
        loaded.table = data::read_tables(paths, options, state.workers).table;
        if (const auto disputed = agree_on_kinds(peers, loaded.table); !disputed.empty()) {
            fail(Rc::type_mismatch, "{} holds different kinds of values in different files", disputed[0]);
        }
        for (std::size_t j = 0; j < reasons.size(); ++j) loaded.table.columns[j].why_text = reasons[j];
    }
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
