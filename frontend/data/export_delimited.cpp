#include <algorithm>
#include <charconv>
#include <cmath>
#include <map>
#include <optional>

#include "frontend/data/dates.h"
#include "frontend/data/export.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kExportBlockCells = std::size_t{1} << 16;

class CellWriter {
public:
    CellWriter(const Column& column, const ExportOptions& options) : column_(column), options_(options) {
        if (options.labels && column.value_labels) {
            for (const ValueLabel& label : *column.value_labels) {
                if (!std::isnan(label.value)) labels_[label.value] = text_cell(label.text);
            }
        }
        const double unit = time_unit(column.format);
        const auto has_iso_form = [&](double value) {
            constexpr double kLimit = 670'000 * kMillisecondsPerDay;  // within the years 125 to 3794
            return std::isnan(value) || (value == std::floor(value) && std::abs(value * unit) < kLimit);
        };
        if (unit > 0 && std::ranges::all_of(column.values, has_iso_form)) time_unit_ = unit;
    }

    void append(std::size_t row, std::string& line) const {
        const double value = column_.values[row];
        if (!std::isfinite(value)) return;
        if (column_.is_text()) {
            line += text_cell(column_.text_at(row));
        } else if (const auto label = labels_.find(value); label != labels_.end()) {
            line += label->second;
        } else if (time_unit_ > 0) {
            line += delimited_text(iso_time(value * time_unit_, time_unit_ == 1), options_.delimiter);
        } else {
            // Counts and codes are written in full, where the shortest form of 100000 would be 1e+05.
            char digits[32];
            const bool is_whole = std::abs(value) < 1e15 && value == std::floor(value);
            line.append(digits, is_whole ? std::to_chars(digits, std::end(digits), value, std::chars_format::fixed).ptr
                                         : std::to_chars(digits, std::end(digits), value).ptr);
        }
    }

private:
    std::string text_cell(std::string_view text) const {
        // A row that starts with a bare # could pass for a comment.
        const std::string cell = delimited_text(text, options_.delimiter);
        return (options_.quote || cell.starts_with('#')) && !cell.starts_with('"') ? '"' + cell + '"' : cell;
    }

    const Column& column_;
    const ExportOptions& options_;
    std::map<double, std::string> labels_;
    double time_unit_ = 0;
};

void append_row(const std::vector<CellWriter>& cells, std::size_t row, char delimiter, std::string& text) {
    const std::size_t start = text.size();
    for (const CellWriter& cell : cells) {
        const std::size_t before = text.size();
        cell.append(row, text);
        if (delimiter == ' ' && text.size() == before) text += "\"\"";
        text += delimiter;
    }
    // Readers skip a row that is wholly empty.
    if (text.size() - start == cells.size()) text.insert(start, "\"\"");
    text.back() = '\n';
}

}  // namespace

void write_delimited(const Table& table, const ExportOptions& options, const solver::Workers& workers,
                     const Sink& sink) {
    if (table.columns.empty()) return;
    std::vector<CellWriter> cells;
    std::string header;
    for (const Column& column : table.columns) {
        cells.emplace_back(column, options);
        header += delimited_text(column.name, options.delimiter) + options.delimiter;
    }
    header.back() = '\n';
    if (options.names) sink(header);

    const std::size_t block_rows = kExportBlockCells / cells.size() + 1;
    std::vector<std::string> blocks(2 * static_cast<std::size_t>(workers.count()));
    for (std::size_t first = 0; first < table.rows; first += blocks.size() * block_rows) {
        workers.for_each(blocks.size(), [&](std::size_t i) {
            std::string text;
            const std::size_t end = std::min(table.rows, first + (i + 1) * block_rows);
            for (std::size_t row = first + i * block_rows; row < end; ++row)
                append_row(cells, row, options.delimiter, text);
            blocks[i] = std::move(text);
        });
        for (const std::string& block : blocks) sink(block);
    }
}

}  // namespace jitfit::data
