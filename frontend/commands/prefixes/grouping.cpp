#include "frontend/commands/prefixes/grouping.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "frontend/reports/format.h"
#include "frontend/session/evaluate.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

template <class Map>
data::Column mapped_column(const State& state, const data::Column& column, Map map) {
    return fill_column(state, [&](double* values, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) values[row] = map(column.values[row]);
    });
}

std::string shown_value(const data::Column& column, std::size_t row) {
    if (column.is_text()) return std::string(column.text_at(row));
    const double value = column.values[row];
    if (column.value_labels) {
        const auto label = std::ranges::find(*column.value_labels, value, &data::ValueLabel::value);
        if (label != column.value_labels->end()) return label->text;
    }
    return exact_number(value);
}

}  // namespace

Groups number_groups_with_missing(const State& state, std::span<const data::Column> columns, const Sample& sample) {
    std::vector<data::Column> keys;
    for (const data::Column& column : columns) {
        if (column.extent.missing == 0) {
            keys.push_back(column);
            continue;
        }
        // The empty string sorts first, and missing numbers last.
        keys.push_back(mapped_column(state, column, [&](double value) {
            return !std::isnan(value) ? 0 : column.is_text() ? -1 : 1 + symbolic::missing_code(value);
        }));
        keys.push_back(mapped_column(state, column, [](double value) { return std::isnan(value) ? 0 : value; }));
    }
    return number_groups(state, keys, sample);
}

GroupedRows::GroupedRows(const Groups& groups) : order(groups.of_row.size()), starts(groups.count + 2) {
    const auto place = [&](std::uint32_t group) { return std::min<std::size_t>(group, groups.count); };
    for (const std::uint32_t group : groups.of_row) ++starts[place(group) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    starts.pop_back();
    std::vector<std::size_t> next = starts;
    for (std::size_t row = 0; row < order.size(); ++row) order[next[place(groups.of_row[row])]++] = row;
}

Units::Units(const State& state, const Sample& sample, std::span<const data::Column> strata,
             std::span<const data::Column> clusters) {
    const Groups layers = number_groups(state, strata, sample);
    if (clusters.empty()) {
        GroupedRows rows(layers);
        starts = std::move(rows.starts);
        of_row.assign(state.data.rows, kNoGroup);
        for (std::uint32_t unit = 0; unit < count(); ++unit) of_row[rows.order[unit]] = unit;
        return;
    }
    std::vector<data::Column> keys(strata.begin(), strata.end());
    keys.insert(keys.end(), clusters.begin(), clusters.end());
    Groups units = number_groups(state, keys, sample);
    starts.resize(layers.count + 1);
    for (const std::size_t row : units.first_rows()) ++starts[layers.of_row[row] + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    of_row = std::move(units.of_row);
}

void keep_rows(Sample& sample, const Sample& other) {
    if (other.mask.empty()) return;
    sample.mask.resize(other.mask.size(), 1);
    for (std::size_t row = 0; row < sample.mask.size(); ++row) sample.mask[row] &= other.mask[row];
    sample.count = std::ranges::count(sample.mask, 1);
}

std::string describe_group(std::span<const data::Column> columns, std::size_t row) {
    std::string text;
    for (const data::Column& column : columns) {
        text += fmt::format("{}{} = {}", text.empty() ? "" : ", ", column.name, shown_value(column, row));
    }
    return text;
}

std::string names_of(std::span<const data::Column> columns) {
    std::string text;
    for (const data::Column& column : columns) text += (text.empty() ? "" : " ") + column.name;
    return text;
}

}  // namespace jitfit::frontend
