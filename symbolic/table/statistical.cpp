// The gamma family, densities and distributions.
#include <cmath>
#include <numbers>

#include "symbolic/derivative.h"
#include "symbolic/missing.h"
#include "symbolic/special.h"
#include "symbolic/table/rows.h"

namespace jitfit::symbolic {
namespace {

constexpr double kLogRootTwoPi = 0.918938533204672741780;
constexpr double kInverseRootTwoPi = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
constexpr double kTailFitEnd = 40;

// Phi(-a) exp(a^2/2) for a from 0 to 40, as P(t)/(a + 5) with t = (a - 5)/(a + 5). P is a Chebyshev fit, good to 1e-17.
Expr scaled_normal_tail(Expr a) {
    static constexpr double kCoefficients[] = {
        0.769193049750063,      -0.6653825028900567,    0.4953056159699766,      -0.31353315667130516,
        0.16502036617037502,    -0.06911863870629469,   0.02079506680009146,     -0.002993376770649268,
        -0.0007978694007392487, 0.000544899065037323,   -5.937571381647131e-05,  -4.9762810377903036e-05,
        1.6681160364586646e-05, 3.980871285666973e-06,  -2.7691457822822777e-06, -3.3651220434990697e-07,
        4.329837037415609e-07,  4.209183333886914e-08,  -6.58488684007974e-08,   -9.144502081289173e-09,
        7.667236107202653e-09,  1.6891057665153782e-09, -1.8073212078146044e-10};
    const Expr clipped = call("min", {a, number(a, kTailFitEnd)});
    const Expr scale = 1.0 / (clipped + 5.0);
    const Expr t = (clipped - 5.0) * scale;
    std::size_t degree = std::size(kCoefficients) - 1;
    Expr polynomial = number(a, kCoefficients[degree]);
    while (degree-- > 0) polynomial = polynomial * t + kCoefficients[degree];
    return polynomial * scale;
}

Expr gaussian(Expr z) { return exp(-0.5 * square(z)); }
Expr normal_tail(Expr z) { return gaussian(z) * scaled_normal_tail(abs(z)); }

Expr vector_log_normal(Args x) {
    const Expr a = abs(x[0]);
    const Expr s = 1.0 / square(a);
    const Expr far = kInverseRootTwoPi / a * (1.0 + s * (-1.0 + s * (3.0 + s * (-15.0 + s * (105.0 - 945.0 * s)))));
    const Expr lower = ln(select(less(a, kTailFitEnd), scaled_normal_tail(a), far)) - 0.5 * square(x[0]);
    return select(less(x[0], 0.0), lower, call("ln1p", {-normal_tail(x[0])}));
}

// normalden(z), normalden(x, sd) and normalden(x, mean, sd).
Expr standardised(Args x) { return x.size() == 1 ? x[0] : x.size() == 2 ? x[0] / x[1] : (x[0] - x[1]) / x[2]; }
Expr if_positive(Expr test, Expr value) { return select(less(0.0, test), value, missing()); }

// logistic(x), logistic(scale, x) and logistic(mean, scale, x).
Expr logistic_cdf(Args x) {
    if (x.size() == 1) return call("invlogit", {x[0]});
    const Expr scale = x[x.size() - 2];
    return if_positive(scale, call("invlogit", {(x.size() == 3 ? x[2] - x[0] : x[1]) / scale}));
}

Expr lngamma(Expr x) { return call("lngamma", {x}); }
Expr power(Expr x, Expr y) { return call("pow", {x, y}); }
Expr log_beta(Expr a, Expr b) { return lngamma(a) + lngamma(b) - lngamma(a + b); }
Expr whole(Expr x) { return call("floor", {x}); }

Expr gamma_density(Expr shape, Expr x) {
    const Expr inside = exp(absorb(shape - 1.0, ln(x)) - x - lngamma(shape));
    return if_positive(shape, select(less(x, 0.0), 0.0, inside));
}

Expr normal_density(Args x) {
    const Expr density = kInverseRootTwoPi * gaussian(standardised(x));
    return x.size() == 1 ? density : density * if_positive(x.back(), 1.0 / x.back());
}

// weibullden(shape, scale, x).
Expr weibull_density(Args x) {
    const Expr scaled = x[2] / x[1];
    const Expr inside = x[0] / x[1] * exp(absorb(x[0] - 1.0, ln(scaled)) - power(scaled, x[0]));
    return if_positive(x[0], if_positive(x[1], select(less(x[2], 0.0), 0.0, inside)));
}

// The chance of so many successes and failures, in any of exp(log_orders) orders.
Expr trials_probability(Expr log_orders, Expr successes, Expr failures, Expr p) {
    const Expr inside = exp(log_orders + absorb(successes, ln(p)) + absorb(failures, call("ln1p", {-p})));
    return select(less(p * (1.0 - p), 0.0), missing(), inside);
}

// binomialp(n, k, p).
Expr binomial_probability(Args x) {
    const Expr n = whole(x[0]), k = whole(x[1]);
    const Expr orders = lngamma(n + 1.0) - lngamma(k + 1.0) - lngamma(n - k + 1.0);
    return select(less(k * (n - k), 0.0), 0.0, trials_probability(orders, k, n - k, x[2]));
}

// nbinomialp(n, k, p): k failures before success n, which need not be whole.
Expr negative_binomial_probability(Args x) {
    const Expr k = whole(x[1]);
    const Expr orders = lngamma(x[0] + k) - lngamma(k + 1.0) - lngamma(x[0]);
    return if_positive(x[0], select(less(k, 0.0), 0.0, trials_probability(orders, x[0], k, x[2])));
}

Expr binomial_tail(Expr n, Expr k, Expr p) {
    return select(less_equal(k, 0.0), 1.0, select(less(n, k), 0.0, call("ibeta", {k, n - k + 1.0, p})));
}

double combinations(double n, double k) {
    if (!(k >= 0 && k <= n) || n != std::floor(n) || k != std::floor(k)) return missing();
    const double fewer = std::min(k, n - k);
    double result = 1;
    for (int i = 1; i <= fewer && std::isfinite(result); ++i) result = result * (n - fewer + i) / i;
    return std::round(result);
}

constexpr Interval kPositive{0.5, 6};
constexpr Interval kUnit{0.1, 0.9};

constexpr Function kStatistical[] = {
    {
        .name = "lngamma",
        .eval = [](const double* x) { return log_gamma(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("digamma", {f.arg(0)}); },
        .unbounded = true,
        .cost = 400,
        .smooth_on = kPositive,
    },
    {
        .name = "lnfactorial",
        .define = [](Args x) { return select(less(x[0], 0.0), missing(), lngamma(x[0] + 1.0)); },
        .smooth_on = kPositive,
    },
    {
        .name = "digamma",
        .eval = [](const double* x) { return polygamma(0, x[0]); },
        .partial = [](Expr f, std::size_t) { return call("trigamma", {f.arg(0)}); },
        .unbounded = true,
        .cost = 400,
        .smooth_on = kPositive,
    },
    {
        .name = "trigamma",
        .eval = [](const double* x) { return polygamma(1, x[0]); },
        .partial = [](Expr f, std::size_t) { return call("#polygamma", {number(f, 2), f.arg(0)}); },
        .cost = 400,
        .smooth_on = kPositive,
    },
    {
        .name = "#polygamma",
        .arity = 2,
        .eval = [](const double* x) { return polygamma(x[0], x[1]); },
        .partial =
            [](Expr f, std::size_t arg) {
                return arg == 0 ? number(f, 0) : call("#polygamma", {f.arg(0) + 1.0, f.arg(1)});
            },
        .smooth_on = {2.1, 2.9},
    },
    {.name = "comb",
     .arity = 2,
     .eval = [](const double* x) { return combinations(x[0], x[1]); },
     .stepwise = true,
     .smooth_on = {}},
    {
        .name = "normal",
        .eval = [](const double* x) { return normal_cdf(x[0]); },
        .partial = [](Expr f, std::size_t) { return call("normalden", {f.arg(0)}); },
        .vector_form = [](Args x) { return select(less(x[0], 0.0), normal_tail(x[0]), 1.0 - normal_tail(x[0])); },
        .bounded = true,
        .cost = 60,
    },
    {
        .name = "lnnormal",
        .eval = [](const double* x) { return log_normal_cdf(x[0]); },
        .partial = [](Expr f, std::size_t) { return exp(call("lnnormalden", {f.arg(0)}) - f); },
        .vector_form = vector_log_normal,
        .bounded = true,
        .cost = 130,
        .smooth_on = {-50, 5},
    },
    {
        .name = "invnormal",
        .eval = [](const double* x) { return normal_quantile(x[0]); },
        .partial = [](Expr f, std::size_t) { return 1.0 / call("normalden", {f}); },
        .unbounded = true,
        .smooth_on = kUnit,
    },
    {.name = "normalden", .optional = 2, .define = normal_density, .smooth_on = kPositive},
    {
        .name = "lnnormalden",
        .optional = 2,
        .define =
            [](Args x) {
                return -0.5 * square(standardised(x)) -
                       (kLogRootTwoPi + (x.size() == 1 ? number(x[0], 0) : ln(x.back())));
            },
        .smooth_on = kPositive,
    },
    {.name = "logistic", .optional = 2, .define = logistic_cdf, .smooth_on = kPositive},
    {
        .name = "gammap",
        .arity = 2,
        .eval = [](const double* x) { return gamma_lower(x[0], x[1]); },
        .partial = [](Expr f,
                      std::size_t arg) { return arg == 0 ? difference(f, 0) : gamma_density(f.arg(0), f.arg(1)); },
        .smooth_on = kPositive,
    },
    {
        .name = "gammaptail",
        .arity = 2,
        .eval = [](const double* x) { return gamma_upper(x[0], x[1]); },
        .partial = [](Expr f,
                      std::size_t arg) { return arg == 0 ? difference(f, 0) : -gamma_density(f.arg(0), f.arg(1)); },
        .smooth_on = kPositive,
    },
    {.name = "invgammap",
     .arity = 2,
     .eval = [](const double* x) { return gamma_lower_inverse(x[0], x[1]); },
     .smooth_on = kUnit},
    {.name = "invgammaptail",
     .arity = 2,
     .eval = [](const double* x) { return gamma_upper_inverse(x[0], x[1]); },
     .smooth_on = kUnit},
    {
        .name = "gammaden",
        .arity = 4,
        .define = [](Args x) { return if_positive(x[1], gamma_density(x[0], (x[3] - x[2]) / x[1]) / x[1]); },
        .smooth_on = kPositive,
    },
    {.name = "chi2",
     .arity = 2,
     .define = [](Args x) { return call("gammap", {0.5 * x[0], 0.5 * x[1]}); },
     .smooth_on = kPositive},
    {.name = "chi2tail",
     .arity = 2,
     .define = [](Args x) { return call("gammaptail", {0.5 * x[0], 0.5 * x[1]}); },
     .smooth_on = kPositive},
    {.name = "chi2den",
     .arity = 2,
     .define = [](Args x) { return 0.5 * gamma_density(0.5 * x[0], 0.5 * x[1]); },
     .smooth_on = kPositive},
    {.name = "invchi2",
     .arity = 2,
     .define = [](Args x) { return 2.0 * call("invgammap", {0.5 * x[0], x[1]}); },
     .smooth_on = kUnit},
    {.name = "invchi2tail",
     .arity = 2,
     .define = [](Args x) { return 2.0 * call("invgammaptail", {0.5 * x[0], x[1]}); },
     .smooth_on = kUnit},
    {.name = "ibeta",
     .arity = 3,
     .eval = [](const double* x) { return beta_lower(x[0], x[1], x[2]); },
     .smooth_on = kUnit},
    {.name = "invibeta",
     .arity = 3,
     .eval = [](const double* x) { return beta_lower_inverse(x[0], x[1], x[2]); },
     .smooth_on = {0.4, 0.8}},
    {
        .name = "betaden",
        .arity = 3,
        .define =
            [](Args x) {
                const Expr inside =
                    power(x[2], x[0] - 1.0) * power(1.0 - x[2], x[1] - 1.0) * exp(-log_beta(x[0], x[1]));
                return if_positive(call("min", {x[0], x[1]}), select(less(x[2] * (1.0 - x[2]), 0.0), 0.0, inside));
            },
        .smooth_on = kUnit,
    },
    {
        .name = "ttail",
        .arity = 2,
        .eval = [](const double* x) { return t_tail(x[0], x[1]); },
        .partial = [](Expr f,
                      std::size_t arg) { return arg == 0 ? difference(f, 0) : -call("tden", {f.arg(0), f.arg(1)}); },
        .smooth_on = kPositive,
    },
    {.name = "t", .arity = 2, .define = [](Args x) { return call("ttail", {x[0], -x[1]}); }, .smooth_on = kPositive},
    {
        .name = "tden",
        .arity = 2,
        .define =
            [](Args x) {
                const Expr scale = log_beta(0.5 * x[0], number(x[0], 0.5)) + 0.5 * ln(x[0]);
                return exp(-0.5 * (x[0] + 1.0) * call("ln1p", {square(x[1]) / x[0]}) - scale);
            },
        .smooth_on = kPositive,
    },
    {.name = "invttail",
     .arity = 2,
     .eval = [](const double* x) { return t_tail_inverse(x[0], x[1]); },
     .smooth_on = {0.55, 0.8}},
    {.name = "invt",
     .arity = 2,
     .define = [](Args x) { return -call("invttail", {x[0], x[1]}); },
     .smooth_on = {0.55, 0.8}},
    {.name = "Ftail",
     .arity = 3,
     .eval = [](const double* x) { return f_tail(x[0], x[1], x[2]); },
     .smooth_on = kPositive},
    {
        .name = "F",
        .arity = 3,
        .define =
            [](Args x) {
                const Expr scaled = x[0] * select(less(x[2], 0.0), 0.0, x[2]);
                return call("ibeta", {0.5 * x[0], 0.5 * x[1], scaled / (scaled + x[1])});
            },
        .smooth_on = kPositive,
    },
    {.name = "invFtail",
     .arity = 3,
     .eval = [](const double* x) { return f_tail_inverse(x[0], x[1], x[2]); },
     .smooth_on = {0.5, 0.8}},
    {.name = "invF",
     .arity = 3,
     .define = [](Args x) { return 1.0 / call("invFtail", {x[1], x[0], x[2]}); },
     .smooth_on = {0.5, 0.8}},
    {.name = "binomialtail",
     .arity = 3,
     .define = [](Args x) { return binomial_tail(whole(x[0]), whole(x[1]), x[2]); },
     .smooth_on = {}},
    {.name = "binomial",
     .arity = 3,
     .define = [](Args x) { return binomial_tail(whole(x[0]), whole(x[0]) - whole(x[1]), 1.0 - x[2]); },
     .smooth_on = {}},
    {.name = "poisson",
     .arity = 2,
     .define = [](Args x) { return call("gammaptail", {whole(x[1]) + 1.0, x[0]}); },
     .smooth_on = {1.1, 1.9}},
    {
        .name = "poissontail",
        .arity = 2,
        .define = [](Args x) { return select(less(x[1], 1.0), 1.0, call("gammap", {whole(x[1]), x[0]})); },
        .smooth_on = {1.1, 1.9},
    },
    {.name = "poissonp",
     .arity = 2,
     .define = [](Args x) { return gamma_density(whole(x[1]) + 1.0, x[0]); },
     .smooth_on = {1.1, 1.9}},
    {.name = "binomialp", .arity = 3, .define = binomial_probability, .smooth_on = {}},
    {.name = "nbinomialp", .arity = 3, .define = negative_binomial_probability, .smooth_on = {}},
    {.name = "exponentialden",
     .arity = 2,
     .define = [](Args x) { return if_positive(x[0], select(less(x[1], 0.0), 0.0, exp(-x[1] / x[0]) / x[0])); },
     .smooth_on = kPositive},
    {.name = "weibullden", .arity = 3, .define = weibull_density, .smooth_on = kPositive},
    // The names before Stata 9, which older programs still use.
    {.name = "norm", .define = [](Args x) { return call("normal", {x[0]}); }},
    {.name = "normprob", .define = [](Args x) { return call("normal", {x[0]}); }},
    {.name = "normd", .define = normal_density},
    {.name = "normden", .optional = 2, .define = normal_density, .smooth_on = kPositive},
    {.name = "invnorm", .define = [](Args x) { return call("invnormal", {x[0]}); }, .smooth_on = kUnit},
    {.name = "lnfact", .define = [](Args x) { return call("lnfactorial", {x[0]}); }, .smooth_on = {}},
};

}  // namespace

std::span<const Function> statistical_functions() { return kStatistical; }

}  // namespace jitfit::symbolic
