#include "frontend/session/summary.h"

#include <algorithm>

#include "symbolic/missing.h"

namespace jitfit::frontend {

double Summary::variance() const {
    const double observations = divisor_is_weight ? weight : static_cast<double>(rows);
    return observations > 1 ? m2 * observations / (observations - 1) : symbolic::missing();
}

Summary summarize(const State& state, const Observations& observations, bool with_moments) {
    std::vector<Summary> blocks(block_count(state.data.rows));
    for_each_block(state, [&](std::size_t first, std::size_t end) {
        Summary part;
        observations.for_each(first, end, [&](double x, double weight) {
            ++part.rows;
            part.weight += weight;
            part.sum += weight * x;
            part.min = std::min(part.min, x);
            part.max = std::max(part.max, x);
        });
        blocks[first / kBlockRows] = part;
    });
    Summary all;
    for (const Summary& part : blocks) {
        all.rows += part.rows;
        all.weight += part.weight;
        all.sum += part.sum;
        all.min = std::min(all.min, part.min);
        all.max = std::max(all.max, part.max);
    }
    all.count = static_cast<double>(all.rows);
    all.mean = all.min == all.max ? all.min : all.sum / all.weight;
    if (!with_moments || all.rows == 0) return all;

    // A second pass, about the mean, loses no digits where the spread is small beside the level.
    for_each_block(state, [&, mean = all.mean](std::size_t first, std::size_t end) {
        Summary part;
        observations.for_each(first, end, [&](double x, double weight) {
            const double deviation = x - mean, square = weight * deviation * deviation;
            part.m2 += square;
            part.m3 += square * deviation;
            part.m4 += square * deviation * deviation;
        });
        blocks[first / kBlockRows] = part;
    });
    for (const auto moment : {&Summary::m2, &Summary::m3, &Summary::m4}) {
        for (const Summary& part : blocks) all.*moment += part.*moment;
        all.*moment /= all.weight;
    }
    return all;
}

Distribution::Distribution(const Observations& observations) {
    const std::size_t rows = observations.column.values.size();
    if (observations.weights.empty()) {
        values_.reserve(observations.sample.count);
        observations.for_each(0, rows, [&](double x, double /*weight*/) { values_.push_back(x); });
        return;
    }
    std::vector<std::pair<double, double>> pairs;
    observations.for_each(0, rows, [&](double x, double weight) { pairs.emplace_back(x, weight); });
    std::ranges::sort(pairs);
    for (const auto& [x, weight] : pairs) {
        values_.push_back(x);
        cumulative_.push_back(cumulative_.empty() ? weight : cumulative_.back() + weight);
    }
}

Distribution::Distribution(std::vector<double> numbers) : values_(std::move(numbers)) {}

double Distribution::value_at(std::size_t position) const {
    if (cumulative_.empty()) {
        const auto [place, is_new] = settled_.insert(position);
        const std::size_t first = place == settled_.begin() ? 0 : *std::prev(place) + 1;
        const std::size_t end = std::next(place) == settled_.end() ? values_.size() : *std::next(place);
        if (is_new) std::nth_element(values_.data() + first, values_.data() + position, values_.data() + end);
    }
    return values_[position];
}

double Distribution::percentile(double percent) const {
    if (values_.empty()) return symbolic::missing();
    const double share =
        (cumulative_.empty() ? static_cast<double>(values_.size()) : cumulative_.back()) * percent / 100;
    // Sums of weights such as 0.1 miss a tie by rounding.
    const double slack = share * 1e-13;
    const auto passed =
        cumulative_.empty()
            ? static_cast<std::size_t>(share + slack)
            : static_cast<std::size_t>(std::ranges::upper_bound(cumulative_, share + slack) - cumulative_.begin());
    if (passed == 0 || passed >= values_.size()) return passed == 0 ? value_at(0) : value_at(values_.size() - 1);
    const double before = cumulative_.empty() ? static_cast<double>(passed) : cumulative_[passed - 1];
    return before >= share - slack ? (value_at(passed - 1) + value_at(passed)) / 2 : value_at(passed);
}

double Distribution::ranked(std::ptrdiff_t rank) const {
    if (rank < 0) rank += std::ssize(values_);
    return rank >= 0 && rank < std::ssize(values_) ? value_at(static_cast<std::size_t>(rank)) : symbolic::missing();
}

}  // namespace jitfit::frontend
