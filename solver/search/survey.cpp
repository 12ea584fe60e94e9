#include "solver/search/survey.h"

#include <algorithm>
#include <bit>

#include "solver/fitting/subsample.h"

namespace jitfit::solver {
namespace {

constexpr std::size_t kProbeRows = 24;
constexpr std::size_t kProbedExtremes = 4;

// A shard does not know its rank, so each of its rows goes to a random slot of a table that all shards add up. The few
// slots that were hit twice are left out.
Rows pooled(const Engine& engine, const Rows& own) {
    const std::size_t width = own.inputs.size() + 1;
    const auto slots = static_cast<std::size_t>(std::max(16 * own.used, 4096.0));
    std::uint64_t seed = own.selection.count;
    for (const double* column : own.inputs) {
        for (std::size_t i = 0; i < own.selection.count; ++i)
            seed = seed * 31 + std::bit_cast<std::uint64_t>(column[i]);
    }
    Dice dice(seed);
    std::vector<double> table(width * slots);
    for (std::size_t i = 0; i < own.selection.count; ++i) {
        const std::size_t slot = dice.below(slots);
        table[slot] += 1;
        for (std::size_t j = 1; j < width; ++j) table[j * slots + slot] = own.inputs[j - 1][i];
    }
    engine.add_across_shards(table);

    std::vector<std::uint8_t> single(slots);
    for (std::size_t slot = 0; slot < slots; ++slot) single[slot] = table[slot] == 1 ? 1 : 0;
    std::vector<const double*> columns;
    for (std::size_t j = 1; j < width; ++j) columns.push_back(&table[j * slots]);
    Selection selection{.count = slots, .mask = single.data()};
    if (own.selection.weights != nullptr) {
        selection.weights = columns.back();
        columns.pop_back();
    }
    Rows all = compacted(engine.alone(), Rows(std::move(columns), selection));
    if (own.selection.mask == nullptr) all.selection.mask = nullptr;
    return all;
}

Rows surveyed_rows(const Objective& whole, std::span<const Input> inputs, double wanted) {
    const Engine& engine = *whole.engine;
    Rows own =
        wanted < whole.rows->used ? thinned(engine, *whole.rows, inputs, wanted) : compacted(engine, *whole.rows);
    return engine.add_across_shards ? pooled(engine, own) : own;
}

// Sorted by `key`, without the values that it makes infinite or undefined.
template <class Key>
std::vector<double> usable_values(Values values, Key key) {
    std::vector<double> usable;
    usable.reserve(values.size());
    std::ranges::copy_if(values, std::back_inserter(usable), [&](double value) { return std::isfinite(key(value)); });
    std::ranges::sort(usable, {}, key);
    return usable;
}

}  // namespace

Survey::Survey(const Objective& whole, std::span<const Input> inputs, double wanted)
    : engine_(whole.engine->alone()),
      rows_(surveyed_rows(whole, inputs, wanted)),
      objective_(whole),
      partial_(whole.model->row_wise() && rows_.used != whole.rows->used) {
    if (!whole.model->row_wise()) return;
    engine_.checkpoint = whole.engine->checkpoint;
    objective_.engine = &engine_;
    objective_.rows = &rows_;
}

std::vector<std::vector<double>> probe_of(const Rows& rows, std::size_t inputs) {
    const std::size_t count = rows.selection.count;
    std::vector<std::size_t> chosen;
    const std::size_t spread = std::min(count, kProbeRows);
    for (std::size_t i = 0; i < spread; ++i) chosen.push_back((2 * i + 1) * count / (2 * spread));
    for (std::size_t j = 0; j < std::min(inputs, kProbedExtremes) && count > spread; ++j) {
        const auto [least, most] = std::minmax_element(rows.inputs[j], rows.inputs[j] + count);
        chosen.push_back(least - rows.inputs[j]);
        chosen.push_back(most - rows.inputs[j]);
    }
    std::vector<std::vector<double>> probe(inputs);
    for (std::size_t j = 0; j < inputs; ++j) {
        for (const std::size_t row : chosen) probe[j].push_back(rows.inputs[j][row]);
    }
    return probe;
}

Extent extent_of(Values values) {
    Extent extent;
    for (const double value : values) {
        if (std::isfinite(value)) extent = {std::min(extent.low, value), std::max(extent.high, value)};
    }
    return extent;
}

double some_value(Values values, Dice& dice) {
    const std::vector<double> falling =
        usable_values(values, [](double value) { return 1 / std::abs(value) + 0 * value; });
    if (falling.empty()) return 1;
    if (dice.chance(0.7)) return falling[dice.below(falling.size())];
    const auto rank = static_cast<std::size_t>(dice.log_uniform(1, static_cast<double>(falling.size()) + 1));
    return falling[falling.size() - std::clamp<std::size_t>(rank, 1, falling.size())];
}

double some_gap(Values values, Dice& dice) {
    const double whole = extent_of(values).width();
    if (whole == 0 || dice.chance(0.5)) return whole;
    const double part = std::abs(values[dice.below(values.size())] - values[dice.below(values.size())]);
    return (part > 0 && part < whole ? part : whole) * dice.log_uniform(0.1, 1);
}

double some_place(Values values, Dice& dice) {
    const std::vector<double> rising = usable_values(values, std::identity());
    if (rising.size() < 2) return rising.empty() ? 0 : rising[0];
    const double whole = rising.back() - rising.front();
    if (dice.chance(0.3)) return rising.front() + whole * dice.uniform(-0.2, 1.2);
    const std::size_t below = dice.below(rising.size() - 1);
    return dice.uniform(rising[below], rising[below + 1]);
}

}  // namespace jitfit::solver
