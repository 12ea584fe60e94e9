#include "frontend/model/groups.h"

#include <algorithm>
#include <atomic>
#include <bit>
#include <cmath>

#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

/// Whole numbers this close together are cheaper to index than to hash.
bool suits_direct_table(double low, double high, std::size_t count) {
    return std::abs(low) < 1e15 && low == std::floor(low) && high - low < 65536 + 4 * static_cast<double>(count);
}

/// Nothing if some value is not whole.
std::optional<std::vector<double>> distinct_whole_values(const State& state, const data::Column& column,
                                                         const Sample& sample) {
    const double low = column.extent.min;
    std::vector<std::atomic<bool>> seen(static_cast<std::size_t>(column.extent.max - low) + 1);
    std::atomic<bool> fractional = false;
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            if (!sample.has(row)) continue;
            const auto slot = static_cast<std::int64_t>(column.values[row] - low);
            if (static_cast<double>(slot) + low != column.values[row]) {
                fractional = true;
                return;
            }
            // Reading first keeps the threads from taking the cache line from each other.
            if (!seen[slot].load(std::memory_order_relaxed)) seen[slot].store(true, std::memory_order_relaxed);
        }
    });
    if (fractional) return std::nullopt;
    std::vector<double> values;
    for (std::size_t slot = 0; slot < seen.size(); ++slot) {
        if (seen[slot].load(std::memory_order_relaxed)) values.push_back(low + static_cast<double>(slot));
    }
    return values;
}

Groups number_values(const State& state, const data::Column& own, const Sample& sample) {
    const data::Column column = with_shared_texts(state, own);
    const ValueIndex index(distinct_values(state, column, sample));
    Groups groups{std::vector<std::uint32_t>(state.data.rows), index.values().size()};
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            groups.of_row[row] = sample.has(row) ? index.find(column.values[row]) : kNoGroup;
        }
    });
    return groups;
}

Groups cross_groups(const State& state, const Groups& outer, const Groups& inner, const Sample& sample) {
    const auto width = static_cast<double>(inner.count);
    const double pairs = static_cast<double>(outer.count) * width;
    if (pairs > 0x1p53) fail(Rc::invalid_data, "the variables have too many combinations of values");
    solver::Buffer keys(state.data.rows);
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) {
            keys[row] = sample.has(row) ? outer.of_row[row] * width + inner.of_row[row] : 0;
        }
    });
    data::Column column;
    column.assign(std::move(keys), {.min = 0, .max = pairs});
    return number_values(state, column, sample);
}

}  // namespace

ValueIndex::ValueIndex(std::vector<double> values) : values_(std::move(values)) {
    if (!values_.empty() && std::ranges::all_of(values_, [](double value) { return value == std::floor(value); })) {
        const auto [low, high] = std::ranges::minmax(values_);
        direct_ = suits_direct_table(low, high, values_.size());
        low_ = low;
        if (direct_) slots_.assign(static_cast<std::size_t>(high - low) + 1, kNoGroup);
    }
    if (!direct_) {
        rehash();
        return;
    }
    for (std::uint32_t i = 0; i < values_.size(); ++i) slots_[static_cast<std::size_t>(values_[i] - low_)] = i;
}

std::size_t ValueIndex::probe(double value) const {
    // Adding zero gives -0 the bits of 0.
    auto hash = std::bit_cast<std::uint64_t>(value + 0.0);
    hash = (hash ^ (hash >> 32)) * 0x9e37'79b9'7f4a'7c15;
    std::size_t slot = hash >> std::countl_zero(slots_.size() - 1);
    while (slots_[slot] != kNoGroup && values_[slots_[slot]] != value) slot = (slot + 1) & (slots_.size() - 1);
    return slot;
}

void ValueIndex::rehash() {
    slots_.assign(std::bit_ceil(3 * values_.size() + 16), kNoGroup);
    for (std::uint32_t i = 0; i < values_.size(); ++i) slots_[probe(values_[i])] = i;
}

void ValueIndex::insert(double value) {
    std::uint32_t& slot = slots_[probe(value)];
    if (slot != kNoGroup) return;
    slot = static_cast<std::uint32_t>(values_.size());
    values_.push_back(value);
    if (2 * values_.size() > slots_.size()) rehash();
}

std::vector<double> distinct_values_here(const State& state, const data::Column& column, const Sample& sample) {
    if (sample.count == 0) return {};
    if (suits_direct_table(column.extent.min, column.extent.max, sample.count)) {
        if (auto values = distinct_whole_values(state, column, sample)) return std::move(*values);
    }
    ValueIndex seen;
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (sample.has(row)) seen.insert(column.values[row]);
    }
    std::ranges::sort(seen.values_);
    return std::move(seen.values_);
}

std::vector<double> distinct_values(const State& state, const data::Column& column, const Sample& sample) {
    return union_across_shards(state, distinct_values_here(state, column, sample));
}

std::vector<std::size_t> Groups::first_rows() const {
    std::vector<std::size_t> first(count);
    for (std::size_t row = of_row.size(); row-- > 0;) {
        if (of_row[row] != kNoGroup) first[of_row[row]] = row;
    }
    return first;
}

Groups number_groups(const State& state, std::span<const data::Column> columns, const Sample& sample) {
    if (columns.empty()) {
        Groups one{std::vector<std::uint32_t>(state.data.rows), total_count(state, sample.count) > 0 ? 1U : 0U};
        for (std::size_t row = 0; row < sample.mask.size(); ++row) one.of_row[row] = sample.has(row) ? 0 : kNoGroup;
        return one;
    }
    Groups groups = number_values(state, columns.front(), sample);
    for (const data::Column& column : columns.subspan(1)) {
        groups = cross_groups(state, groups, number_values(state, column, sample), sample);
    }
    return groups;
}

std::vector<double> group_levels(const State& state, const Groups& groups, const data::Column& column) {
    // The values, and then whether this shard has the group.
    std::vector<double> found(2 * groups.count);
    for (std::size_t row = 0; row < groups.of_row.size(); ++row) {
        if (groups.of_row[row] == kNoGroup) continue;
        found[groups.of_row[row]] = column.values[row];
        found[groups.count + groups.of_row[row]] = 1;
    }
    add_across_shards(state, found);
    for (std::size_t group = 0; group < groups.count; ++group) found[group] /= found[groups.count + group];
    found.resize(groups.count);
    return found;
}

Groups number_rows(const State& state, const Sample& sample) {
    Groups groups{std::vector<std::uint32_t>(state.data.rows, kNoGroup)};
    for (std::size_t row = 0; row < state.data.rows; ++row) {
        if (sample.has(row)) groups.of_row[row] = static_cast<std::uint32_t>(groups.count++);
    }
    return groups;
}

std::vector<data::Column> columns_named(const State& state, std::string_view varlist) {
    std::vector<data::Column> columns;
    for (const std::string& name : parse_varlist(varlist, state.data)) columns.push_back(*state.data.find(name));
    return columns;
}

}  // namespace jitfit::frontend
