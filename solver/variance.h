// Sandwich variances. They need only an estimator's scores, so all estimators share them.
#pragma once

#include <cstdint>
#include <span>

#include "solver/tiles.h"

namespace jitfit::solver {

struct Scores {
    /// Each row's score, times its weight, is the sum over equations of the derivatives times the residual. An
    /// estimator that has its scores at hand gives them as derivatives, with residuals of 1.
    TileSource source;
    /// The inverse of the derivative of the summed scores.
    Matrix bread;
    /// Applies the bread to each row before summing, which is slower and keeps more digits.
    bool ill_conditioned = false;
    /// Empty, or root root' = bread. Leverages that cancel away in the bread keep their digits in it.
    Matrix root;
};

enum class HacKernel { bartlett, parzen, quadratic_spectral };

/// What to do with a stratum that has one unit.
enum class SingleUnit { missing, certainty, centered, scaled };

/// Which scores are taken to be correlated. Row numbers are those of the inputs.
struct Dependence {
    enum class Kind {
        independent,
        frequencies,  ///< independent, and a weight counts copies of its row
        clusters,
        serial,
        survey,  ///< clusters within strata, centred on their stratum's mean
    };
    Kind kind = Kind::independent;

    /// For independent rows of one equation: 1 divides a squared score by 1 - h (hc2), and 2 by its square (hc3).
    /// The leverage h has no factor for the weight.
    int leverage_power = 0;

    /// Clusters and surveys: the group of each row, from 0. Groups may have no selected rows.
    const std::uint32_t* group = nullptr;
    std::size_t groups = 0;

    /// Surveys: the stratum of each group, and the sampling fraction of each stratum.
    std::span<const std::uint32_t> stratum;
    std::span<const double> sampled;
    SingleUnit single_unit = SingleUnit::missing;

    /// Serial: the period of each row, from 0, of `groups` periods, in `group`. Periods without a row count as zeros.
    HacKernel kernel = HacKernel::bartlett;
    double lags = 0;
};

/// bread * meat * bread, with no small-sample multiplier but the survey's own n/(n - 1). It takes one pass.
Matrix sandwich_variance(const Engine& engine, const Scores& scores, const Dependence& dependence);

/// The meat alone.
Matrix score_covariance(const Engine& engine, const Scores& scores, const Dependence& dependence);

}  // namespace jitfit::solver
