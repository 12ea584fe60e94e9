#include "frontend/session/random.h"

#include <cmath>
#include <numbers>

namespace jitfit::frontend {
namespace {

/// Up to this mean a count is drawn directly; a larger one is first split, exactly, at an order statistic.
constexpr double kSmallCount = 30;

}  // namespace

std::uint64_t next_key(Seed& seed) { return scramble(scramble(seed.seed + kGoldenStep) + kGoldenStep * ++seed.used); }

Random::Random(std::uint64_t key, std::uint64_t index) : state_(scramble(key ^ scramble(kGoldenStep * (index + 1)))) {}

double Random::uniform() { return (static_cast<double>(bits() >> 12) + 0.5) * 0x1p-52; }

std::uint64_t Random::below(std::uint64_t count) {
    const std::uint64_t uneven = (0 - count) % count;
    std::uint64_t draw = bits();
    while (draw < uneven) draw = bits();
    return draw % count;
}

double Random::normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
}

// Marsaglia and Tsang's method.
double Random::gamma(double shape) {
    if (shape < 1) {
        const double larger = gamma(shape + 1);
        return larger * std::pow(uniform(), 1 / shape);
    }
    const double d = shape - 1.0 / 3, c = 1 / (3 * std::sqrt(d));
    while (true) {
        const double z = normal(), root = 1 + c * z, v = root * root * root;
        if (v > 0 && std::log(uniform()) < z * z / 2 + d * (1 - v + std::log(v))) return d * v;
    }
}

double Random::poisson(double mean) {
    double count = 0;
    while (mean > kSmallCount) {
        const double events = std::floor(mean * 0.875), arrival = gamma(events);
        if (arrival >= mean) return count + binomial(events - 1, mean / arrival);
        count += events;
        mean -= arrival;
    }
    const double limit = std::exp(-mean);
    double product = uniform();
    while (product > limit) {
        ++count;
        product *= uniform();
    }
    return count;
}

double Random::binomial(double trials, double chance) {
    double count = 0;
    while (trials > kSmallCount) {
        // The order statistic expected at `chance` leaves the fewest trials in doubt.
        const double rank = std::min(std::floor(trials * chance) + 1, trials), left = gamma(rank);
        const double split = left / (left + gamma(trials + 1 - rank));
        if (split >= chance) {
            trials = rank - 1;
            chance /= split;
        } else {
            count += rank;
            trials -= rank;
            chance = (chance - split) / (1 - split);
        }
    }
    for (int trial = 0; trial < trials; ++trial) count += uniform() < chance ? 1 : 0;
    return count;
}

}  // namespace jitfit::frontend
