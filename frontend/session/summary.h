// Moments and percentiles of one variable.
#pragma once

#include <cmath>
#include <set>
#include <span>
#include <vector>

#include "frontend/session/evaluate.h"

namespace jitfit::frontend {

/// The numbers of `column` in `sample`. Strings and missing values do not count.
struct Observations {
    const data::Column& column;
    const Sample& sample;
    /// Empty for equal weights.
    std::span<const double> weights;

    /// Calls `visit(value, weight)` for those in rows first .. end - 1.
    template <class Visit>
    void for_each(std::size_t first, std::size_t end, Visit visit) const {
        if (column.is_text()) return;
        for (std::size_t row = first; row < end; ++row) {
            const double value = column.values[row];
            if (sample.has(row) && !std::isnan(value)) visit(value, weights.empty() ? 1 : weights[row]);
        }
    }
};

struct Summary {
    std::size_t rows = 0;
    /// What is reported as N.
    double count = 0;
    double weight = 0;
    double sum = 0;
    double mean = 0;
    double min = HUGE_VAL;
    double max = -HUGE_VAL;
    /// Weighted means of the powers of the deviations.
    double m2 = 0, m3 = 0, m4 = 0;
    /// The weights count observations, so the variance has weight - 1 degrees of freedom, not rows - 1.
    bool divisor_is_weight = false;

    double variance() const;
    double skewness() const { return m3 / (m2 * std::sqrt(m2)); }
    double kurtosis() const { return m4 / (m2 * m2); }
};

/// The same bits on any number of threads.
Summary summarize(const State& state, const Observations& observations, bool with_moments = true);

class Distribution {
public:
    explicit Distribution(const Observations& observations);
    explicit Distribution(std::vector<double> numbers);

    /// Stata's rule: the first value whose cumulative weight passes the share, or on a tie, its mean with the one
    /// before.
    double percentile(double percent) const;
    /// 0 is the smallest and -1 the largest. Missing beyond the ends.
    double ranked(std::ptrdiff_t rank) const;

private:
    double value_at(std::size_t position) const;

    /// With weights they are sorted. Else only the `settled_` positions are in their place, which is all that a few
    /// percentiles need.
    mutable std::vector<double> values_;
    mutable std::set<std::size_t> settled_;
    /// Empty for equal weights.
    std::vector<double> cumulative_;
};

}  // namespace jitfit::frontend
