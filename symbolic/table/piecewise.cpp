// Functions with kinks or jumps, and those that look at missing values.
#include <cmath>
#include <limits>

#include "symbolic/missing.h"
#include "symbolic/table/rows.h"

namespace jitfit::symbolic {
namespace {

Expr fold_pairs(std::string_view name, Args x) {
    Expr result = x[0];
    for (const Expr next : x.subspan(1)) result = call(name, {result, next});
    return result;
}

// At a tie the first argument takes the whole slope.
Expr extremum_partial(Expr f, std::size_t arg) {
    const Expr first_wins = equal(f, f.arg(0));
    return arg == 0 ? first_wins : 1.0 - first_wins;
}

// Stata rounds halves up, towards positive infinity. The difference is exact, where x + 0.5 would not be.
Expr round_to_integer(Expr x) {
    const Expr below = call("floor", {x});
    return below + less_equal(0.5, x - below);
}

Expr either(Expr a, Expr b) { return select(a, 1.0, b); }
Expr both(Expr a, Expr b) { return select(a, b, 0.0); }

constexpr Function kPiecewise[] = {
    {
        .name = "abs",
        .eval = [](const double* x) { return std::abs(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("sign", {f.arg(0)}); },
        .bounded = true,
        .unbounded = true,
        .kinked = true,
        .cost = 1,
        .smooth_on = {-3, -0.1},
    },
    {
        .name = "sign",
        .eval = [](const double* x) { return x[0] > 0   ? 1
                                             : x[0] < 0 ? -1
                                                        : x[0]; },
        .bounded = true,
        .stepwise = true,
        .cost = 3,
        .smooth_on = {0.1, 3},
    },
    {
        .name = "floor",
        .eval = [](const double* x) { return std::floor(x[0]); },
        .bounded = true,
        .unbounded = true,
        .stepwise = true,
        .cost = 2,
        .smooth_on = {1.1, 1.9},
    },
    {
        .name = "ceil",
        .eval = [](const double* x) { return std::ceil(x[0]); },
        .bounded = true,
        .unbounded = true,
        .stepwise = true,
        .cost = 2,
        .smooth_on = {1.1, 1.9},
    },
    {
        .name = "int",
        .eval = [](const double* x) { return std::trunc(x[0]); },
        .bounded = true,
        .unbounded = true,
        .stepwise = true,
        .cost = 2,
        .smooth_on = {1.1, 1.9},
    },
    {.name = "trunc", .define = [](Args x) { return call("int", {x[0]}); }, .smooth_on = {1.1, 1.9}},
    {
        .name = "round",
        .optional = 1,
        .define =
            [](Args x) {
                if (x.size() == 1) return round_to_integer(x[0]);
                return select(equal(x[1], 0.0), x[0], round_to_integer(x[0] / x[1]) * x[1]);
            },
        .smooth_on = {1.1, 1.4},
    },
    {
        .name = "mod",
        .arity = 2,
        .define = [](Args x) { return select(less(0.0, x[1]), x[0] - x[1] * call("floor", {x[0] / x[1]}), missing()); },
        .smooth_on = {1, 3},
    },
    {
        .name = "float",
        .eval =
            [](const double* x) {
                if (std::isnan(x[0])) return x[0];
                return std::abs(x[0]) < 0x1p127 ? static_cast<double>(static_cast<float>(x[0])) : missing();
            },
        // Storing in single precision is not part of a model, so the slope passes through.
        .partial = [](Expr f, std::size_t) { return number(f, 1); },
        .unbounded = true,
        .smooth_on = {},
    },
    {
        .name = "min",
        .arity = 2,
        .optional = kAnyNumber,
        .define = [](Args x) { return fold_pairs("min", x); },
        .eval = [](const double* x) { return std::fmin(x[0], x[1]); },
        .partial = extremum_partial,
        .bounded = true,
        .kinked = true,
        .cost = 2,
    },
    {
        .name = "max",
        .arity = 2,
        .optional = kAnyNumber,
        .define = [](Args x) { return fold_pairs("max", x); },
        .eval = [](const double* x) { return std::fmax(x[0], x[1]); },
        .partial = extremum_partial,
        .bounded = true,
        .kinked = true,
        .cost = 2,
    },
    {
        .name = "clip",
        .arity = 3,
        .define =
            [](Args x) {
                const Expr undefined = either(is_missing(x[0]), both(less(x[2], x[1]), 1.0 - is_missing(x[1])));
                return select(undefined, missing(), call("min", {call("max", {x[0], x[1]}), x[2]}));
            },
        .smooth_on = {},
    },
    {
        .name = "cond",
        .arity = 3,
        .optional = 1,
        .define =
            [](Args x) {
                const Expr chosen = select(x[0], x[1], x[2]);
                return x.size() == 3 ? chosen : select(is_missing(x[0]), x[3], chosen);
            },
        .smooth_on = {0.1, 3},
    },
    {
        .name = "missing",
        .optional = kAnyNumber,
        .define =
            [](Args x) {
                Expr any = number(x[0], 0);
                for (const Expr value : x) any = either(any, is_missing(value));
                return any;
            },
    },
    {.name = "mi", .optional = kAnyNumber, .define = [](Args x) { return find_function("missing")->define(x); }},
    {
        .name = "inrange",
        .arity = 3,
        .define =
            [](Args x) {
                const Expr above = either(is_missing(x[1]), less_equal(x[1], x[0]));
                return both(1.0 - is_missing(x[0]), both(above, less_equal(x[0], x[2])));
            },
    },
    {
        .name = "inlist",
        .arity = 2,
        .optional = kAnyNumber,
        .define =
            [](Args x) {
                const auto code = [](Expr value) { return call("#missing_code", {value}); };
                Expr any = number(x[0], 0);
                for (const Expr item : x.subspan(1)) {
                    any = either(any, both(equal(x[0], item), equal(code(x[0]), code(item))));
                }
                return any;
            },
    },
    {.name = "reldif", .arity = 2, .define = [](Args x) { return abs(x[0] - x[1]) / (abs(x[1]) + 1.0); }},
    {
        .name = "#finite",
        .eval = [](const double* x) { return std::isfinite(x[0]) ? x[0] : missing(); },
        .partial = [](Expr f, std::size_t) { return number(f, 1); },
        .vector_form =
            [](Args x) { return select(less(abs(x[0]), std::numeric_limits<double>::infinity()), x[0], missing()); },
        .bounded = true,
        .unbounded = true,
        .cost = 3,
    },
    {
        .name = "#missing_code",
        .eval = [](const double* x) { return static_cast<double>(missing_code(x[0])); },
        .bounded = true,
        .stepwise = true,
    },
};

}  // namespace

std::span<const Function> piecewise_functions() { return kPiecewise; }

}  // namespace jitfit::symbolic
