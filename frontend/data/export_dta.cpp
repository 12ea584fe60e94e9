#include <algorithm>
#include <bit>
#include <cmath>
#include <set>

#include "frontend/data/dta_layout.h"
#include "frontend/data/encoding.h"
#include "frontend/data/export.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kDtaNameCharacters = 32;
constexpr std::size_t kDtaLabelCharacters = 80;

void put_number(std::string& out, std::uint64_t value, std::size_t width) {
    for (std::size_t i = 0; i < width; ++i) out += static_cast<char>(value >> 8 * i);
}

void put_padded(std::string& out, std::string_view text, std::size_t width) {
    out += text;
    out.append(width - text.size(), '\0');
}

bool fits_storage(double value, Storage storage) {
    if (std::isnan(value)) return true;
    if (storage == Storage::float64) return std::abs(value) < 0x1p1023;
    if (storage == Storage::float32) return std::abs(value) < 0x1p127 && static_cast<float>(value) == value;
    const auto dot = static_cast<double>(dta_type(storage).missing_bits);
    return value == std::floor(value) && value < dot && value >= -dot - symbolic::kLastMissingCode;
}

std::uint64_t stored_bits(double value, Storage storage) {
    const DtaType& type = dta_type(storage);
    if (std::isnan(value)) return type.missing_bits + type.missing_step * symbolic::missing_code(value);
    if (storage == Storage::float32) return std::bit_cast<std::uint32_t>(static_cast<float>(value));
    if (storage != Storage::float64) return static_cast<std::uint64_t>(static_cast<std::int64_t>(value));
    return fits_storage(value, storage) ? std::bit_cast<std::uint64_t>(value) : type.missing_bits;
}

struct SavedVariable {
    const Column* column = nullptr;
    std::string name;
    Storage storage = Storage::text;
    std::size_t width = 1;
    /// For a strL: the first observation, from 1, that holds each distinct string, or 0 if none does.
    std::vector<std::uint64_t> first_use;

    bool is_long_string() const { return !first_use.empty(); }
    bool has_labels() const { return storage != Storage::text && column->value_labels; }
    unsigned type_code() const {
        if (storage != Storage::text) return dta_type(storage).long_code;
        return is_long_string() ? kDtaLongStringCode : static_cast<unsigned>(width);
    }
    std::string format() const {
        const std::string& own = column->format;
        if (!own.empty() && own.size() < 57 && own.ends_with('s') == (storage == Storage::text)) return own;
        if (storage == Storage::text) return fmt::format("%{}s", std::max<std::size_t>(width, 9));
        return storage == Storage::float64 ? "%10.0g" : storage == Storage::int32 ? "%12.0g" : "%9.0g";
    }
};

class DtaWriter {
public:
    explicit DtaWriter(const Table& table) : table_(table), is_wide_(table.columns.size() > 32'767) {
        for (const Column& column : table.columns) names_.insert(column.name);
        for (const Column& column : table.columns) {
            SavedVariable& variable = variables_.emplace_back(SavedVariable{&column, short_name(column.name)});
            column.is_text() ? size_text(variable) : size_numbers(variable);
            row_bytes_ += variable.width;
        }
    }

    void write(const Sink& sink) const {
        const std::string start = header();
        const std::vector<std::string> before = descriptions();
        const std::vector<std::string> after = {long_strings(), value_labels(), "</stata_dta>"};

        // The map gives the offset of every section, its own included, and of the end.
        std::string map = "<map>";
        put_number(map, 0, 8);
        std::size_t offset = start.size();
        const auto enter = [&](std::size_t bytes) { put_number(map, std::exchange(offset, offset + bytes), 8); };
        enter(std::string_view("<map></map>").size() + 14 * sizeof(std::uint64_t));
        for (const std::string& section : before) enter(section.size());
        enter(std::string_view("<data></data>").size() + table_.rows * row_bytes_);
        for (const std::string& section : after) enter(section.size());
        enter(0);

        sink(start + map + "</map>");
        for (const std::string& section : before) sink(section);
        write_rows(sink);
        for (const std::string& section : after) sink(section);
    }

    std::vector<std::string> notes;

private:
    std::string short_name(const std::string& name) {
        std::string result(first_characters(name, kDtaNameCharacters));
        if (result == name) return name;
        for (int copy = 2; !names_.insert(result).second; ++copy) {
            const std::string suffix = fmt::format("_{}", copy);
            result = std::string(first_characters(name, kDtaNameCharacters - suffix.size())) + suffix;
        }
        notes.push_back(
            fmt::format("{} was saved as {}, since a name in a .dta file has at most 32 characters", name, result));
        return result;
    }

    void size_numbers(SavedVariable& variable) {
        const Column& column = *variable.column;
        const auto all_fit = [&](Storage storage) {
            return std::ranges::all_of(column.values, [&](double value) { return fits_storage(value, storage); });
        };
        variable.storage = column.storage;
        if (!all_fit(variable.storage)) {
            variable.storage = Storage::float64;
            if (!all_fit(variable.storage)) {
                notes.push_back(fmt::format("values of {} beyond 8.988e+307 were saved as missing", column.name));
            }
        }
        variable.width = dta_type(variable.storage).width;
    }

    static void size_text(SavedVariable& variable) {
        const Column& column = *variable.column;
        for (const std::string& text : *column.texts) variable.width = std::max(variable.width, text.size());
        if (variable.width <= kDtaWidestString) return;
        variable.width = 8;
        variable.first_use.resize(column.texts->size());
        for (std::size_t row = column.values.size(); row > 0; --row) {
            const double code = column.values[row - 1];
            if (!std::isnan(code)) variable.first_use[static_cast<std::size_t>(code)] = row;
        }
    }

    /// There is no time stamp, so that the same data give the same file.
    std::string header() const {
        std::string out =
            fmt::format("<stata_dta><header><release>{}</release><byteorder>LSF</byteorder><K>", is_wide_ ? 119 : 118);
        put_number(out, variables_.size(), is_wide_ ? 4 : 2);
        out += "</K><N>";
        put_number(out, table_.rows, 8);
        out += "</N><label>";
        const std::string_view label = first_characters(table_.label, kDtaLabelCharacters);
        put_number(out, label.size(), 2);
        out += label;
        return out + "</label><timestamp>" + '\0' + "</timestamp></header>";
    }

    std::vector<std::string> descriptions() const {
        std::string types;
        std::string names;
        std::string formats;
        std::string label_names;
        std::string labels;
        for (const SavedVariable& variable : variables_) {
            put_number(types, variable.type_code(), 2);
            put_padded(names, variable.name, 129);
            put_padded(formats, variable.format(), 57);
            put_padded(label_names, variable.has_labels() ? variable.name : "", 129);
            put_padded(labels, first_characters(variable.column->label, kDtaLabelCharacters), 321);
        }
        const std::string unsorted((variables_.size() + 1) * (is_wide_ ? 4 : 2), '\0');
        return {tagged("variable_types", types),
                tagged("varnames", names),
                tagged("sortlist", unsorted),
                tagged("formats", formats),
                tagged("value_label_names", label_names),
                tagged("variable_labels", labels),
                tagged("characteristics", "")};
    }

    static std::string tagged(std::string_view tag, std::string_view content) {
        return fmt::format("<{0}>{1}</{0}>", tag, content);
    }

    void put_cell(std::string& out, std::size_t index, std::size_t row) const {
        const SavedVariable& variable = variables_[index];
        const double value = variable.column->values[row];
        if (variable.storage != Storage::text) {
            put_number(out, stored_bits(value, variable.storage), variable.width);
        } else if (!variable.is_long_string() || std::isnan(value)) {
            put_padded(out, variable.column->text_at(row), variable.width);
        } else {
            put_number(out, variable.first_use[static_cast<std::size_t>(value)] << (is_wide_ ? 24 : 16) | (index + 1),
                       8);
        }
    }

    void write_rows(const Sink& sink) const {
        std::string block = "<data>";
        for (std::size_t row = 0; row < table_.rows; ++row) {
            for (std::size_t index = 0; index < variables_.size(); ++index) put_cell(block, index, row);
            if (block.size() < std::size_t{1} << 16) continue;
            sink(block);
            block.clear();
        }
        sink(block + "</data>");
    }

    /// In the order of their first use, observation by observation, as Stata requires.
    std::string long_strings() const {
        std::set<std::pair<std::uint64_t, std::size_t>> uses;
        for (std::size_t index = 0; index < variables_.size(); ++index) {
            for (const std::uint64_t observation : variables_[index].first_use) {
                if (observation > 0) uses.emplace(observation, index);
            }
        }
        std::string out;
        for (const auto& [observation, index] : uses) {
            constexpr std::uint64_t kEndsWithZero = 130;
            const std::string_view text = variables_[index].column->text_at(observation - 1);
            out += "GSO";
            put_number(out, index + 1, 4);
            put_number(out, observation, 8);
            put_number(out, kEndsWithZero, 1);
            put_number(out, text.size() + 1, 4);
            put_padded(out, text, text.size() + 1);
        }
        return tagged("strls", out);
    }

    static std::string label_table(const std::vector<ValueLabel>& labels) {
        std::map<std::int32_t, std::string_view> sorted;
        for (const ValueLabel& label : labels) {
            if (!fits_storage(label.value, Storage::int32)) continue;
            sorted[static_cast<std::int32_t>(stored_bits(label.value, Storage::int32))] = label.text;
        }
        std::string offsets;
        std::string values;
        std::string texts;
        for (const auto& [value, text] : sorted) {
            put_number(offsets, texts.size(), 4);
            put_number(values, static_cast<std::uint32_t>(value), 4);
            put_padded(texts, text, text.size() + 1);
        }
        std::string table;
        put_number(table, sorted.size(), 4);
        put_number(table, texts.size(), 4);
        return table + offsets + values + texts;
    }

    std::string value_labels() const {
        std::string out;
        for (const SavedVariable& variable : variables_) {
            if (!variable.has_labels()) continue;
            const std::string table = label_table(*variable.column->value_labels);
            std::string set;
            put_number(set, table.size(), 4);
            put_padded(set, variable.name, 129 + 3);
            out += tagged("lbl", set + table);
        }
        return tagged("value_labels", out);
    }

    const Table& table_;
    bool is_wide_;
    std::set<std::string> names_;
    std::vector<SavedVariable> variables_;
    std::size_t row_bytes_ = 0;
};

}  // namespace

std::vector<std::string> write_dta(const Table& table, const Sink& sink) {
    DtaWriter writer(table);
    writer.write(sink);
    return std::move(writer.notes);
}

}  // namespace jitfit::data
