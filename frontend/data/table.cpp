#include "frontend/data/table.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "frontend/data/dictionary.h"

namespace jitfit::data {

Extent Extent::of(std::span<const double> values) {
    // Separate lanes, so that a comparison need not wait for the one before.
    using Pair [[gnu::vector_size(16)]] = double;
    constexpr std::size_t kPairs = 4;
    Extent extent;
    Pair least[kPairs];
    Pair most[kPairs];
    for (Pair& pair : least) pair = Pair{} + extent.min;
    for (Pair& pair : most) pair = Pair{} + extent.max;
    decltype(Pair{} != Pair{}) missing = {};
    for (; values.size() >= 2 * kPairs; values = values.subspan(2 * kPairs)) {
        for (std::size_t i = 0; i < kPairs; ++i) {
            const Pair pair = {values[2 * i], values[2 * i + 1]};
            least[i] = pair < least[i] ? pair : least[i];
            most[i] = pair > most[i] ? pair : most[i];
            missing -= pair != pair;  // NOLINT(misc-redundant-expression)
        }
    }
    for (std::size_t i = 0; i < 2 * kPairs; ++i) extent.merge({least[i / 2][i % 2], most[i / 2][i % 2], 0});
    extent.missing = static_cast<std::size_t>(missing[0] + missing[1]);
    for (const double value : values) extent.merge(std::isnan(value) ? Extent{.missing = 1} : Extent{value, value, 0});
    return extent;
}

void Extent::merge(const Extent& other) {
    // Adding zero turns -0 into 0, or else the order of merging would show.
    min = std::min(min, other.min) + 0.0;
    max = std::max(max, other.max) + 0.0;
    missing += other.missing;
}

std::string_view Column::text_at(std::size_t row) const {
    if (std::isnan(values[row])) return {};
    return (*texts)[static_cast<std::size_t>(values[row])];
}

void Column::assign(solver::Buffer numbers) {
    const Extent measured = Extent::of(numbers.span());
    assign(std::move(numbers), measured);
}

void Column::assign(solver::Buffer numbers, const Extent& known) {
    values = numbers.span();
    extent = known;
    owner = std::make_shared<solver::Buffer>(std::move(numbers));
}

void Column::assign_texts(std::span<const std::string> cells) {
    solver::Buffer codes(cells.size());
    std::iota(codes.data(), codes.data() + codes.size(), 0.0);
    assign_coded_texts(*this, std::move(codes), {cells.begin(), cells.end()});
}

std::size_t Table::fingerprint() const {
    std::size_t hash = rows;
    for (const Column& column : columns) {
        const std::size_t place = std::hash<const double*>()(column.values.data());
        hash = (hash * 1'000'003 + std::hash<std::string>()(column.name)) * 1'000'003 + place;
    }
    return hash;
}

const Column* Table::find(std::string_view name) const {
    const auto found = std::ranges::find(columns, name, &Column::name);
    return found == columns.end() ? nullptr : &*found;
}

Column* Table::find(std::string_view name) { return const_cast<Column*>(std::as_const(*this).find(name)); }

Table Table::select(std::span<const std::size_t> chosen) const {
    Table result = *this;
    result.rows = chosen.size();
    for (Column& column : result.columns) {
        solver::Buffer kept(chosen.size());
        for (std::size_t row = 0; row < chosen.size(); ++row) kept[row] = column.values[chosen[row]];
        column.assign(std::move(kept));
    }
    return result;
}

std::string storage_name(const Column& column) {
    if (!column.is_text()) return std::string(kNumericTypes[static_cast<std::size_t>(column.storage)]);
    std::size_t longest = 1;
    for (const std::string& text : *column.texts) longest = std::max(longest, text.size());
    return longest > 2045 ? "strL" : "str" + std::to_string(longest);
}

}  // namespace jitfit::data
