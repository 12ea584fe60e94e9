// The data in memory: named columns of equal length. Values never change once made, so copies share them.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "solver/buffer.h"

namespace jitfit::data {

/// Stata's storage types. Every column is held as doubles; the type says what a file had and how `replace` rounds.
enum class Storage { int8, int16, int32, float32, float64, text };

/// What a fit needs to know of a column without reading it.
struct Extent {
    double min = std::numeric_limits<double>::infinity();
    double max = -std::numeric_limits<double>::infinity();
    std::size_t missing = 0;

    static Extent of(std::span<const double> values);
    void merge(const Extent& other);
};

/// The words that a .dta file gives to the values of a column.
struct ValueLabel {
    /// A whole number or a missing code.
    double value = 0;
    std::string text;
};

enum CellReading : unsigned { kDecimalPoints = 1, kDecimalCommas = 2, kDaysFirst = 4, kMonthsFirst = 8 };

struct Column {
    std::string name;
    std::string label;
    /// Stata's display format, such as %td; may be empty.
    std::string format;
    Storage storage = Storage::float64;

    /// Finite numbers or `symbolic::missing` codes. For text: indices into `texts`, with missing for "".
    std::span<const double> values;
    Extent extent;
    /// Keeps `values` alive.
    std::shared_ptr<const void> owner;
    /// The distinct strings of a text column, in byte order, so that indices sort as the strings do.
    std::shared_ptr<const std::vector<std::string>> texts;
    /// For a column read as text although it holds numbers too: the first cell at fault, in words for the user.
    std::string why_text;
    /// The choices that reading its cells took, which shards must share: bits of `CellReading`.
    unsigned readings = 0;
    /// May be null.
    std::shared_ptr<const std::vector<ValueLabel>> value_labels;

    bool is_text() const { return storage == Storage::text; }
    std::string_view text_at(std::size_t row) const;

    /// Takes over `numbers`. The extent is measured unless it is given.
    void assign(solver::Buffer numbers);
    void assign(solver::Buffer numbers, const Extent& known);
    /// Makes this a text column.
    void assign_texts(std::span<const std::string> cells);
};

/// In the order of `Storage`.
inline constexpr std::array<std::string_view, 5> kNumericTypes{"byte", "int", "long", "float", "double"};

/// As Stata names it: byte, double, str12.
std::string storage_name(const Column& column);

struct Table {
    std::size_t rows = 0;
    std::vector<Column> columns;
    std::string label;
    /// Columns of the file that were not loaded, since no command names them. They serve for spelling hints.
    std::vector<std::string> unloaded;
    /// The .dta file that `use` or `save` last named, if any.
    std::string file;
    /// The `fingerprint` that the table had when it was last read or saved.
    std::size_t fingerprint_on_disk = 0;

    /// Changes when a column's name or values do. It does not read the values.
    std::size_t fingerprint() const;
    bool has_unsaved_changes() const { return rows > 0 && !columns.empty() && fingerprint() != fingerprint_on_disk; }

    /// The column of exactly this name, or null.
    const Column* find(std::string_view name) const;
    Column* find(std::string_view name);

    /// A table of the given rows, in the given order.
    Table select(std::span<const std::size_t> chosen) const;
};

}  // namespace jitfit::data
