// Seeded random numbers. The standard library's distributions differ between implementations, so none is used.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <random>

namespace jitfit::solver {

class Dice {
public:
    explicit Dice(std::uint64_t seed) : bits_(seed) {}

    double uniform(double low = 0, double high = 1) {
        return low + (high - low) * static_cast<double>(bits_() >> 11) * 0x1p-53;
    }
    double log_uniform(double low, double high) { return std::exp(uniform(std::log(low), std::log(high))); }
    bool chance(double probability) { return uniform() < probability; }
    double sign(double chance_of_plus = 0.5) { return chance(chance_of_plus) ? 1 : -1; }
    std::size_t below(std::size_t count) { return bits_() % count; }

private:
    std::mt19937_64 bits_;
};

}  // namespace jitfit::solver
