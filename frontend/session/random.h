// Random numbers that are the same on any thread count and any standard library.
#pragma once

#include <cstdint>

#include "frontend/session/state.h"

namespace jitfit::frontend {

inline constexpr std::uint64_t kGoldenStep = 0x9e37'79b9'7f4a'7c15;

/// The output function of SplitMix64.
inline std::uint64_t scramble(std::uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58'476d'1ce4'e5b9;
    x = (x ^ (x >> 27)) * 0x94d0'49bb'1331'11eb;
    return x ^ (x >> 31);
}

/// A new key, which depends on `set seed` and on how many keys were drawn since. One serves a whole command.
std::uint64_t next_key(Seed& seed);

/// Stream number `index` of a key: one for each row or replicate. It costs nothing to make.
class Random {
public:
    Random(std::uint64_t key, std::uint64_t index);

    std::uint64_t bits() { return scramble(state_ += kGoldenStep); }
    /// Strictly between 0 and 1.
    double uniform();
    /// One of 0 .. count - 1.
    std::uint64_t below(std::uint64_t count);
    double normal();
    /// With scale 1. The shape must be positive.
    double gamma(double shape);
    double poisson(double mean);
    double binomial(double trials, double chance);

private:
    std::uint64_t state_;
};

}  // namespace jitfit::frontend
