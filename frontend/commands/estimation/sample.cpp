#include "frontend/commands/estimation/sample.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <numbers>

#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {

EstimationSample::EstimationSample(State& state, Sample selected, const Weight& typed)
    : rows(std::move(selected)), weight(typed), state_(state) {
    if (!weight) return;
    const std::size_t before = rows.count;
    weights = evaluate_weights(state, weight, rows);
    unweighted_ = total_count(state, before - rows.count);
}

void EstimationSample::screen(const data::Column& column) {
    const std::size_t before = rows.count;
    drop_missing(state_, rows, column);
    const std::size_t lost = total_count(state_, before - rows.count);
    if (lost == 0) return;
    lost_ += lost;
    incomplete_.push_back(column.name);
}

void EstimationSample::keep_only(const Sample& other) {
    if (other.mask.empty()) return;
    if (rows.mask.empty()) {
        rows = other;
        return;
    }
    std::atomic<std::size_t> count = 0;
    for_each_block(state_, [&](std::size_t first, std::size_t end) {
        std::uint8_t* kept = rows.mask.data();
        const std::uint8_t* allowed = other.mask.data();
        for (std::size_t row = first; row < end; ++row) kept[row] &= allowed[row];
        count += solver::Selection{first, end - first, kept}.size();
    });
    rows.count = count;
}

void EstimationSample::require_rows() const {
    if (total_count(state_, rows.count) > 0) return;
    throw Fault(Rc::no_observations, "no observations", {},
                total_count(state_, state_.data.rows) == 0
                    ? "there are no data in memory; load some with use or import delimited"
                : lost_ > 0       ? "every selected row has a missing value in " + join(incomplete_, " or ")
                : unweighted_ > 0 ? "every selected row has a weight that is zero or missing"
                                  : "no row is selected");
}

void EstimationSample::settle() {
    require_rows();
    const auto note_loss = [&](std::size_t count, std::string_view cause) {
        if (count == 0) return;
        state_.note(fmt::format("{} observation{} left out because of {}", count, count == 1 ? " is" : "s are", cause));
    };
    note_loss(unweighted_, "weights that are zero or missing");
    note_loss(lost_, "missing values in " + join(incomplete_, ", "));
    // A shard may have no rows of the sample.
    end_ = rows.count > 0 ? state_.data.rows : 0;
    if (!rows.mask.empty() && rows.count > 0) {
        const std::uint8_t* mask = rows.mask.data();
        first_ = static_cast<const std::uint8_t*>(std::memchr(mask, 1, end_)) - mask;
        end_ = static_cast<const std::uint8_t*>(memrchr(mask, 1, end_)) - mask + 1;
    }
    if (weight && weights.extent.min < 0) {
        if (const auto row = first_row_where(weights, [](double w) { return w < 0; })) {
            fail_at(weight.source, Rc::negative_weight, "the weight is negative in observation {}", *row + 1);
        }
    }
    static_cast<SampleSize&>(*this) =
        size_of({.workers = &state_.workers, .add_across_shards = shard_adder(state_)}, selection());
    // A sandwich squares the weights. Those that are rescaled anyway can be brought into range beforehand.
    constexpr double kMostDigits = 60;
    const double digits = std::abs(std::log10(sum_of_weights));
    if (digits <= kMostDigits) return;
    if (weight.kind != Weight::Kind::aweight || !(digits < 300)) {
        fail_at(weight.source, Rc::invalid_data, "the weights sum to {:g}, which is too far from 1 to compute with",
                sum_of_weights);
    }
    apply_weight_scale();
}

SampleSize EstimationSample::size_of(const solver::Engine& engine, const solver::Selection& part) const {
    auto count = static_cast<double>(part.size());
    if (engine.add_across_shards) engine.add_across_shards({&count, 1});
    if (!weight) return {.sum_of_weights = count, .observations = count};
    const double sum = solver::moments_of(engine, part.weights, part).weight;
    if (has_relative_weights()) return {.sum_of_weights = sum, .weight_scale = count / sum, .observations = count};
    return {.sum_of_weights = sum, .observations = std::round(sum)};
}

solver::Selection EstimationSample::selection() const {
    // An unbroken range needs no mask, and gets a faster kernel.
    const bool unbroken = rows.count == end_ - first_;
    return {first_, end_ - first_, unbroken ? nullptr : rows.bytes(), weight ? weights.values.data() : nullptr};
}

solver::Sample EstimationSample::for_solver(std::span<const data::Column> columns) const {
    solver::Sample sample{.rows = selection()};
    for (const data::Column& column : columns) {
        const data::Extent extent = whole_extent(state_, column.extent);
        sample.inputs.push_back({column.values.data(), extent.min, extent.max});
    }
    return sample;
}

void EstimationSample::apply_weight_scale() {
    if (weight_scale == 1) return;
    const double scale = std::exchange(weight_scale, 1);
    const double* typed = weights.values.data();
    weights = fill_column(state_, [&](double* scaled, std::size_t first, std::size_t end) {
        for (std::size_t row = first; row < end; ++row) scaled[row] = scale * typed[row];
    });
}

bool EstimationSample::has_relative_weights() const {
    return weight.kind == Weight::Kind::aweight || weight.kind == Weight::Kind::pweight;
}

void SampleSize::require_observations(std::size_t parameters) const {
    if (observations >= static_cast<double>(parameters)) return;
    fail(Rc::too_few_observations, "too few observations: {} for {} parameters", observations, parameters);
}

// Logarithms are slow, so the exponents are added and the fractions, which lie between 1 and 2, are multiplied.
double sum_log_weights(const solver::Engine& engine, const solver::Selection& rows) {
    constexpr std::size_t kStretch = 1000;
    constexpr std::uint64_t kFraction = (std::uint64_t{1} << 52) - 1;
    constexpr auto kOne = std::bit_cast<std::uint64_t>(1.0);
    const auto add = [&](std::size_t first, std::size_t count, double* sum) {
        for (const std::size_t end = first + count; first < end; first += kStretch) {
            double fractions = 1;
            std::int64_t exponents = 0;
            for (std::size_t row = first; row < std::min(first + kStretch, end); ++row) {
                const std::uint64_t bits = rows.has(row) ? std::bit_cast<std::uint64_t>(rows.weights[row]) : kOne;
                if (bits <= kFraction) {
                    *sum += std::log(rows.weights[row]);
                    continue;
                }
                fractions *= std::bit_cast<double>((bits & kFraction) | kOne);
                exponents += static_cast<std::int64_t>(bits >> 52) - 1023;
            }
            *sum += std::log(fractions) + static_cast<double>(exponents) * std::numbers::ln2;
        }
    };
    solver::Engine uncounted = engine;
    uncounted.rows_evaluated = nullptr;
    return solver::sum_over_rows(uncounted, rows, 1, add)[0];
}

}  // namespace jitfit::frontend
