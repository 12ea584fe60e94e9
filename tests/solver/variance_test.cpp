#include <catch2/catch.hpp>
#include <numeric>

#include "tests/solver/rig.h"

using namespace jitfit::solver;

namespace {

// The sandwich of the decay model, from the definition: every pair of rows, times its weight.
Matrix sandwich_by_pairs(const Rig& rig, const Solution& fit,
                         const std::function<double(std::size_t, std::size_t)>& weight) {
    const std::size_t n = rig.sample.rows.count;
    Matrix scores(n, 3);
    Matrix weights(n, n);
    for (std::size_t i = 0; i < n; ++i) {
        const double x = rig.columns[0][i];
        const double decay = std::exp(-fit.b[2] * x);
        const double residual = rig.columns[1][i] - fit.b[0] - fit.b[1] * decay;
        scores(i, 0) = residual;
        scores(i, 1) = residual * decay;
        scores(i, 2) = -residual * fit.b[1] * x * decay;
        for (std::size_t j = 0; j < n; ++j) weights(i, j) = weight(i, j);
    }
    return sandwich(fit.bread, sandwich(transpose(scores), weights));
}

}  // namespace

TEST_CASE("each sandwich equals its sum over pairs of rows") {
    constexpr std::size_t kRows = 150;
    Rig rig(kRows);
    add_decay(rig);
    const Solution fit = rig.fit({0.5, 2, 0.3});
    Scores scores = rig.solver->scores(fit);
    scores.ill_conditioned = GENERATE(false, true);
    const auto check = [&](const Dependence& dependence,
                           const std::function<double(std::size_t, std::size_t)>& weight) {
        const Matrix got = sandwich_variance(rig.engine(), scores, dependence);
        CHECK_THAT(got.values, Catch::Approx(sandwich_by_pairs(rig, fit, weight).values).epsilon(1e-9));
    };
    std::vector<std::uint32_t> period(kRows);
    std::iota(period.begin(), period.end(), 0);
    std::vector<std::uint32_t> cluster(kRows);
    for (std::size_t i = 0; i < kRows; ++i) cluster[i] = i % 10;

    check({}, [](std::size_t i, std::size_t j) { return i == j ? 1 : 0; });
    check({.kind = Dependence::Kind::clusters, .group = cluster.data(), .groups = 10},
          [&](std::size_t i, std::size_t j) { return cluster[i] == cluster[j] ? 1 : 0; });
    for (const double lags : {0.0, 4.0, 100.0}) {
        check({.kind = Dependence::Kind::serial, .group = period.data(), .groups = kRows, .lags = lags},
              [&](std::size_t i, std::size_t j) {
                  return std::max(0.0, 1 - std::abs(static_cast<double>(i) - static_cast<double>(j)) / (lags + 1));
              });
    }
    const std::vector<std::uint32_t> stratum{0, 0, 0, 0, 0, 1, 1, 1, 1, 1};
    const std::vector<double> sampled{0.2, 0.2};
    check({.kind = Dependence::Kind::survey,
           .group = cluster.data(),
           .groups = 10,
           .stratum = stratum,
           .sampled = sampled},
          [&](std::size_t i, std::size_t j) {
              return (cluster[i] == cluster[j] ? 1 : 0) - (stratum[cluster[i]] == stratum[cluster[j]] ? 0.2 : 0);
          });
}
