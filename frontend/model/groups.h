// Numbers the distinct values of columns in time linear in the rows, without sorting the rows.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "frontend/session/state.h"

namespace jitfit::frontend {

inline constexpr std::uint32_t kNoGroup = std::numeric_limits<std::uint32_t>::max();

/// Finds the place of a value in a list of distinct numbers.
class ValueIndex {
public:
    explicit ValueIndex(std::vector<double> values);

    /// `kNoGroup` if it is not in the list.
    std::uint32_t find(double value) const {
        if (!direct_) return slots_[probe(value)];
        const double offset = value - low_;
        if (!(offset >= 0 && offset < static_cast<double>(slots_.size()))) return kNoGroup;
        const auto slot = static_cast<std::int64_t>(offset);
        return static_cast<double>(slot) + low_ == value ? slots_[slot] : kNoGroup;
    }
    const std::vector<double>& values() const { return values_; }

private:
    friend std::vector<double> distinct_values_here(const State&, const data::Column&, const Sample&);
    ValueIndex() { rehash(); }
    void insert(double value);
    void rehash();
    std::size_t probe(double value) const;

    std::vector<double> values_;
    /// Indexed by value - low_ if `direct_`, else a hash table with open addressing.
    std::vector<std::uint32_t> slots_;
    double low_ = 0;
    bool direct_ = false;
};

/// Ascending, and of all shards. The column must hold numbers, and must not be missing in the sample.
std::vector<double> distinct_values(const State& state, const data::Column& column, const Sample& sample);

struct Groups {
    /// For each row of the data; `kNoGroup` outside the sample. Groups are numbered in the order of their values.
    std::vector<std::uint32_t> of_row;
    std::size_t count = 0;

    /// The first row of each group. Not for shards, since a group may have no row in one.
    std::vector<std::size_t> first_rows() const;
};

/// A group for each combination of values in the sample, in which no column may be missing. Shards agree on the
/// numbers.
Groups number_groups(const State& state, std::span<const data::Column> columns, const Sample& sample);

/// The value of a column of whole numbers in each group, within which it must not vary. It is the same on all shards.
std::vector<double> group_levels(const State& state, const Groups& groups, const data::Column& column);

/// A group for each row of the sample.
Groups number_rows(const State& state, const Sample& sample);

/// The columns that a variable list names, strings included.
std::vector<data::Column> columns_named(const State& state, std::string_view varlist);

}  // namespace jitfit::frontend
