#include "frontend/data/chunks.h"

#include <algorithm>

#include "frontend/data/records.h"
#include "frontend/fault.h"

namespace jitfit::data {
namespace {

/// A chunk and the numbers made from it stay within a core's own cache.
constexpr std::size_t kChunkBytes = std::size_t{1} << 18;

}  // namespace

Window::Window(const Source& source, Interval range)
    : bytes_(std::make_unique_for_overwrite<char[]>(range.size() + kPadding)), size_(range.size()) {
    source.read(range.begin, size_, bytes_.get());
    std::fill_n(bytes_.get() + size_, kPadding, '\n');
}

std::size_t skip_lines(const Source& source, Interval range, std::size_t count) {
    for (std::size_t bytes = 512; range.size() > 0; bytes = std::min(2 * bytes, kChunkBytes)) {
        // One byte more shows whether a CR at the end has its LF.
        const std::string text = source.slice(range.begin, std::min(bytes + 1, range.size()));
        const std::size_t limit = std::min(bytes, text.size());
        for (std::size_t i = 0; i < limit; ++i) {
            const bool ends_line = text[i] == '\n' || (text[i] == '\r' && text[i + 1] != '\n');
            if (ends_line && --count == 0) return range.begin + i + 1;
        }
        range.begin += limit;
    }
    return range.end;
}

std::size_t ChunkPlan::cut_near(std::size_t offset) const {
    const Interval body = layout_.body;
    if (offset <= body.begin || offset >= body.end) return std::min(offset, body.end);
    const std::size_t limit = std::min(body.end, offset + kLongestLineBytes);
    const std::size_t cut = skip_lines(source_, {offset - 1, limit}, 1);
    if (cut == limit && limit < body.end) {
        fail(Rc::bad_file, "{} has a line longer than {} MB", source_.name(), kLongestLineBytes >> 20);
    }
    return cut;
}

/// Counts the records that begin in `range`, given that one begins at its start. Gives nothing if a quoted field is
/// still open `reach` bytes past the range.
std::optional<Chunk> ChunkPlan::scan(Interval range, std::size_t reach) const {
    const Window window(source_, {range.begin, std::min(range.end + reach, layout_.body.end)});
    const std::string_view text = window.text();
    Chunk chunk{.bytes = range};
    if (reach == 0 && text.find('"') == std::string_view::npos) {
        chunk.lines = count_line_ends(text);
        chunk.records = chunk.lines + (text.empty() || is_line_end(text.back()) ? 0 : 1);
        return chunk;
    }
    RecordReader reader(text, layout_.delimiter);
    for (; reader.at < text.data() + range.size(); ++chunk.records) {
        const std::size_t line = reader.lines;
        reader.skip_record();
        if (!reader.quote_left_open) continue;
        if (reach < kLongestLineBytes) return {};
        const std::size_t lines_before = chunks.empty() ? 0 : chunks.back().first_line + chunks.back().lines;
        throw Fault(Rc::bad_file,
                    fmt::format("{}, line {}: a quote opens a field and nothing closes it", source_.name(),
                                line_in_file(lines_before + line)),
                    {}, "remove the stray quote; if there is none, the file may be cut short");
    }
    chunk.bytes.end = range.begin + static_cast<std::size_t>(reader.at - text.data());
    chunk.lines = reader.lines;
    // The record may go on beyond the window.
    if (reach > 0 && reader.done() && chunk.bytes.end < layout_.body.end) return {};
    return chunk;
}

/// A guess holds if the chunk before it ends at its cut. Otherwise the cut fell within quotes.
void ChunkPlan::join(const std::vector<std::size_t>& cuts, const std::vector<std::optional<Chunk>>& guesses) {
    std::size_t at = cuts.front();
    std::size_t lines = 0;
    for (std::size_t i = 0; i < guesses.size(); ++i) {
        const Interval range{at, std::max(at, cuts[i + 1])};
        std::optional<Chunk> chunk = at == cuts[i] ? guesses[i] : std::nullopt;
        if (!chunk) chunk = scan(range, kChunkBytes / 16);
        if (!chunk) chunk = scan(range, kLongestLineBytes);
        if (!chunk) fail(Rc::bad_file, "{} has a record longer than {} MB", source_.name(), kLongestLineBytes >> 20);
        chunk->first_line = lines;
        lines += chunk->lines;
        at = chunk->bytes.end;
        chunks.push_back(*chunk);
    }
}

ChunkPlan::ChunkPlan(const Source& source, const Layout& layout, const Load& load) : source_(source), layout_(layout) {
    const Interval own = load.part.of(layout.body.size());
    // Where quotes hold line breaks, only reading from the start shows where a record begins.
    const std::size_t from = layout.has_quoted_line_breaks && own.size() > 0 ? 0 : own.begin;
    const std::size_t step = std::clamp(layout.columns.size() * 1024, kChunkBytes, 16 * kChunkBytes);
    std::vector<std::size_t> offsets;
    for (std::size_t offset = from; offset < own.begin; offset += step) offsets.push_back(offset);
    const std::size_t foreign = offsets.size();
    for (std::size_t offset = own.begin; offset < own.end; offset += step) offsets.push_back(offset);
    offsets.push_back(own.end);

    std::vector<std::size_t> cuts(offsets.size());
    load.for_each(cuts.size(), 0, 0, [&](std::size_t i) { cuts[i] = cut_near(layout.body.begin + offsets[i]); });
    std::vector<std::optional<Chunk>> guesses(cuts.size() - 1);
    load.for_each(guesses.size(), 0, 0.2, [&](std::size_t i) { guesses[i] = scan({cuts[i], cuts[i + 1]}, 0); });
    begin_ = cuts.front();
    join(cuts, guesses);

    if (!layout.has_quoted_line_breaks && !chunks.empty() && chunks.back().bytes.end != cuts.back()) {
        throw Fault(Rc::bad_file,
                    fmt::format("{} cannot be shared out: near line {} a quoted field holds a line break",
                                source.name(), line_in_file(chunks.back().first_line + chunks.back().lines - 1)),
                    {}, "split the data into several files, or save it as .dta");
    }
    chunks.erase(chunks.begin(), chunks.begin() + static_cast<std::ptrdiff_t>(foreign));
    for (Chunk& chunk : chunks) {
        chunk.first_record = records;
        records += chunk.records;
    }
}

std::size_t ChunkPlan::line_in_file(std::size_t line) const {
    for (std::size_t at = layout_.body.begin; at < begin_;) {
        const Window window(source_, {at, std::min(begin_, cut_near(at + kChunkBytes))});
        line += count_line_ends(window.text());
        at += window.text().size();
    }
    return layout_.first_line + line;
}

}  // namespace jitfit::data
