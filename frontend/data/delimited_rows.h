// Parsing the chunks of a delimited file straight into columns.
#pragma once

#include <atomic>
#include <cstddef>
#include <deque>
#include <string>
#include <string_view>

#include "frontend/data/chunks.h"
#include "frontend/data/dictionary.h"

namespace jitfit::data {

/// How often something worth a note occurred, and where first.
struct Tally {
    std::size_t count = 0;
    std::size_t line = 0;
    std::string text;

    void add(std::size_t at, std::string_view cell = {}, std::size_t times = 1);
    void merge(const Tally& other) { add(other.line, other.text, other.count); }
};

/// What a pass learns of a column read as numbers.
struct NumberFindings {
    Extent extent;
    /// Words such as null and Inf, which were read as missing.
    Tally missing_words;
    /// Whole numbers with more digits than a double holds.
    Tally rounded;
};

/// A column of the file on its way into memory.
struct Slot {
    enum class Mode { skip, numbers, texts };

    Mode mode = Mode::skip;
    solver::Buffer values;
    NumberFindings findings;
    /// Read as numbers, it turned out to hold something else, and its values are void.
    std::atomic<bool> has_text = false;
    SharedDictionary dictionary;
};

struct RowFindings {
    std::size_t rows = 0;
    /// Records of delimiters alone; empty lines are not worth a note.
    Tally blank;
    Tally comments;
    Tally short_rows;
};

/// Fills the slots that are not skipped, each of which has room for the plan's records.
RowFindings read_rows(const Source& source, const Layout& layout, const ChunkPlan& plan, std::deque<Slot>& slots,
                      const Load& load);

}  // namespace jitfit::data
