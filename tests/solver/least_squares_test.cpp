#include <catch2/catch.hpp>

#include "tests/solver/rig.h"

using namespace jitfit::solver;
using jitfit::symbolic::call;
using jitfit::symbolic::Expr;

namespace {

void require_same(std::span<const double> got, std::span<const double> wanted, double tolerance) {
    REQUIRE(got.size() == wanted.size());
    for (std::size_t i = 0; i < got.size(); ++i) REQUIRE(got[i] == Approx(wanted[i]).epsilon(tolerance).margin(1e-13));
}

void require_same_fit(const Solution& got, const Solution& wanted, double tolerance) {
    REQUIRE(got.stop == Stop::converged);
    require_same(got.b, wanted.b, tolerance);
    require_same(got.bread.values, wanted.bread.values, 100 * tolerance);
    require_same(got.residual_products.values, wanted.residual_products.values, tolerance);
}

}  // namespace

TEST_CASE("exact data end at their parameters, at any scale") {
    for (const double scale : {1.0, 1e-100, 1e100}) {
        Rig rig(20);
        const Expr x = rig.uniform(0, 4 / scale);
        const Expr y = rig.column([&](std::size_t i) { return 2.5 * std::exp(-0.7 * scale * rig.at(x, i)) / scale; });
        rig.equation(y, rig.b(0) * call("exp", {-rig.b(1) * x}));
        const Solution fit = rig.fit({1 / scale, 0.1 * scale});
        CAPTURE(scale);
        REQUIRE(fit.stop == Stop::converged);
        CHECK(fit.b[0] * scale == Approx(2.5).epsilon(1e-13));
        CHECK(fit.b[1] / scale == Approx(0.7).epsilon(1e-13));
    }
}

TEST_CASE("a polynomial that the normal equations cannot solve is fitted to many digits") {
    Rig rig(60);
    const Expr x = rig.column([](std::size_t i) { return 3 + static_cast<double>(i) / 16; });
    const Expr y = rig.column([&](std::size_t i) { return (std::pow(rig.at(x, i), 9) - 1) / (rig.at(x, i) - 1); });
    Expr f = rig.b(0);
    for (std::size_t j = 1; j <= 8; ++j)
        f = f + rig.b(j) * call("pow", {x, rig.graph.constant(static_cast<double>(j))});
    rig.equation(y, f);
    const Solution fit = rig.fit();
    REQUIRE(fit.stop == Stop::converged);
    CHECK(fit.ill_conditioned);
    CHECK(fit.rank == 9);
    require_same(fit.b, std::vector<double>(9, 1), 1e-3);
}

TEST_CASE("numeric derivatives and a black box give the analytic fit") {
    Rig rig(300);
    add_decay(rig);
    const Solution analytic = rig.fit({0.5, 2, 0.3});
    rig.regression.differences = Differences{};
    require_same_fit(rig.fit({0.5, 2, 0.3}), analytic, 1e-8);
    for (const bool row_wise : {false, true}) {
        const auto fitted = [](std::span<const double> b, const double* const* in, std::size_t first, std::size_t count,
                               double* out, std::size_t) {
            for (std::size_t i = 0; i < count; ++i) out[i] = b[0] + b[1] * std::exp(-b[2] * in[0][first + i]);
        };
        rig.regression.black_box = BlackBox{.fitted = fitted, .row_wise = row_wise};
        const Solution opaque = rig.fit({0.5, 2, 0.3});
        require_same_fit(opaque, analytic, 1e-8);
        CHECK(rig.solver->constant_terms(opaque)[0] == std::vector<std::size_t>{0});
    }
}

TEST_CASE("a large fit takes few passes, and has the same bits on one thread and two") {
    std::vector<Solution> fits;
    for (const int threads : {1, 2}) {
        Rig rig(200'003, threads);
        add_decay(rig);
        fits.push_back(rig.fit({0.5, 2, 0.3}));
        CHECK(rig.evaluated < 5 * 200'003);
    }
    CHECK(fits[0].stop == Stop::converged);
    CHECK(fits[0].b == fits[1].b);
    CHECK(fits[0].bread.values == fits[1].bread.values);
}

TEST_CASE("weights and a mask equal repeating and dropping rows") {
    Rig weighted(50);
    add_decay(weighted);
    std::vector<double> weights(50);
    std::vector<std::uint8_t> mask(50);
    std::vector<std::size_t> copies;
    for (std::size_t i = 0; i < 50; ++i) {
        weights[i] = static_cast<double>(i % 4);
        mask[i] = i % 4 != 0 ? 1 : 0;
        copies.insert(copies.end(), i % 4, i);
    }
    Rig repeated(copies.size());
    add_decay(repeated);
    for (std::size_t i = 0; i < copies.size(); ++i) {
        for (const int j : {0, 1}) repeated.columns[j][i] = weighted.columns[j][copies[i]];
    }
    weighted.columns[0][0] = NAN;
    weighted.sample.rows = {0, 50, mask.data(), weights.data()};
    require_same_fit(weighted.fit({0.5, 2, 0.3}), repeated.fit({0.5, 2, 0.3}), 1e-8);
    CHECK(weighted.solver->observed()[0].centred_squares == Approx(repeated.solver->observed()[0].centred_squares));
}

TEST_CASE("lookups equal indicator columns, also in their variances") {
    std::vector<Solution> fits;
    std::vector<Matrix> variances;
    for (const bool sparse : {true, false}) {
        Rig rig(200);
        const Expr x = rig.uniform(0, 1);
        const Expr g = rig.column([](std::size_t i) { return static_cast<double>(i % 5) - 1; });
        const Expr h = rig.column([](std::size_t i) { return static_cast<double>(i % 3) - 1; });
        const Expr y =
            rig.column([&](std::size_t i) { return std::exp(rig.at(x, i) + 0.1 * rig.at(g, i)) + 0.1 * rig.noise(); });
        const auto factor = [&](Expr level, std::size_t first, std::size_t count) {
            Expr total = rig.graph.constant(0);
            for (std::size_t j = 0; j < count; ++j)
                total = total + rig.b(first + j) * equal(level, static_cast<double>(j));
            return sparse ? rig.graph.lookup(first, count, level) : total;
        };
        rig.equation(y, call("exp", {rig.b(0) + factor(g, 1, 4) + (rig.b(5) + factor(h, 6, 2)) * x}));
        fits.push_back(rig.fit());
        std::vector<std::uint32_t> cluster(200);
        for (std::size_t i = 0; i < 200; ++i) cluster[i] = i % 23;
        const Scores scores = rig.solver->scores(fits.back());
        variances.push_back(sandwich_variance(rig.engine(), scores, {.leverage_power = 2}));
        variances.push_back(sandwich_variance(
            rig.engine(), scores, {.kind = Dependence::Kind::clusters, .group = cluster.data(), .groups = 23}));
    }
    require_same_fit(fits[0], fits[1], 1e-8);
    require_same(variances[0].values, variances[2].values, 1e-6);
    require_same(variances[1].values, variances[3].values, 1e-6);
}

TEST_CASE("an active bound equals holding the parameter there, and a constraint equals substituting it") {
    Rig rig(80);
    add_decay(rig);
    rig.options.restrictions.lower = {1.3, -INFINITY, 0};
    const Solution bounded = rig.fit({2, 2, 0.3});
    CHECK(bounded.roles == std::vector{Role::at_lower, Role::estimated, Role::estimated});
    rig.options.restrictions = {.constraints = {{{1, 0, 0}, 1.3}}};
    require_same_fit(bounded, rig.fit({0, 2, 0.3}), 1e-8);

    rig.options.restrictions = {.constraints = {{{1, 1, 0}, 4.5}, {{2, 2, 0}, 9}}};
    const Solution tied = rig.fit({0, 2, 0.3});
    Rig direct(80);
    add_decay(direct);
    direct.regression.parameters = 2;
    direct.regression.fitted = {
        (direct.b(0) + (4.5 - direct.b(0)) * call("exp", {-direct.b(1) * direct.graph.input(0)})).id()};
    const Solution substituted = direct.fit({0, 0.3});
    CHECK(tied.rank == 2);
    CHECK(tied.b[0] == Approx(substituted.b[0]).epsilon(1e-8));
    CHECK(tied.bread(1, 1) == Approx(substituted.bread(0, 0)));

    rig.options.restrictions.constraints[1].value = 8;
    CHECK_THROWS_AS(rig.fit(), Failure);
}

TEST_CASE("a redundant parameter is named with those that it repeats") {
    Rig rig(30);
    const Expr x = rig.uniform(0, 1);
    const Expr y = rig.column([&](std::size_t i) { return 1 + rig.at(x, i) + 0.1 * rig.noise(); });
    rig.equation(y, rig.b(0) + rig.b(1) * x + rig.b(2) * 0.3 * x + rig.b(3) * x * x);
    const Solution fit = rig.fit({0, 0, 7, 0});
    CHECK(fit.stop == Stop::converged);
    CHECK(fit.rank == 3);
    CHECK(fit.b[2] == 7);
    CHECK(fit.confounded == std::vector<std::vector<std::size_t>>{{2, 1}});
}

TEST_CASE("a start on a maximum is left, and large residuals do not stop convergence") {
    Rig rig(2);
    const Expr which = rig.column([](std::size_t i) { return static_cast<double>(i); });
    const Expr y = rig.column([](std::size_t i) { return i == 0 ? 0 : 2; });
    rig.equation(y, select(which, rig.b(0) * rig.b(0), rig.b(0)));
    CHECK(std::abs(rig.fit({0}).b[0]) == Approx(std::sqrt(1.5)).epsilon(1e-8));

    // Here Gauss-Newton overshoots the minimum at 0 by twenty times its distance.
    rig.columns[1][1] = -10;
    const Solution fit = rig.fit({1});
    CHECK(fit.stop == Stop::converged);
    CHECK(fit.b[0] == Approx(0).margin(1e-7));
}

TEST_CASE("an undefined start is traced to its row and term") {
    Rig rig(10);
    const Expr x = rig.column([](std::size_t i) { return 6.5 - static_cast<double>(i); });
    const Expr term = call("ln", {rig.b(0) + x});
    rig.equation(rig.uniform(0, 1), 2.0 * call("exp", {term}) + rig.b(1));
    try {
        rig.fit();
        FAIL("no failure");
    } catch (const Failure& failure) {
        CHECK(failure.kind == Failure::Kind::undefined_start);
        CHECK(failure.row == 7);
        CHECK(failure.term == term.id());
    }
}

TEST_CASE("with the same regressors in each equation, a system equals its equations fitted apart") {
    Rig rig(120);
    const Expr x = rig.uniform(0, 1);
    const Expr y1 = rig.column([&](std::size_t i) { return rig.at(x, i) + rig.noise(); });
    const Expr y2 = rig.column([&](std::size_t i) { return 0.5 * rig.at(y1, i) + rig.noise(); });
    rig.equation(y1, rig.b(0) + rig.b(1) * x);
    const Solution alone = rig.fit();
    rig.equation(y2, rig.b(2) + rig.b(3) * x);
    rig.options.weighting = GENERATE(Weighting::diagonal, Weighting::two_step, Weighting::iterated);
    if (GENERATE(false, true)) rig.regression.differences = Differences{.smallest = 1e-4};
    const Solution system = rig.fit();
    CHECK(system.stop == Stop::converged);
    CHECK(system.b[1] == Approx(alone.b[1]).epsilon(1e-9));
    CHECK(system.bread(1, 1) == Approx(alone.bread(1, 1) * alone.residual_products(0, 0) / 120).epsilon(1e-8));
}

TEST_CASE("the profile of a linear model is its t interval") {
    Rig rig(25);
    const Expr x = rig.uniform(0, 1);
    rig.equation(rig.column([&](std::size_t i) { return rig.at(x, i) + rig.noise(); }), rig.b(0) + rig.b(1) * x);
    const Solution fit = rig.fit();
    const auto [low, high] = rig.solver->profile(fit, 1, fit.residual_products(0, 0) + 3);
    CHECK(low == Approx(fit.b[1] - std::sqrt(3 * fit.bread(1, 1))).epsilon(1e-8));
    CHECK(high == Approx(fit.b[1] + std::sqrt(3 * fit.bread(1, 1))).epsilon(1e-8));
}

TEST_CASE("a robust loss solves its estimating equation") {
    Rig rig(101);
    const Expr y = rig.column([&](std::size_t i) { return rig.noise() + (i % 10 == 0 ? 50 : 0); });
    rig.equation(y, rig.b(0));
    const Loss::Kind kind = GENERATE(Loss::Kind::huber, Loss::Kind::cauchy);
    rig.options.loss = Loss{kind};
    const Solution fit = rig.fit();
    double pull = 0;
    double curvature = 0;
    std::vector<double> sizes;
    for (const double value : rig.columns[0]) {
        const double t = (value - fit.b[0]) / fit.loss_scale;
        const double q = t * t / (2.385 * 2.385);
        pull += kind == Loss::Kind::huber ? std::clamp(t, -1.345, 1.345) : t / (1 + q);
        curvature += kind == Loss::Kind::huber ? (std::abs(t) < 1.345 ? 1 : 0) : (1 - q) / ((1 + q) * (1 + q));
        sizes.push_back(std::abs(t));
    }
    std::ranges::sort(sizes);
    CHECK(fit.stop == Stop::converged);
    CHECK(pull == Approx(0).margin(1e-6));
    CHECK(sizes[50] == Approx(0.6744897502));
    CHECK(fit.bread(0, 0) == Approx(1 / curvature));
}
