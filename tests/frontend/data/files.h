// Reads data files whose content a test gives inline.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <iterator>

#include "frontend/data/read.h"
#include "frontend/fault.h"
#include "tests/frontend/support.h"

namespace jitfit::testing {

inline data::Loaded read_bytes(const std::string& bytes, const data::ReadOptions& options = {}, int threads = 1) {
    const TemporaryFolder folder;
    return data::read_table(folder.write("data", bytes), options, solver::Workers(threads));
}

/// The message and the hint of the Fault that `action` must throw.
template <class Action>
std::string refusal_of(Action action) {
    try {
        action();
    } catch (const Fault& fault) {
        return std::string(fault.what()) + " | " + fault.hint;
    }
    FAIL("nothing was refused");
    return {};
}

inline std::string refusal_to_read(const std::string& bytes, const data::ReadOptions& options = {}) {
    return refusal_of([&] { read_bytes(bytes, options); });
}

/// Each cell as text, numbers in their shortest exact form, so that two tables compare as strings.
inline std::string cells_of(const data::Table& table, const std::string& name) {
    const data::Column* column = table.find(name);
    REQUIRE(column != nullptr);
    REQUIRE(column->values.size() == table.rows);
    std::string cells;
    for (std::size_t row = 0; row < table.rows; ++row) {
        const double value = column->values[row];
        const auto code = static_cast<char>(std::bit_cast<std::uint64_t>(value) & 31);
        cells += row > 0 ? " " : "";
        if (column->is_text()) {
            cells += fmt::format("'{}'", column->text_at(row));
        } else {
            cells += !std::isnan(value) ? fmt::format("{}", value)
                     : code == 0        ? "."
                                        : fmt::format(".{:c}", 'a' + code - 1);
        }
    }
    return cells;
}

/// Such as "x: 1 2; s: 'a' ''".
inline std::string cells_of(const data::Table& table) {
    std::string text;
    for (const data::Column& column : table.columns) {
        text += fmt::format("{}{}: {}", text.empty() ? "" : "; ", column.name, cells_of(table, column.name));
    }
    return text;
}

inline std::string cells_in(const std::string& bytes, const data::ReadOptions& options = {}) {
    return cells_of(read_bytes(bytes, options).table);
}

inline std::string notes_on(const std::string& bytes, const data::ReadOptions& options = {}) {
    std::string text;
    for (const std::string& note : read_bytes(bytes, options).notes) text += note + "\n";
    return text;
}

inline std::string content_of(const std::string& path) {
    std::ifstream file(path, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
}

}  // namespace jitfit::testing
