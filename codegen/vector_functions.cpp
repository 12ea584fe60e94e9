#include "codegen/vector_functions.h"

#include <algorithm>
#include <limits>

#include "codegen/vector_math.h"
#include "symbolic/missing.h"

// sleef.h declares only the widths for which its includer is compiled. Here nothing but their addresses is needed.
#ifdef __x86_64__
#define JITFIT_SLEEF(name)                         \
    extern "C" void Sleef_##name##d2_u10sse2();    \
    extern "C" void Sleef_##name##d4_u10avx2();    \
    extern "C" void Sleef_##name##d8_u10avx512f(); \
    constexpr SleefFunction name{Sleef_##name##d2_u10sse2, Sleef_##name##d4_u10avx2, Sleef_##name##d8_u10avx512f};
#else
#define JITFIT_SLEEF(name) constexpr SleefFunction name{};
#endif

namespace jitfit::codegen {

/// One function for 2, 4 and 8 lanes; null where there is none.
using SleefFunction = std::array<void (*)(), 3>;

namespace sleef {
JITFIT_SLEEF(exp)
JITFIT_SLEEF(expm1)
JITFIT_SLEEF(log)
JITFIT_SLEEF(log1p)
JITFIT_SLEEF(sin)
JITFIT_SLEEF(cos)
JITFIT_SLEEF(tan)
JITFIT_SLEEF(asin)
JITFIT_SLEEF(acos)
JITFIT_SLEEF(atan)
JITFIT_SLEEF(atan2)
JITFIT_SLEEF(sinh)
JITFIT_SLEEF(cosh)
JITFIT_SLEEF(tanh)
JITFIT_SLEEF(asinh)
JITFIT_SLEEF(acosh)
JITFIT_SLEEF(atanh)
}  // namespace sleef
#undef JITFIT_SLEEF

namespace {

using Vecs = std::span<const Vec>;

constexpr double kUnlimited = std::numeric_limits<double>::infinity();
constexpr std::size_t kCallInstructions = 8;

struct VectorFunction {
    std::string_view name;
    Vec (*formula)(Vecs x) = nullptr;
    std::size_t instructions = kCallInstructions;
    /// The formula gives the bits of `eval`.
    bool exact = false;
    bool needs_fma = false;
    const SleefFunction* sleef = nullptr;
    /// SLEEF is right only for arguments up to this magnitude.
    double sleef_limit = kUnlimited;
};

template <Vec (*kFunction)(const Vec&)>
Vec unary(Vecs x) {
    return kFunction(x[0]);
}

template <Instruction kInstruction>
Vec instruction(Vecs x) {
    return x.size() == 1 ? emit(kInstruction, {x[0]}) : emit(kInstruction, {x[0], x[1]});
}

Vec sign_formula(Vecs x) {
    const Vec unless_positive = choose(x[0] < 0, -1, x[0]);
    return choose(x[0] > 0, 1, unless_positive);
}

Vec reciprocal_formula(Vecs x) {
    const Vec small = magnitude(x[0]) < std::numeric_limits<double>::min();
    x[0].emitter->distrust(small & differ(x[0], 0));
    return 1 / x[0];
}

Vec is_integer(const Vec& x) { return same(emit(Instruction::floor, {x}), x); }

Vec power_of_minus_one_formula(Vecs y) {
    const Vec sign = choose(is_integer(y[0] * 0.5), 1, -1);
    return choose(is_integer(y[0]), sign, symbolic::missing());
}

Vec signed_power_formula(Vecs x) {
    const Vec &size = x[0], &base = x[1], &of_minus_one = x[2];
    const Vec value = flip_sign(size, emit(Instruction::bit_and, {base, of_minus_one}));
    const Vec negative = base < 0;
    const Vec negative_finite = negative & (base > -kUnlimited);
    return choose(negative_finite & is_nan(of_minus_one), symbolic::missing(), value);
}

Vec signed_ln_formula(Vecs x) { return choose(x[1] < 0, symbolic::missing(), x[0]); }

// clang-format off
constexpr VectorFunction kVectorFunctions[] = {
    {.name = "sqrt", .formula = instruction<Instruction::sqrt>, .instructions = 1, .exact = true},
    {.name = "abs", .formula = instruction<Instruction::abs>, .instructions = 1, .exact = true},
    {.name = "floor", .formula = instruction<Instruction::floor>, .instructions = 1, .exact = true},
    {.name = "ceil", .formula = instruction<Instruction::ceil>, .instructions = 1, .exact = true},
    {.name = "int", .formula = instruction<Instruction::trunc>, .instructions = 1, .exact = true},
    {.name = "min", .formula = instruction<Instruction::min>, .instructions = 3, .exact = true},
    {.name = "max", .formula = instruction<Instruction::max>, .instructions = 3, .exact = true},
    {.name = "sign", .formula = sign_formula, .instructions = 4, .exact = true},
    {.name = "#reciprocal", .formula = reciprocal_formula, .instructions = 5, .exact = true},
    {.name = "#power_of_minus_one", .formula = power_of_minus_one_formula, .instructions = 7, .exact = true},
    {.name = "#signed_power", .formula = signed_power_formula, .instructions = 6, .exact = true},
    {.name = "#signed_ln", .formula = signed_ln_formula, .instructions = 2, .exact = true},
    {.name = "exp", .formula = unary<vector_exp>, .instructions = 16, .sleef = &sleef::exp},
    {.name = "expm1", .formula = unary<vector_expm1>, .instructions = 28, .sleef = &sleef::expm1},
    {.name = "ln", .formula = unary<vector_ln>, .instructions = 22, .sleef = &sleef::log},
    {.name = "ln1p", .formula = unary<vector_ln1p>, .instructions = 28, .sleef = &sleef::log1p, .sleef_limit = 1e300},
    {.name = "sin", .formula = unary<vector_sin>, .instructions = 30, .needs_fma = true, .sleef = &sleef::sin},
    {.name = "cos", .formula = unary<vector_cos>, .instructions = 30, .needs_fma = true, .sleef = &sleef::cos},
    {.name = "tanh", .formula = unary<vector_tanh>, .instructions = 28, .sleef = &sleef::tanh},
    {.name = "tan", .sleef = &sleef::tan},
    {.name = "asin", .sleef = &sleef::asin},
    {.name = "acos", .sleef = &sleef::acos},
    {.name = "atan", .sleef = &sleef::atan},
    {.name = "atan2", .sleef = &sleef::atan2},
    {.name = "sinh", .sleef = &sleef::sinh, .sleef_limit = 709},
    {.name = "cosh", .sleef = &sleef::cosh, .sleef_limit = 709},
    {.name = "asinh", .sleef = &sleef::asinh, .sleef_limit = 1e150},
    {.name = "acosh", .sleef = &sleef::acosh, .sleef_limit = 1e150},
    {.name = "atanh", .sleef = &sleef::atanh},
};
// clang-format on

VectorFunction vector_function(const symbolic::Function& function) {
    const auto* row = std::ranges::find(kVectorFunctions, function.name, &VectorFunction::name);
    return row == std::end(kVectorFunctions) ? VectorFunction{} : *row;
}

}  // namespace

Vec emit_function(Emitter& emitter, const symbolic::Function& function, Vecs arguments, CallStyle style) {
    const VectorFunction row = vector_function(function);
    const bool has_formula = row.formula != nullptr && (!row.needs_fma || emitter.target().has_fma());
    if (has_formula && (row.exact || style == CallStyle::fastest)) return row.formula(arguments);

    const Target& target = emitter.target();
    const bool may_use_sleef =
        row.sleef != nullptr && style != CallStyle::exact && target.lanes == target.register_lanes;
    void (*const address)() = may_use_sleef ? (*row.sleef)[target.lanes / 4] : nullptr;
    if (address == nullptr) return emitter.call_on_rows(function, arguments);
    if (row.sleef_limit != kUnlimited) emitter.distrust(magnitude(arguments[0]) > row.sleef_limit);
    return emitter.call_on_vectors(address, arguments);
}

std::size_t instructions_of(const symbolic::Function& function) { return vector_function(function).instructions; }

}  // namespace jitfit::codegen
