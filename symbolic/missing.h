// Missing values are NaNs. The codes .a to .z live in the payload, which only `missing_code` reads.
#pragma once

#include <bit>
#include <cstdint>

namespace jitfit::symbolic {

inline constexpr std::uint64_t kQuietNanBits = 0x7ff8'0000'0000'0000;
inline constexpr int kLastMissingCode = 26;

/// Code 0 is `.`, and 1 to 26 are `.a` to `.z`.
constexpr double missing(int code = 0) {
    return std::bit_cast<double>(kQuietNanBits | static_cast<std::uint64_t>(code));
}

/// 1 to 26 for `.a` to `.z`; 0 for a number and for any other NaN.
constexpr int missing_code(double value) {
    const std::uint64_t code = std::bit_cast<std::uint64_t>(value) - kQuietNanBits;
    return code <= kLastMissingCode ? static_cast<int>(code) : 0;
}

}  // namespace jitfit::symbolic
