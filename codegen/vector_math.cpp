// Each polynomial interpolates the function that its comment names at the Chebyshev nodes of the interval given there.
// Coefficients run from the constant term upwards.
#include "codegen/vector_math.h"

#include <bit>
#include <cmath>
#include <limits>
#include <numbers>

namespace jitfit::codegen {
namespace {

constexpr double kInfinite = std::numeric_limits<double>::infinity();

/// Adding this rounds a number to an integer, and leaves that integer in the lowest bits.
constexpr double kRounder = 0x1.8p52;
constexpr std::uint64_t kFractionBits = 52;
constexpr double kExponentBias = 1023;

/// ln 2 in two parts. The first is short enough that its products with exponents are exact.
constexpr double kLn2Head = 0x1.62e42fefap-1;
constexpr double kLn2Tail = 0x1.cf79abc9e3b3ap-40;

/// exp is 0 below the first of these, and infinite above the second.
constexpr double kExpLowest = -746;
constexpr double kExpHighest = 710;

Vec integer(std::uint64_t bits) { return std::bit_cast<double>(bits); }
Vec shift_left(const Vec& x, std::uint64_t count) { return emit(Instruction::shift_left, {x, integer(count)}); }
Vec shift_right(const Vec& x, std::uint64_t count) { return emit(Instruction::shift_right, {x, integer(count)}); }

// Both let a NaN through.
Vec at_least(const Vec& x, double low) { return choose(x < low, low, x); }
Vec at_most(const Vec& x, double high) { return choose(x > high, high, x); }

Vec horner(const Vec& x, std::span<const double> coefficients, std::size_t step = 1) {
    std::size_t i = (coefficients.size() - 1) / step * step;
    Vec sum = coefficients[i];
    while (i != 0) sum = multiply_add(sum, x, coefficients[i -= step]);
    return sum;
}

/// Even and odd terms form two chains, each half as long as Horner's one.
Vec polynomial(const Vec& x, const Vec& square, std::span<const double> coefficients) {
    const Vec odd = horner(square, coefficients.subspan(1), 2);
    return multiply_add(odd, x, horner(square, coefficients, 2));
}

Vec minus_ln2_times(const Vec& x, const Vec& n) { return multiply_add(n, -kLn2Tail, multiply_add(n, -kLn2Head, x)); }

/// x = n ln 2 + r, with n a multiple of 1/16, and a table of 2^(j/16) in two registers.
Vec exp_by_table(const Vec& x) {
    // (e^r - 1 - r) / r^2 for |r| <= ln 2 / 32, after the 1 that r itself takes.
    static constexpr std::array kTerms{
        1.0, 0.5, 0.16666666665296223, 0.0416666666649536, 0.008333449934107185, 0.0013889034639907167};
    std::array<double, 16> powers{};
    for (std::size_t j = 0; j < powers.size(); ++j) powers[j] = static_cast<double>(std::exp2(j / 16.0L));

    const Vec rounded = multiply_add(x, std::numbers::log2e, kRounder / 16);
    const Vec n = rounded - kRounder / 16;
    const Vec r = minus_ln2_times(x, n);
    const Vec power = x.emitter->permute(powers, rounded);
    const Vec slope = horner(r, kTerms);
    // For a huge x, r is meaningless; but a polynomial of even degree keeps this positive, so it scales to infinity.
    const Vec fraction = multiply_add(power * r, slope, power);
    const Vec in_range = emit(Instruction::not_less, {x, kExpLowest});
    return choose(in_range, emit(Instruction::scale, {fraction, n}), 0);
}

/// (e^r - 1 - r) / r^2 for |r| <= ln 2 / 2.
Vec exp_remainder(const Vec& r, const Vec& square) {
    static constexpr std::array kTerms{0.5000000000000001,     0.16666666666666669,    0.041666666666623824,
                                       0.008333333333330039,   0.0013888888917367081,  0.00019841269863171557,
                                       2.4801521057868204e-05, 2.7557268276905696e-06, 2.7620201591031547e-07,
                                       2.5100472505694996e-08};
    return polynomial(r, square, kTerms);
}

/// x = n ln 2 + r, with n an integer. 2^n comes as two factors, so that it reaches subnormals and infinity.
Vec exp_by_bits(const Vec& unlimited) {
    constexpr double kBiasedRounder = kRounder + 2 * kExponentBias;
    const Vec x = at_most(at_least(unlimited, kExpLowest), kExpHighest);
    const Vec rounded = multiply_add(x, std::numbers::log2e, kBiasedRounder);
    const Vec r = minus_ln2_times(x, rounded - kBiasedRounder);
    const Vec square = r * r;
    const Vec half = shift_right(rounded, 1);
    const Vec first = shift_left(half, kFractionBits);
    const Vec second = shift_left(emit(Instruction::bit_subtract, {rounded, half}), kFractionBits);
    return multiply_add(multiply_add(square, exp_remainder(r, square), r), first, first) * second;
}

/// (e^x - 1) / 2^shrink, for an x at which that is finite and 2^n is normal.
Vec shrunken_expm1(const Vec& x, const Vec& shrink) {
    constexpr double kBiasedRounder = kRounder + kExponentBias;
    const Vec rounded = multiply_add(x, std::numbers::log2e, kBiasedRounder);
    const Vec n = rounded - kBiasedRounder;
    const Vec head = multiply_add(n, -kLn2Head, x);
    const Vec tail = n * -kLn2Tail;
    const Vec r = head + tail;
    const Vec square = r * r;
    const Vec power = shift_left(rounded - shrink, kFractionBits);
    const Vec large_part = multiply_add(power, head, power - 1);
    return multiply_add(power, multiply_add(square, exp_remainder(r, square), tail), large_part);
}

/// x = 2^n m, with m in [0.75, 1.5). With j = round(20 m), m times a table's 20 / j is 1 + r.
Vec ln_by_table(const Vec& x) {
    // By j modulo 16. Each is moved by a few ulp to where its logarithm is almost exactly a double.
    static constexpr std::array kInverses{
        1.2500000000000657, 1.1764705882353599, 1.1111111111111769, 1.0526315789473686, 1.0,
        0.9523809523809527, 0.9090909090909091, 0.8695652173913372, 0.8333333333333336, 0.8000000000000332,
        0.7692307692307696, 0.7407407407407738, 0.7142857142857147, 0.689655172413794,  0.6666666666666998,
        1.3333333333333997};
    // (ln(1 + r) - r) / r^2 on [-0.0313, 0.0334].
    static constexpr std::array kTerms{-0.4999999999999991,  0.3333333333333917,  -0.2500000000276423,
                                       0.19999999945833166,  -0.1666665335100056, 0.1428583262348316,
                                       -0.12520608104147704, 0.11046339210679149};
    std::array<double, 16> logarithms{};
    for (std::size_t j = 0; j < logarithms.size(); ++j)
        logarithms[j] = static_cast<double>(-std::log(static_cast<long double>(kInverses[j])));

    const Vec m = emit(Instruction::mantissa, {x});
    const Vec exponent = emit(Instruction::exponent, {x});
    const Vec n = exponent - emit(Instruction::exponent, {m});
    const Vec j = multiply_add(m, 20, kRounder);
    const Vec r = multiply_add(m, x.emitter->permute(kInverses, j), -1);
    const Vec square = r * r;
    const Vec rest = multiply_add(square, polynomial(r, square, kTerms), r);
    return multiply_add(n, std::numbers::ln2, x.emitter->permute(logarithms, j) + rest);
}

/// x = 2^n (1 + f), with 1 + f within a factor of sqrt 2 from 1, and ln(1 + f) = 2 atanh s for s = f / (2 + f).
Vec ln_by_bits(const Vec& x) {
    // (2 atanh(s) / s - 2) / z in z = s^2, on [0, 0.02944].
    static constexpr std::array kTerms{0.666666666666667,   0.3999999999989945,  0.28571428626001427,
                                       0.22222211130560726, 0.18182889433757515, 0.15331711346672997,
                                       0.14616576421644387};
    constexpr auto kLowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);

    const Vec subnormal = x < std::numeric_limits<double>::min();
    const Vec normal = x * choose(subnormal, 0x1p54, 1);
    const Vec moved = emit(Instruction::bit_add, {normal, integer(std::bit_cast<std::uint64_t>(1.0) - kLowest)});
    const Vec biased = emit(Instruction::bit_add, {shift_right(moved, kFractionBits), kRounder});
    const Vec n = biased - choose(subnormal, kRounder + kExponentBias + 54, kRounder + kExponentBias);
    const Vec fraction = emit(Instruction::bit_and, {moved, integer((std::uint64_t{1} << kFractionBits) - 1)});
    const Vec f = emit(Instruction::bit_add, {fraction, integer(kLowest)}) - 1;

    // 2 s = f - s f, which leaves the exact f as the leading term.
    const Vec s = f / (f + 2);
    const Vec z = s * s;
    const Vec series = polynomial(z, z * z, kTerms);
    const Vec small_part = multiply_add(s, multiply_add(z, series, -f), n * kLn2Tail);
    const Vec result = multiply_add(n, kLn2Head, f + small_part);

    const Vec special = choose(x < 0, std::numeric_limits<double>::quiet_NaN(), choose(same(x, 0), -kInfinite, x));
    const Vec positive = x > 0;
    return choose(positive & (x < kInfinite), result, special);
}

/// sin(x + turns pi / 2). A sine and a cosine of one angle differ only in the last steps, and LLVM merges the rest.
Vec turned_sine(const Vec& x, std::uint64_t turns) {
    // (sin(r) / r - 1) / z and (cos r - 1 + z / 2) / z^2 in z = r^2, for |r| <= pi / 4.
    static constexpr std::array kSine{-0.16666666666666666,  0.008333333333330946,    -0.0001984126983675497,
                                      2.755731610068303e-06, -2.5051131455427946e-08, 1.591810123027412e-10};
    static constexpr std::array kCosine{-0.5,
                                        0.041666666666666664,
                                        -0.0013888888888887395,
                                        2.4801587298763433e-05,
                                        -2.7557317270560326e-07,
                                        2.0876146024689747e-09,
                                        -1.1382614868556325e-11};
    static constexpr std::array kHalfPi{0x1.921fb54442d18p+0, 0x1.1a62633145c07p-54, -0x1.f1976b7ed8fbcp-110};
    x.emitter->distrust(magnitude(x) > 0x1p36);

    const Vec rounded = multiply_add(x, 2 * std::numbers::inv_pi, kRounder);
    const Vec n = rounded - kRounder;
    const Vec exact = multiply_add(n, -kHalfPi[0], x);
    const Vec second = n * kHalfPi[1];
    const Vec r = exact - second;
    const Vec third = multiply_add(n, -kHalfPi[2], multiply_add(n, -kHalfPi[1], second));
    const Vec lost = (exact - r) - second + third;
    const Vec z = r * r;
    const Vec cube = r * z;
    const Vec sine = r + multiply_add(cube, horner(z, kSine), lost);
    const Vec cosine = multiply_add(z, horner(z, kCosine), 1);

    const Vec quadrant = emit(Instruction::bit_add, {rounded, integer(turns)});
    const Vec value = choose(emit(Instruction::sign_bit, {shift_left(quadrant, 63)}), cosine, sine);
    return flip_sign(value, shift_left(quadrant, 62));
}

}  // namespace

Vec flip_sign(const Vec& x, const Vec& sign) {
    return emit(Instruction::bit_xor, {x, emit(Instruction::bit_and, {sign, -0.0})});
}

Vec vector_exp(const Vec& x) { return x.emitter->target().has_avx512() ? exp_by_table(x) : exp_by_bits(x); }

Vec vector_expm1(const Vec& x) {
    // Near the top of the range 2^n overflows before the result does.
    const Vec large = x > 700;
    const Vec limited = at_most(at_least(x, -40), kExpHighest);
    const Vec shrunken = shrunken_expm1(limited, choose(large, 1, 0));
    return shrunken * choose(large, 2, 1);
}

Vec vector_tanh(const Vec& x) {
    const Vec grown = shrunken_expm1(at_most(magnitude(x), 20) * 2, 0);
    return flip_sign(grown / (grown + 2), x);
}

Vec vector_ln(const Vec& x) { return x.emitter->target().has_avx512() ? ln_by_table(x) : ln_by_bits(x); }

Vec vector_ln1p(const Vec& x) {
    const Vec sum = x + 1;
    const Vec lost = (x - (sum - 1)) / sum;
    return vector_ln(sum) + choose(is_nan(lost), 0, lost);
}

Vec vector_sin(const Vec& x) { return turned_sine(x, 0); }
Vec vector_cos(const Vec& x) { return turned_sine(x, 1); }

}  // namespace jitfit::codegen
