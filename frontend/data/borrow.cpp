#include "frontend/data/borrow.h"

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstring>

#include "frontend/data/dates.h"
#include "frontend/data/dictionary.h"
#include "frontend/data/names.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

constexpr double kDaysFrom1960To1970 = 3653;

/// Releases one of Arrow's structures.
template <class Struct>
struct Released : Struct {
    Released() : Struct{} {}
    Released(const Released&) = delete;
    ~Released() {
        if (this->release != nullptr) this->release(this);
    }
};

/// Arrow does not promise that its buffers are aligned.
template <class Value>
Value element_of(const void* buffer, std::int64_t index) {
    Value value;
    std::memcpy(&value, static_cast<const char*>(buffer) + index * std::int64_t{sizeof value}, sizeof value);
    return value;
}

bool bit_of(const void* bits, std::int64_t index) {
    return (element_of<std::uint8_t>(bits, index / 8) >> index % 8 & 1) != 0;
}

bool has_nulls(const ArrowArray& array) {
    return array.null_count != 0 && array.n_buffers > 0 && array.buffers[0] != nullptr;
}

/// Writes the values from place `first` of the array's buffers.
using ArrowDecoder = std::function<void(const ArrowArray& array, std::int64_t first, std::span<double> out)>;

template <class Value>
ArrowDecoder number_decoder(double divisor = 1, double factor = 1, double shift = 0) {
    return [=](const ArrowArray& array, std::int64_t first, std::span<double> out) {
        for (double& value : out) value = static_cast<double>(element_of<Value>(array.buffers[1], first++));
        if (divisor == 1 && factor == 1 && shift == 0) return;
        for (double& value : out) value = value / divisor * factor + shift;
    };
}

template <class Offset>
std::string_view string_at(const ArrowArray& array, std::int64_t index) {
    const auto begin = element_of<Offset>(array.buffers[1], index),
               end = element_of<Offset>(array.buffers[1], index + 1);
    return {static_cast<const char*>(array.buffers[2]) + begin, static_cast<std::size_t>(end - begin)};
}

/// A view is four integers: the length, and then the text itself if it is short, or else its start, buffer and offset.
std::string_view viewed_string_at(const ArrowArray& array, std::int64_t index) {
    const auto field = [&](int i) { return element_of<std::int32_t>(array.buffers[1], 4 * index + i); };
    const char* const text = field(0) <= 12 ? static_cast<const char*>(array.buffers[1]) + 16 * index + 4
                                            : static_cast<const char*>(array.buffers[2 + field(2)]) + field(3);
    return {text, static_cast<std::size_t>(field(0))};
}

class ArrowColumnReader {
public:
    explicit ArrowColumnReader(const ArrowSchema& schema) {
        if (schema.dictionary == nullptr) {
            values_ = decoder(schema.format);
        } else {
            indices_ = decoder(schema.format);
            values_ = decoder(schema.dictionary->format);
        }
    }
    ArrowColumnReader(const ArrowColumnReader&) = delete;

    bool is_readable() const { return values_ != nullptr; }

    void read(const ArrowArray& array, std::int64_t offset, std::span<double> out) {
        decode(indices_ ? indices_ : values_, array, offset, out);
        if (!indices_) return;
        std::vector<double> meanings(static_cast<std::size_t>(array.dictionary->length));
        decode(values_, *array.dictionary, 0, meanings);
        recode(out, meanings);
    }

    Column finish(solver::Buffer values) {
        Column column;
        if (is_text_) {
            std::vector<std::string> texts;
            for (Dictionary::Entry& entry : dictionary_.entries) texts.push_back(std::move(entry.text));
            assign_coded_texts(column, std::move(values), std::move(texts));
            return column;
        }
        const auto kept = std::make_shared<solver::Buffer>(std::move(values));
        column = borrowed_column(kept->span(), kept);
        column.format = format_;
        return column;
    }

private:
    static void decode(const ArrowDecoder& decoder, const ArrowArray& array, std::int64_t offset,
                       std::span<double> out) {
        std::int64_t place = array.offset + offset;
        decoder(array, place, out);
        if (!has_nulls(array)) return;
        for (double& value : out) value = bit_of(array.buffers[0], place++) ? value : symbolic::missing();
    }

    ArrowDecoder text_decoder(std::string_view (*text_at)(const ArrowArray&, std::int64_t)) {
        is_text_ = true;
        return [this, text_at](const ArrowArray& array, std::int64_t place, std::span<double> out) {
            for (double& code : out) {
                const bool is_null = has_nulls(array) && !bit_of(array.buffers[0], place);
                code = is_null ? 0 : dictionary_.code(text_at(array, place), 0);
                ++place;
            }
        };
    }

    /// Dates, timestamps and durations.
    ArrowDecoder time_decoder(std::string_view format) {
        if (format[1] != 'D') format_ = format[1] == 'd' ? "%td" : "%tc";
        if (format == "tdD") return number_decoder<std::int32_t>(1, 1, kDaysFrom1960To1970);
        if (format == "tdm") return number_decoder<std::int64_t>(kMillisecondsPerDay, 1, kDaysFrom1960To1970);
        if (format[1] != 's' && format[1] != 'D') return nullptr;
        const char unit = format[2];
        const double per_millisecond = unit == 'n' ? 1e6 : unit == 'u' ? 1e3 : 1;
        return number_decoder<std::int64_t>(per_millisecond, unit == 's' ? 1e3 : 1,
                                            format[1] == 's' ? kDaysFrom1960To1970 * kMillisecondsPerDay : 0);
    }

    /// d:precision,scale[,bits]
    static ArrowDecoder decimal_decoder(const std::string& format) {
        int precision = 0, scale = 0, bits = 128;
        if (std::sscanf(format.c_str(), "d:%d,%d,%d", &precision, &scale, &bits) < 2) return nullptr;
        const double divisor = std::pow(10.0, scale);
        if (bits == 32) return number_decoder<std::int32_t>(divisor);
        if (bits == 64) return number_decoder<std::int64_t>(divisor);
        return bits == 128 ? number_decoder<__int128>(divisor) : nullptr;
    }

    ArrowDecoder decoder(std::string_view format) {
        if (format.starts_with("d:")) return decimal_decoder(std::string(format));
        if (format.size() > 2 && format[0] == 't') return time_decoder(format);
        if (format == "vu") return text_decoder(viewed_string_at);
        switch (format.size() == 1 ? format[0] : ' ') {
            case 'g': return number_decoder<double>();
            case 'f': return number_decoder<float>();
            case 'c': return number_decoder<std::int8_t>();
            case 'C': return number_decoder<std::uint8_t>();
            case 's': return number_decoder<std::int16_t>();
            case 'S': return number_decoder<std::uint16_t>();
            case 'i': return number_decoder<std::int32_t>();
            case 'I': return number_decoder<std::uint32_t>();
            case 'l': return number_decoder<std::int64_t>();
            case 'L': return number_decoder<std::uint64_t>();
            case 'u': return text_decoder(string_at<std::int32_t>);
            case 'U': return text_decoder(string_at<std::int64_t>);
            case 'b':
                return [](const ArrowArray& array, std::int64_t place, std::span<double> out) {
                    for (double& value : out) value = bit_of(array.buffers[1], place++) ? 1 : 0;
                };
            case 'n':
                return [](const ArrowArray&, std::int64_t, std::span<double> out) {
                    std::ranges::fill(out, symbolic::missing());
                };
            default: return nullptr;
        }
    }

    ArrowDecoder values_;
    /// Set for a column of indices into a dictionary of values.
    ArrowDecoder indices_;
    Dictionary dictionary_;
    bool is_text_ = false;
    std::string format_;
};

using ArrowBatches = std::vector<std::shared_ptr<Released<ArrowArray>>>;

std::optional<Column> arrow_column(const ArrowSchema& schema, const ArrowBatches& batches, std::int64_t index,
                                   std::size_t rows) {
    if (batches.size() == 1 && schema.format == std::string_view("g") && !has_nulls(*batches[0]->children[index])) {
        const ArrowArray& array = *batches[0]->children[index];
        if (reinterpret_cast<std::uintptr_t>(array.buffers[1]) % alignof(double) == 0) {
            const double* const first =
                static_cast<const double*>(array.buffers[1]) + array.offset + batches[0]->offset;
            return borrowed_column({first, rows}, batches[0]);
        }
    }
    ArrowColumnReader reader(schema);
    if (!reader.is_readable()) return std::nullopt;
    solver::Buffer values(rows);
    std::span<double> rest = values.span();
    for (const auto& batch : batches) {
        const auto length = static_cast<std::size_t>(batch->length);
        reader.read(*batch->children[index], batch->offset, rest.first(length));
        rest = rest.subspan(length);
    }
    return reader.finish(std::move(values));
}

}  // namespace

Column borrowed_column(std::span<const double> values, std::shared_ptr<const void> owner) {
    Column column{.values = values, .extent = Extent::of(values), .owner = std::move(owner)};
    const bool has_numbers = column.extent.missing < values.size();
    if (has_numbers && (std::isinf(column.extent.min) || std::isinf(column.extent.max))) {
        solver::Buffer copy(values.size());
        std::ranges::transform(values, copy.data(), [](double x) { return std::isinf(x) ? symbolic::missing() : x; });
        column.assign(std::move(copy));
    }
    return column;
}

void put_column(Table& table, Column column) {
    Column* const old = table.find(column.name);
    const std::size_t rows = column.values.size();
    if (rows != table.rows && table.columns.size() > (old != nullptr ? 1 : 0)) {
        fail(Rc::conformability, "'{}' has {} values, but the data have {} rows", column.name, rows, table.rows);
    }
    (old != nullptr ? *old : table.columns.emplace_back()) = std::move(column);
    table.rows = rows;
}

Loaded read_arrow(ArrowArrayStream& given) {
    if (given.release == nullptr) fail(Rc::invalid_data, "the Arrow stream has been used already");
    Released<ArrowArrayStream> stream;
    static_cast<ArrowArrayStream&>(stream) = std::exchange(given, {});
    const auto check = [&](int status) {
        if (status == 0) return;
        const char* const cause = stream.get_last_error(&stream);
        fail(Rc::io_error, "the Arrow stream failed: {}", cause != nullptr ? cause : "it gave no cause");
    };
    Released<ArrowSchema> schema;
    check(stream.get_schema(&stream, &schema));
    if (schema.format != std::string_view("+s")) fail(Rc::invalid_data, "the Arrow stream is one column, not a table");

    Loaded loaded;
    ArrowBatches batches;
    while (true) {
        const auto batch = std::make_shared<Released<ArrowArray>>();
        check(stream.get_next(&stream, batch.get()));
        if (batch->release == nullptr) break;
        if (has_nulls(*batch)) fail(Rc::invalid_data, "the Arrow table has whole rows that are null");
        if (batch->length > 0) batches.push_back(batch);
        loaded.table.rows += static_cast<std::size_t>(batch->length);
    }
    NameList names(loaded.notes);
    for (std::int64_t i = 0; i < schema.n_children; ++i) {
        const ArrowSchema& field = *schema.children[i];
        const std::string name = names.add(field.name != nullptr ? field.name : "");
        if (std::optional<Column> column = arrow_column(field, batches, i, loaded.table.rows)) {
            column->name = name;
            const bool is_whole = field.format == std::string_view("l") || field.format == std::string_view("L");
            if (is_whole && std::max(column->extent.max, -column->extent.min) >= 0x1p53)
                loaded.notes.push_back(fmt::format("{} has whole numbers beyond 2^53, which were rounded", name));
            loaded.table.columns.push_back(*std::move(column));
        } else {
            loaded.notes.push_back(
                fmt::format("{} was left out: its Arrow type, {}, cannot be read", name, field.format));
        }
    }
    return loaded;
}

}  // namespace jitfit::data
