#include "symbolic/special.h"

#include <array>
#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/gamma.hpp>
#include <boost/math/special_functions/polygamma.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <cmath>
#include <numbers>

#include "symbolic/missing.h"

namespace jitfit::symbolic {
namespace {

namespace policies = boost::math::policies;
constexpr policies::policy<policies::promote_double<false>> kInDoubles;

// Boost reports a domain error, a pole or an overflow by throwing, which must not unwind through a kernel.
template <class Compute>
double or_missing(bool in_domain, Compute compute) {
    try {
        return in_domain ? compute() : missing();
    } catch (const std::exception&) {
        return missing();
    }
}

bool is_shape(double a) { return a > 0 && std::isfinite(a); }
bool is_probability(double p) { return p >= 0 && p <= 1; }

}  // namespace

double log_gamma(double x) {
    static constexpr auto computed = [](double at) {
        int sign = 0;  // std::lgamma would write it to a global
        return ::lgamma_r(at, &sign);
    };
    // The factorials of counts would otherwise cost more than the rest of a Poisson fit.
    static const auto of_whole = [] {
        std::array<double, 512> values{};
        for (std::size_t i = 0; i < values.size(); ++i) values[i] = computed(static_cast<double>(i));
        return values;
    }();
    const int whole = x > 0 && x < of_whole.size() ? static_cast<int>(x) : 0;
    return whole == x && whole > 0 ? of_whole[whole] : computed(x);
}

double polygamma(double order, double x) {
    return or_missing(std::isfinite(x) && order >= 0 && order < 100, [&] {
        if (order == 0) return boost::math::digamma(x, kInDoubles);
        if (order == 1) return boost::math::trigamma(x, kInDoubles);
        return boost::math::polygamma(static_cast<int>(order), x, kInDoubles);
    });
}

double normal_cdf(double z) { return 0.5 * std::erfc(-z / std::numbers::sqrt2); }

double log_normal_cdf(double z) {
    if (z > 0) return std::log1p(-normal_cdf(-z));
    if (!(z < -37)) return std::log(normal_cdf(z));
    // The tail underflows here, so use the asymptotic series of Mills' ratio.
    const double s = 1 / (z * z);
    const double series = s * (-1 + s * (3 + s * (-15 + s * (105 - s * 945))));
    return -0.5 * z * z - std::log(-z) - 0.5 * std::log(2 * std::numbers::pi) + std::log1p(series);
}

double normal_quantile(double p) {
    return or_missing(p > 0 && p < 1, [&] { return -std::numbers::sqrt2 * boost::math::erfc_inv(2 * p, kInDoubles); });
}

double gamma_lower(double a, double x) {
    return or_missing(is_shape(a) && !std::isnan(x), [&] {
        return x <= 0 ? 0 : std::isinf(x) ? 1 : boost::math::gamma_p(a, x, kInDoubles);
    });
}

double gamma_upper(double a, double x) {
    return or_missing(is_shape(a) && !std::isnan(x), [&] {
        return x <= 0 ? 1 : std::isinf(x) ? 0 : boost::math::gamma_q(a, x, kInDoubles);
    });
}

double gamma_lower_inverse(double a, double p) {
    return or_missing(is_shape(a) && is_probability(p), [&] { return boost::math::gamma_p_inv(a, p, kInDoubles); });
}

double gamma_upper_inverse(double a, double p) {
    return or_missing(is_shape(a) && is_probability(p), [&] { return boost::math::gamma_q_inv(a, p, kInDoubles); });
}

double beta_lower(double a, double b, double x) {
    return or_missing(is_shape(a) && is_shape(b) && !std::isnan(x), [&] {
        return x <= 0 ? 0 : x >= 1 ? 1 : boost::math::ibeta(a, b, x, kInDoubles);
    });
}

double beta_lower_inverse(double a, double b, double p) {
    return or_missing(is_shape(a) && is_shape(b) && is_probability(p),
                      [&] { return boost::math::ibeta_inv(a, b, p, kInDoubles); });
}

double f_tail(double df1, double df2, double f) {
    return or_missing(is_shape(df1) && is_shape(df2) && !std::isnan(f), [&] {
        if (f <= 0) return 1.0;
        // Of x and 1 - x, pass the one that is small: the other has lost its digits.
        const double scaled = df1 * f;
        return scaled < df2 ? boost::math::ibetac(df1 / 2, df2 / 2, scaled / (df2 + scaled), kInDoubles)
                            : boost::math::ibeta(df2 / 2, df1 / 2, df2 / (df2 + scaled), kInDoubles);
    });
}

double f_tail_inverse(double df1, double df2, double p) {
    return or_missing(is_shape(df1) && is_shape(df2) && p > 0 && p <= 1, [&] {
        double complement = 0;
        const double x = boost::math::ibetac_inv(df1 / 2, df2 / 2, p, &complement, kInDoubles);
        return df2 * x / (df1 * complement);
    });
}

double t_tail(double df, double t) {
    const double half = 0.5 * f_tail(1, df, t * t);
    return t < 0 ? 1 - half : half;
}

double t_tail_inverse(double df, double p) {
    return p > 0.5 ? -std::sqrt(f_tail_inverse(1, df, 2 * (1 - p))) : std::sqrt(f_tail_inverse(1, df, 2 * p));
}

double chi2_tail(double df, double x) { return gamma_upper(df / 2, x / 2); }

}  // namespace jitfit::symbolic
