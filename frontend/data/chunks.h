// Cutting the body of a delimited file into pieces of whole records, and counting them, in parallel.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/layout.h"

namespace jitfit::data {

/// The limit on one record, quoted line breaks included.
inline constexpr std::size_t kLongestLineBytes = std::size_t{16} << 20;

/// Bytes of a source with line feeds after them, so that a parser may look ahead without checking.
class Window {
public:
    static constexpr std::size_t kPadding = 32;

    Window(const Source& source, Interval range);
    std::string_view text() const { return {bytes_.get(), size_}; }

private:
    std::unique_ptr<char[]> bytes_;
    std::size_t size_;
};

/// The offset after the next `count` line ends, or the end of the range.
std::size_t skip_lines(const Source& source, Interval range, std::size_t count);

struct Chunk {
    Interval bytes;
    /// Blank ones included.
    std::size_t records = 0;
    std::size_t lines = 0;
    /// The records and lines in the chunks before it.
    std::size_t first_record = 0;
    std::size_t first_line = 0;
};

/// The load's part of the body. The cuts depend on the file alone.
class ChunkPlan {
public:
    ChunkPlan(const Source& source, const Layout& layout, const Load& load);

    /// The number in the file of a line counted from the first chunk. Only a message is worth the cost, since a share
    /// of a file has to count the lines before it.
    std::size_t line_in_file(std::size_t line) const;

    std::vector<Chunk> chunks;
    std::size_t records = 0;

private:
    std::size_t cut_near(std::size_t offset) const;
    std::optional<Chunk> scan(Interval range, std::size_t reach) const;
    void join(const std::vector<std::size_t>& cuts, const std::vector<std::optional<Chunk>>& guesses);

    const Source& source_;
    const Layout& layout_;
    std::size_t begin_ = 0;
};

}  // namespace jitfit::data
