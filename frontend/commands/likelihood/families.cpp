#include "frontend/commands/likelihood/families.h"

#include <algorithm>
#include <array>

#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

// The error of Stirling's formula for lngamma(z). It has all its digits from z = 8.
symbolic::Expr stirling_remainder(symbolic::Expr z) {
    const symbolic::Expr s = 1.0 / (z * z);
    symbolic::Expr series = z.graph().constant(1.0 / 156);
    for (const double coefficient : {-691.0 / 360360, 1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12})
        series = series * s + coefficient;
    return series / z;
}

// lngamma(y + m) - lngamma(m) - y ln m. Those terms cancel as m grows, which is just where a count model without
// overdispersion goes. So both are moved up to where Stirling's formula holds, and that is subtracted on paper.
symbolic::Expr log_rising_ratio(symbolic::Expr y, symbolic::Expr m) {
    constexpr int kShift = 8;
    symbolic::Expr passed = y.graph().constant(1);
    for (int i = 0; i < kShift; ++i) passed = passed * (1.0 + y * (1.0 / (m + i)));
    const symbolic::Expr z = m + kShift;
    return (y + z - 0.5) * symbolic::call("ln1p", {y * (1.0 / z)}) - y + y * symbolic::call("ln1p", {kShift / m}) +
           (stirling_remainder(y + z) - stirling_remainder(z)) - symbolic::call("ln", {passed});
}

symbolic::Expr poisson_row(symbolic::Expr y, symbolic::Expr index, symbolic::Expr /*log_dispersion*/) {
    return y * index - symbolic::call("exp", {index}) - symbolic::call("lnfactorial", {y});
}

// The variance is the mean times 1 + exp(log_excess).
symbolic::Expr negative_binomial_row(symbolic::Expr y, symbolic::Expr index, symbolic::Expr log_size,
                                     symbolic::Expr log_excess) {
    const symbolic::Expr size = symbolic::call("exp", {log_size});
    return log_rising_ratio(y, size) + y * index -
           (y + size) * symbolic::call("ln1p", {symbolic::call("exp", {log_excess})}) -
           symbolic::call("lnfactorial", {y});
}

symbolic::Expr binary_row(std::string_view distribution, symbolic::Expr y, symbolic::Expr index) {
    return symbolic::call("ln", {symbolic::call(distribution, {select(equal(y, 0.0), -1.0, 1.0) * index})});
}

constexpr std::string_view kNegativeBinomialTitle = "Negative binomial regression";

constexpr auto kFamilies = std::to_array<Family>({
    {"poisson", "", "Poisson regression", "IRr", "IRR", true, "", poisson_row, "exp", "ln"},
    {"nbreg", "Mean", kNegativeBinomialTitle, "IRr", "IRR", true, "alpha",
     [](auto y, auto index, auto log_alpha) { return negative_binomial_row(y, index, -log_alpha, log_alpha + index); },
     "exp", "ln"},
    {"nbreg", "Constant", kNegativeBinomialTitle, "IRr", "IRR", true, "delta",
     [](auto y, auto index, auto log_delta) { return negative_binomial_row(y, index, index - log_delta, log_delta); },
     "exp", "ln"},
    {"logit", "", "Logistic regression", "or", "Odds ratio", false, "",
     [](auto y, auto index, auto) { return binary_row("invlogit", y, index); }, "invlogit", "logit"},
    {"probit", "", "Probit regression", "", "", false, "",
     [](auto y, auto index, auto) { return binary_row("normal", y, index); }, "normal", "invnormal"},
});

}  // namespace

const Family* find_family(std::string_view command, std::string_view variant) {
    const auto found = std::ranges::find_if(kFamilies, [&](const Family& family) {
        return family.command == command && (variant.empty() || abbreviates(variant, family.variant));
    });
    return found == kFamilies.end() ? nullptr : &*found;
}

}  // namespace jitfit::frontend
