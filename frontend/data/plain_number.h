// The hot path of reading text: a decimal such as -12.345, eight digits at a time.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

namespace jitfit::data {

struct DigitRun {
    std::uint64_t value;
    unsigned length;
};

/// Up to eight digits at `at`. Reads eight bytes whatever they are.
inline DigitRun digit_run(const char* at) {
    constexpr std::uint64_t kEachByte = 0x0101'0101'0101'0101;
    std::uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    if constexpr (std::endian::native == std::endian::big) word = __builtin_bswap64(word);
    word ^= '0' * kEachByte;
    // Adding 0x76 sets the top bit of a byte above 9. A carry spoils only bytes after the first such.
    const std::uint64_t others = ((word + 0x76 * kEachByte) | word) & (0x80 * kEachByte);
    const unsigned length = static_cast<unsigned>(std::countr_zero(others)) / 8;
    if (length == 0) return {0, 0};
    // With the digits at the top, neighbours join into pairs, fours and the eight.
    word <<= 64 - 8 * length;
    word = (word * (10 * 0x100 + 1) >> 8) & 0x00ff'00ff'00ff'00ff;
    word = (word * (100 * 0x1'0000 + 1) >> 16) & 0x0000'ffff'0000'ffff;
    return {word * (10'000 * 0x1'0000'0000 + 1) >> 32, length};
}

/// Reads a decimal of at most 15 digits and returns its end, or null. Such digits and their power of ten are exact as
/// doubles, so their quotient is correctly rounded. The caller checks that the number ends there, and makes sure that
/// 32 bytes can be read. `decimal` may be a value that no character has.
[[gnu::always_inline]] inline const char* parse_plain_number(const char* at, int decimal, double& value) {
    static constexpr auto kPowers = [] {
        std::array<std::int64_t, 16> powers{1};
        for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = 10 * powers[i - 1];
        return powers;
    }();
    static constexpr auto kDivisors = [] {
        std::array<double, 32> divisors{};
        for (std::size_t i = 0; i < divisors.size(); ++i)
            divisors[i] = static_cast<double>(i % 2 == 0 ? kPowers[i / 2] : -kPowers[i / 2]);
        return divisors;
    }();
    const std::size_t minus = *at == '-' ? 1 : 0;
    at += minus;
    DigitRun number{static_cast<std::uint64_t>(*at - '0'), 1};
    if (number.value > 9 || at[1] != decimal) number = digit_run(at);
    at += number.length;
    unsigned decimals = 0;
    if (*at == decimal) {
        DigitRun run = digit_run(++at);
        if (run.length == 8) {
            const DigitRun more = digit_run(at + 8);
            run = {run.value * kPowers[more.length] + more.value, 8 + more.length};
            if (number.length + run.length > 15) return nullptr;
        }
        decimals = run.length;
        at += decimals;
        number.value = number.value * kPowers[decimals] + run.value;
    }
    if (number.length + decimals == 0) return nullptr;
    value = static_cast<double>(static_cast<std::int64_t>(number.value)) / kDivisors[2 * std::size_t{decimals} + minus];
    return at;
}

}  // namespace jitfit::data
