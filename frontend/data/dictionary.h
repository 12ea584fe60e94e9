// The distinct strings of a column, numbered as they are met.
#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/table.h"

namespace jitfit::data {

class Dictionary {
public:
    struct Entry {
        std::string text;
        /// The first line that holds it.
        std::size_t line = 0;
    };

    /// The index of `text` in `entries`, as a column holds it.
    double code(std::string_view text, std::size_t line);

    std::vector<Entry> entries;

private:
    void grow();
    std::uint32_t& slot_of(std::string_view text);

    /// An open hash table of indices plus one.
    std::vector<std::uint32_t> slots_;
};

/// One column's dictionary, which threads fill from their own.
class SharedDictionary {
public:
    /// Adds the entries of `part`, and changes `codes` from its numbering to the shared one.
    void absorb(const Dictionary& part, std::span<double> codes);
    std::vector<Dictionary::Entry> release();

private:
    std::mutex mutex_;
    Dictionary whole_;
};

/// Replaces each code that is not missing by `meanings[code]`.
void recode(std::span<double> codes, std::span<const double> meanings);

/// Makes `column` a text column whose rows are `texts[codes[row]]`. The texts may repeat, or be empty.
void assign_coded_texts(Column& column, solver::Buffer codes, std::vector<std::string> texts);

}  // namespace jitfit::data
