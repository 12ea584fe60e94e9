// Exponentials, logarithms, powers, and the trigonometric and hyperbolic functions.
#include <cmath>
#include <numbers>

#include "symbolic/table/rows.h"

namespace jitfit::symbolic {
namespace {

Expr power_partial(Expr f, std::size_t arg) {
    const Expr base = f.arg(0);
    const Expr exponent = f.arg(1);
    if (arg == 0) return absorb(exponent, call("pow", {base, exponent - 1.0}));
    // 0^y is flat in y on each side of y = 0.
    return absorb(f, select(equal(base, 0.0), 0.0, ln(base)));
}

std::optional<Expr> simplify_power(Args x) {
    if (x[1].is(0) || x[0].is(1)) return number(x[0], 1);
    if (x[1].is(1)) return x[0];
    if (x[1].is(2)) return square(x[0]);
    if (x[1].is(-1)) return 1.0 / x[0];
    return std::nullopt;
}

constexpr Function kElementary[] = {
    {
        .name = "exp",
        .eval = [](const double* x) { return std::exp(x[0]); },
        .partial = [](Expr f, std::size_t) { return f; },
        .cost = 14,
    },
    {
        .name = "expm1",
        .eval = [](const double* x) { return std::expm1(x[0]); },
        .partial = [](Expr f, std::size_t) { return exp(f.arg(0)); },
        .cost = 25,
    },
    {
        .name = "ln",
        .eval = [](const double* x) { return std::log(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / f.arg(0); },
        .unbounded = true,
        .cost = 18,
        .smooth_on = {0.1, 9},
    },
    {
        .name = "ln1p",
        .eval = [](const double* x) { return std::log1p(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / (1.0 + f.arg(0)); },
        .unbounded = true,
        .cost = 25,
        .smooth_on = {-0.9, 9},
    },
    {
        .name = "log10",
        .eval = [](const double* x) { return std::log10(x[0]); },
        .partial = [](Expr f, std::size_t) { return std::numbers::log10e / f.arg(0); },
        .unbounded = true,
        .cost = 30,
        .smooth_on = {0.1, 9},
    },
    {.name = "log", .define = [](Args x) { return ln(x[0]); }, .smooth_on = {0.1, 9}},
    {.name = "log1p", .define = [](Args x) { return call("ln1p", {x[0]}); }, .smooth_on = {-0.9, 9}},
    {.name = "ln1m", .define = [](Args x) { return call("ln1p", {-x[0]}); }, .smooth_on = {-9, 0.9}},
    {.name = "log1m", .define = [](Args x) { return call("ln1p", {-x[0]}); }, .smooth_on = {-9, 0.9}},
    {
        .name = "sqrt",
        .eval = [](const double* x) { return std::sqrt(x[0]); },
        .partial = [](Expr f, std::size_t) { return 0.5 / f; },
        .unbounded = true,
        .cost = 20,
        .smooth_on = {0.1, 9},
    },
    {
        .name = "pow",
        .arity = 2,
        .eval = [](const double* x) { return std::pow(x[0], x[1]); },
        .partial = power_partial,
        .simplify = simplify_power,
        .cost = 45,
        .smooth_on = {0.2, 4},
    },
    {
        .name = "sin",
        .eval = [](const double* x) { return std::sin(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("cos", {f.arg(0)}); },
        .bounded = true,
        .unbounded = true,
        .cost = 30,
    },
    {
        .name = "cos",
        .eval = [](const double* x) { return std::cos(x[0]); },
        .partial = [](Expr f, std::size_t) { return -call("sin", {f.arg(0)}); },
        .bounded = true,
        .unbounded = true,
        .cost = 30,
    },
    {
        .name = "tan",
        .eval = [](const double* x) { return std::tan(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 + square(f); },
        .bounded = true,
        .unbounded = true,
        .smooth_on = {-1.4, 1.4},
    },
    {
        .name = "asin",
        .eval = [](const double* x) { return std::asin(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / sqrt((1.0 - f.arg(0)) * (1.0 + f.arg(0))); },
        .unbounded = true,
        .smooth_on = {-0.9, 0.9},
    },
    {
        .name = "acos",
        .eval = [](const double* x) { return std::acos(x[0]); },
        .partial = [](Expr f, std::size_t) { return -1.0 / sqrt((1.0 - f.arg(0)) * (1.0 + f.arg(0))); },
        .unbounded = true,
        .smooth_on = {-0.9, 0.9},
    },
    {
        .name = "atan",
        .eval = [](const double* x) { return std::atan(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / (1.0 + square(f.arg(0))); },
        .bounded = true,
    },
    {
        .name = "atan2",
        .arity = 2,
        .eval = [](const double* x) { return std::atan2(x[0], x[1]); },
        .partial =
            [](Expr f, std::size_t arg) {
                return (arg == 0 ? f.arg(1) : -f.arg(0)) / (square(f.arg(0)) + square(f.arg(1)));
            },
        .bounded = true,
        .smooth_on = {0.2, 4},
    },
    {
        .name = "sinh",
        .eval = [](const double* x) { return std::sinh(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("cosh", {f.arg(0)}); },
        .unbounded = true,
    },
    {
        .name = "cosh",
        .eval = [](const double* x) { return std::cosh(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("sinh", {f.arg(0)}); },
        .unbounded = true,
    },
    {
        .name = "tanh",
        .eval = [](const double* x) { return std::tanh(x[0]); },
        // Not 1 - f^2, which rounds to 0 long before the slope does.
        .partial =
            [](Expr f, std::size_t) {
                const Expr decay = exp(-2.0 * abs(f.arg(0)));
                return 4.0 * decay / square(1.0 + decay);
            },
        .bounded = true,
    },
    {
        .name = "asinh",
        .eval = [](const double* x) { return std::asinh(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / sqrt(square(f.arg(0)) + 1.0); },
        .bounded = true,
        .unbounded = true,
    },
    {
        .name = "acosh",
        .eval = [](const double* x) { return std::acosh(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / sqrt((f.arg(0) - 1.0) * (f.arg(0) + 1.0)); },
        .unbounded = true,
        .smooth_on = {1.1, 9},
    },
    {
        .name = "atanh",
        .eval = [](const double* x) { return std::atanh(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / ((1.0 - f.arg(0)) * (1.0 + f.arg(0))); },
        .unbounded = true,
        .smooth_on = {-0.9, 0.9},
    },
    {.name = "logit", .define = [](Args x) { return ln(x[0] / (1.0 - x[0])); }, .smooth_on = {0.1, 0.9}},
    {
        .name = "invlogit",
        .eval = [](const double* x) { return 1 / (1 + std::exp(-x[0])); },
        // Not f * (1 - f): f rounds to 1 beyond x = 37, and the slope would vanish with it.
        .partial = [](Expr f, std::size_t) { return f * call("invlogit", {-f.arg(0)}); },
        .vector_form = [](Args x) { return 1.0 / (1.0 + exp(-x[0])); },
        .bounded = true,
        .cost = 28,
        .smooth_on = {-8, 8},
    },
    {.name = "cloglog", .define = [](Args x) { return ln(-call("ln1p", {-x[0]})); }, .smooth_on = {0.1, 0.9}},
    {.name = "invcloglog", .define = [](Args x) { return -call("expm1", {-exp(x[0])}); }},
};

}  // namespace

std::span<const Function> elementary_functions() { return kElementary; }

}  // namespace jitfit::symbolic
