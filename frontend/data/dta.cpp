#include "frontend/data/dta.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <deque>
#include <limits>
#include <mutex>
#include <type_traits>

#include "frontend/data/dictionary.h"
#include "frontend/data/dta_layout.h"
#include "frontend/data/encoding.h"
#include "frontend/data/names.h"
#include "frontend/fault.h"
#include "symbolic/missing.h"

namespace jitfit::data {
namespace {

constexpr std::size_t kDtaBlockBytes = std::size_t{1} << 18;

/// The missing value that a number outside its type's range stands for.
template <class T>
double dta_missing(T stored, const DtaType& type) {
    std::uint64_t bits = 0;
    if constexpr (std::is_integral_v<T>) {
        bits = static_cast<std::make_unsigned_t<T>>(stored);
    } else {
        bits = std::bit_cast<std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>>(stored);
    }
    const std::uint64_t code = (bits - type.missing_bits) / type.missing_step;
    return symbolic::missing(code <= symbolic::kLastMissingCode ? static_cast<int>(code) : 0);
}

/// The least stored value that is missing. Before format 113 there was one missing value, at the very top.
template <class T>
T least_dta_missing(int version) {
    if constexpr (std::is_integral_v<T>) {
        return static_cast<T>(std::numeric_limits<T>::max() - (version < 113 ? 0 : symbolic::kLastMissingCode));
    } else if constexpr (sizeof(T) == 4) {
        return 0x1p127F;
    } else {
        return version <= 105 ? 0x1p333 : 0x1p1023;
    }
}

template <class T>
void widen_dta_numbers(const DtaLayout& layout, Storage storage, const char* cell, std::span<double> values) {
    const bool swapped = layout.big_endian != (std::endian::native == std::endian::big);
    const bool has_codes = layout.version >= 113;
    const T least_missing = least_dta_missing<T>(layout.version);
    const std::size_t stride = layout.row_bytes;
    for (double& value : values) {
        T stored;
        std::memcpy(&stored, cell, sizeof stored);
        cell += stride;
        if (swapped) [[unlikely]] {
            auto bytes = std::bit_cast<std::array<char, sizeof(T)>>(stored);
            std::ranges::reverse(bytes);
            stored = std::bit_cast<T>(bytes);
        }
        if (stored < least_missing && stored >= std::numeric_limits<T>::lowest()) [[likely]] {
            value = static_cast<double>(stored);
        } else {
            value = has_codes ? dta_missing(stored, dta_type(storage)) : symbolic::missing();
        }
    }
}

/// A variable on its way into a column.
struct DtaTarget {
    const DtaVariable* variable = nullptr;
    solver::Buffer values;
    std::mutex mutex;
    Extent extent;
    /// For a strL, the references rather than the strings.
    SharedDictionary dictionary;

    void take(const DtaLayout& layout, const char* block, std::span<double> part) {
        const char* cell = block + variable->offset;
        switch (const Storage storage = variable->column.storage) {
            case Storage::int8: widen_dta_numbers<std::int8_t>(layout, storage, cell, part); break;
            case Storage::int16: widen_dta_numbers<std::int16_t>(layout, storage, cell, part); break;
            case Storage::int32: widen_dta_numbers<std::int32_t>(layout, storage, cell, part); break;
            case Storage::float32: widen_dta_numbers<float>(layout, storage, cell, part); break;
            case Storage::float64: widen_dta_numbers<double>(layout, storage, cell, part); break;
            case Storage::text: take_texts(layout, cell, part); return;
        }
        const Extent measured = Extent::of(part);
        const std::scoped_lock lock(mutex);
        extent.merge(measured);
    }

    void take_texts(const DtaLayout& layout, const char* cell, std::span<double> part) {
        Dictionary local;
        for (double& code : part) {
            const std::string_view bytes(cell, variable->width);
            code = local.code(variable->is_long_string ? bytes : bytes.substr(0, bytes.find('\0')), 0);
            cell += layout.row_bytes;
        }
        dictionary.absorb(local, part);
    }
};

std::string_view long_string_at(std::string_view reference, const DtaLayout& layout, const Source& source) {
    if (layout.number(reference) == 0) return {};
    const std::size_t split = layout.version == 117 ? 4 : layout.version == 118 ? 2 : 3;
    const auto found =
        layout.long_strings.find({layout.number(reference.substr(0, split)), layout.number(reference.substr(split))});
    if (found == layout.long_strings.end()) {
        fail(Rc::bad_file, "{} is damaged: a strL refers to a string that the file does not have", source.name());
    }
    return found->second;
}

Column finish_dta_column(DtaTarget& target, const DtaLayout& layout, const Source& source, const Load& load) {
    Column column = target.variable->column;
    if (!column.is_text()) {
        column.assign(std::move(target.values), target.extent);
        return column;
    }
    std::vector<std::string> texts;
    for (const Dictionary::Entry& entry : target.dictionary.release()) {
        const std::string_view bytes =
            target.variable->is_long_string ? long_string_at(entry.text, layout, source) : entry.text;
        texts.push_back(to_utf8(bytes, load.options.encoding));
    }
    assign_coded_texts(column, std::move(target.values), std::move(texts));
    return column;
}

}  // namespace

bool looks_like_dta(std::string_view head) {
    if (head.starts_with("<stata_dta>")) return true;
    return head.size() >= 4 && head[0] >= 102 && head[0] <= 115 && head[1] >= 0 && head[1] <= 2 && head[2] == 1;
}

Table read_dta(const Source& source, Load& load) {
    DtaLayout layout = read_dta_layout(source, load.options.encoding);
    const Interval rows = load.part.of(layout.rows);
    NameList names(load.notes);
    std::deque<DtaTarget> targets;
    for (DtaVariable& variable : layout.variables) {
        variable.column.name = names.add(variable.column.name);
        if (!load.wants(variable.column.name)) continue;
        targets.emplace_back().variable = &variable;
        targets.back().values = load.allocate(rows.size());
    }

    const std::size_t block_rows = kDtaBlockBytes / std::max<std::size_t>(layout.row_bytes, 1) + 1;
    load.for_each((rows.size() + block_rows - 1) / block_rows, 0, 1, [&](std::size_t piece) {
        const std::size_t first = piece * block_rows;
        const std::size_t count = std::min(block_rows, rows.size() - first);
        const auto block = std::make_unique_for_overwrite<char[]>(count * layout.row_bytes);
        source.read(layout.data_offset + (rows.begin + first) * layout.row_bytes, count * layout.row_bytes,
                    block.get());
        for (DtaTarget& target : targets) target.take(layout, block.get(), target.values.span().subspan(first, count));
    });

    Table table{.rows = rows.size(), .label = layout.label};
    for (DtaTarget& target : targets) table.columns.push_back(finish_dta_column(target, layout, source, load));
    return table;
}

}  // namespace jitfit::data
