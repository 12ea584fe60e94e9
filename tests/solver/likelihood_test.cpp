#include "solver/likelihood/likelihood.h"

#include <catch2/catch.hpp>
#include <cmath>
#include <numeric>

#include "solver/cross_sums.h"
#include "solver/likelihood/structure.h"
#include "symbolic/derivative.h"
#include "symbolic/evaluator.h"
#include "tests/solver/rig.h"

namespace jitfit::solver {
namespace {

using symbolic::call;
using symbolic::Expr;

struct LikelihoodRig : Rig {
    using Rig::Rig;

    Maximum maximise(const Maximand& maximand, std::vector<double> start = {}) {
        const bool absent = start.empty();
        start.resize(maximand.parameters);
        likelihood = std::make_unique<Likelihood>(engine(), maximand, sample, settings);
        return likelihood->fit({start, std::vector<bool>(start.size(), absent)});
    }
    Maximum maximise(Expr value, std::vector<double> start = {}) {
        return maximise({regression.parameters, GraphObjective{&graph, value.id()}}, std::move(start));
    }
    Expr counts(const std::function<double(std::size_t)>& index) {
        return column([&](std::size_t i) { return std::poisson_distribution<>(std::exp(index(i)))(random); });
    }

    MaximiseOptions settings;
    std::unique_ptr<Likelihood> likelihood;
};

Expr poisson_of(Expr y, Expr index) { return y * index - call("exp", {index}) - call("lnfactorial", {y}); }
Expr logit_of(Expr y, Expr index) { return y * index - call("ln", {1.0 + call("exp", {index})}); }

void check_close(std::span<const double> found, std::span<const double> expected, double tolerance) {
    REQUIRE(found.size() == expected.size());
    for (std::size_t i = 0; i < found.size(); ++i) {
        CAPTURE(i);
        CHECK(found[i] == Approx(expected[i]).epsilon(tolerance).margin(tolerance * 1e-3));
    }
}

/// Sums of a row's value, gradient, Hessian and squared scores, by the plain evaluator and with no use of indices.
struct PlainSums {
    PlainSums(Rig& rig, Expr root, std::span<const double> b)
        : gradient(b.size()), hessian(b.size(), b.size()), squares(hessian) {
        std::vector<symbolic::Id> leaves;
        for (std::size_t j = 0; j < b.size(); ++j) leaves.push_back(rig.graph.parameter(j).id());
        const symbolic::Id id = root.id();
        std::vector<symbolic::Id> roots = symbolic::expand_lookups(rig.graph, {&id, 1});
        const std::vector<Expr> slopes = symbolic::gradient(rig.graph.at(roots[0]), leaves);
        for (const Expr slope : slopes) roots.push_back(slope.id());
        for (const Expr slope : slopes) {
            for (const Expr bend : symbolic::gradient(slope, leaves)) roots.push_back(bend.id());
        }
        for (std::size_t row = 0; row < rig.sample.rows.count; ++row) {
            if (!rig.sample.rows.has(row)) continue;
            std::vector<double> inputs;
            for (const std::vector<double>& column : rig.columns) inputs.push_back(column[row]);
            const std::vector<double> at = symbolic::evaluate(rig.graph, roots, b, inputs);
            const double w = rig.sample.rows.weight(row);
            value += w * at[0];
            for (std::size_t j = 0; j < b.size(); ++j) gradient[j] += w * at[1 + j];
            for (std::size_t k = 0; k < hessian.values.size(); ++k) {
                hessian.values[k] += w * at[1 + b.size() + k];
                squares.values[k] += w * w * at[1 + k / b.size()] * at[1 + k % b.size()];
            }
        }
    }

    double value = 0;
    std::vector<double> gradient;
    Matrix hessian;
    Matrix squares;
};

}  // namespace

TEST_CASE("cross sums agree with plain loops at every width", "[likelihood]") {
    const int lanes = GENERATE(2, 4, 8);
    const std::size_t side = GENERATE(1, 7, 52);
    const auto cell = [](std::size_t row, std::size_t j) { return std::sin(static_cast<double>(row * (j + 2) + j)); };
    const TileSource source{Layout::all_dense(side + 5), {.count = 301}, [&](const Tile& tile) {
                                for (std::size_t j = 0; j < side + 6; ++j) {
                                    for (std::size_t i = 0; i < tile.padded(); ++i)
                                        tile.column(j)[i] = i < tile.count ? cell(tile.first + i, j) : 0;
                                }
                            }};
    const std::array<CrossProduct, 2> products{{{{0, side}, {0, side}, side + 5}, {{0, side}, {side, 5}, side + 5}}};
    const CrossSums plan(products, lanes);
    std::vector<double> sums(plan.size());
    plan.add(source, 0, 301, sums.data());
    double worst = 0;
    for (std::size_t i = 0; i < side; ++i) {
        for (std::size_t j = 0; j < side + 5; ++j) {
            double expected = 0;
            for (std::size_t row = 0; row < 301; ++row) expected += cell(row, i) * cell(row, j) * cell(row, side + 5);
            if (j <= i) worst = std::max(worst, std::abs(sums[i * side + j] - expected));
            if (j >= side) worst = std::max(worst, std::abs(sums[side * side + i * 5 + j - side] - expected));
        }
    }
    CHECK(worst < 1e-12);
}

TEST_CASE("a linear combination is one index, however it is used", "[likelihood]") {
    Rig rig(1);
    const Expr y = rig.uniform(0, 1);
    const Expr xb = rig.b(0) * rig.uniform(0, 1) + rig.b(1) * rig.uniform(0, 1) + rig.b(2);
    CHECK(find_indices(poisson_of(y, xb)) == std::vector{xb.id()});
    CHECK(find_indices(call("lnnormalden", {y, xb, call("exp", {rig.b(3)})})).size() == 2);
    CHECK(split_constant(poisson_of(y, xb)).varying == (y * xb - call("exp", {xb})).id());
}

TEST_CASE("stable logarithms keep the value, and outlast the plain form", "[likelihood]") {
    symbolic::Graph graph;
    const Expr x = graph.parameter(0);
    const Expr p = call("invlogit", {x});
    for (const Expr inside :
         {1.0 + call("exp", {-x}), p, 1.0 - call("invlogit", {-x}), call("normal", {x}), 1.0 - call("normal", {-x}),
          call("exp", {x}) / (1.0 + call("exp", {x})), call("normalden", {x, graph.constant(1), graph.constant(2)})}) {
        const Expr plain = call("ln", {inside});
        const Expr stable = with_stable_logarithms(plain);
        for (const double at : {-2.0, 0.0, 1.5}) {
            CHECK(evaluate(stable, {&at, 1}) == Approx(evaluate(plain, {&at, 1})).epsilon(1e-13));
            CHECK(evaluate(derivative(derivative(stable, x), x), {&at, 1}) ==
                  Approx(evaluate(derivative(derivative(plain, x), x), {&at, 1})).epsilon(1e-11));
        }
        const double far = -900;
        CHECK(!std::isfinite(evaluate(plain, {&far, 1})));
        CHECK(std::isfinite(evaluate(stable, {&far, 1})));
    }
}

TEST_CASE("sums through indices and lookups are those of the plain derivatives", "[likelihood]") {
    LikelihoodRig rig(300);
    const Expr x = rig.uniform(-1, 1);
    const Expr y = rig.uniform(-1, 2);
    const Expr g = rig.column([](std::size_t i) { return static_cast<double>(i % 4) - 1; });
    const Expr h = rig.column([](std::size_t i) { return static_cast<double>(i % 3) - 1; });
    // Parameter 3 stands both alone and in a lookup, and parameter 1 in two indices.
    const Expr mean = rig.b(0) + rig.b(1) * x + rig.graph.lookup(2, 3, g) + rig.graph.lookup(5, 2, h) * x;
    const Expr spread = call("exp", {rig.b(7) + rig.b(1) * y + rig.graph.lookup(5, 2, g)});
    const Expr value =
        call("lnnormalden", {y, mean, spread}) + call("sin", {rig.b(3) * x}) - call("lngamma", {y + 2.0});

    std::vector<std::uint8_t> mask(300);
    std::vector<double> weights(300);
    for (std::size_t i = 0; i < 300; ++i) mask[i] = i % 7 != 0 ? 1 : 0, weights[i] = i % 7 != 0 ? 1 + i % 3 : NAN;
    if (GENERATE(false, true)) rig.sample.rows.mask = mask.data(), rig.sample.rows.weights = weights.data();
    rig.settings.max_iterations = 0;
    const std::vector<double> b{0.1, -0.2, 0.3, 0.4, -0.5, 0.2, -0.1, 0.3};
    const Maximum at = rig.maximise(value, b);
    const PlainSums plain(rig, value, b);
    CHECK(at.value == Approx(plain.value).epsilon(1e-13));
    check_close(at.gradient, plain.gradient, 1e-11);
    check_close(at.hessian.values, plain.hessian.values, 1e-10);
    check_close(score_covariance(rig.engine(), rig.likelihood->scores(at), {}).values, plain.squares.values, 1e-10);
}

TEST_CASE("the normal likelihood gives least squares from any scale of data", "[likelihood]") {
    const double scale = GENERATE(1e-6, 1.0, 1e7);
    const bool logarithmic = GENERATE(false, true);
    CAPTURE(scale, logarithmic);
    LikelihoodRig rig(200);
    const Expr x = rig.uniform(1990, 2020);
    const Expr y = rig.column([&](std::size_t i) { return scale * (0.3 * rig.at(x, i) - 500 + rig.noise()); });
    rig.equation(y, rig.b(0) + rig.b(1) * x);
    const Solution squares = rig.fit();
    const double sigma = std::sqrt(squares.residual_products(0, 0) / 200);

    const Expr spread = logarithmic ? call("exp", {rig.b(2)}) : rig.b(2);
    const Maximum found = rig.maximise(call("ln", {call("normalden", {y, rig.b(0) + rig.b(1) * x, spread})}));
    REQUIRE(found.stop == Stop::converged);
    CHECK(found.searched == !logarithmic);
    check_close(found.b, std::vector{squares.b[0], squares.b[1], logarithmic ? std::log(sigma) : sigma}, 1e-9);
    CHECK(found.bread(1, 1) == Approx(sigma * sigma * squares.bread(1, 1)).epsilon(1e-8));
    CHECK(found.bread(2, 2) == Approx((logarithmic ? 1 : sigma * sigma) / 400).epsilon(1e-8));
}

TEST_CASE("every kind of host objective finds what the graph does", "[likelihood]") {
    LikelihoodRig rig(150);
    const Expr x = rig.uniform(1000, 1010);
    const Expr y = rig.counts([&](std::size_t i) { return 0.2 * (rig.at(x, i) - 1000); });
    const std::vector<double> weights = rig.columns[rig.uniform(1, 3).node().index];
    rig.sample.rows.weights = weights.data();
    const Expr index = rig.b(0) * x + rig.b(1);
    const Maximum exact = rig.maximise(y * index - call("exp", {index}));
    const Matrix robust = sandwich_variance(rig.engine(), rig.likelihood->scores(exact), {});

    const auto by_row = [&](std::span<const double> b, int order, double* values, std::span<double* const> scores,
                            Matrix& h) {
        for (std::size_t i = 0; i < 150; ++i) {
            const std::array<double, 2> row{rig.at(x, i), 1};
            const double xb = b[0] * row[0] + b[1];
            values[i] = rig.at(y, i) * xb - std::exp(xb);
            for (std::size_t j = 0; j < 2 && order > 0; ++j) scores[j][i] = (rig.at(y, i) - std::exp(xb)) * row[j];
            for (std::size_t k = 0; k < 4 && order > 1; ++k)
                h.values[k] -= weights[i] * std::exp(xb) * row[k / 2] * row[k % 2];
        }
    };
    const auto in_total = [&](std::span<const double> b, int order, std::span<double> gradient, Matrix& h) {
        std::vector<double> cells(450);
        by_row(b, order, cells.data(), std::array{&cells[150], &cells[300]}, h);
        for (std::size_t j = 0; j < 2; ++j)
            gradient[j] = std::inner_product(weights.begin(), weights.end(), &cells[150 * (j + 1)], 0.0);
        return std::inner_product(weights.begin(), weights.end(), cells.begin(), 0.0);
    };
    const auto by_index = [&](std::span<const double* const> xb, double* values) {
        for (std::size_t i = 0; i < 150; ++i) values[i] = rig.at(y, i) * xb[0][i] - std::exp(xb[0][i]);
    };
    std::vector<Maximand> hosts{{2, IndexObjective{&rig.graph, {index.id()}, by_index}}};
    for (const int order : {0, 1, 2}) {
        hosts.push_back({2, RowObjective{by_row, order}});
        hosts.push_back({2, TotalObjective{in_total, order}});
    }
    for (const Maximand& host : hosts) {
        CAPTURE(&host - hosts.data());
        const Maximum found = rig.maximise(host);
        REQUIRE(found.stop == Stop::converged);
        check_close(found.b, exact.b, 1e-8);
        check_close(found.bread.values, exact.bread.values, 1e-6);
        if (!std::holds_alternative<TotalObjective>(host.objective))
            check_close(sandwich_variance(rig.engine(), rig.likelihood->scores(found), {}).values, robust.values, 1e-6);
    }
}

TEST_CASE("plain functions are maximised without derivatives", "[likelihood]") {
    LikelihoodRig rig(0);
    const auto maximum_of = [&](double (*f)(double, double), std::vector<double> start) {
        const auto total = [f](std::span<const double> b, int, std::span<double>, Matrix&) { return f(b[0], b[1]); };
        return rig.maximise({2, TotalObjective{total}}, std::move(start));
    };
    const auto check_at = [](const Maximum& found, std::vector<double> b) {
        CHECK(found.stop == Stop::converged);
        for (const std::size_t j : {0, 1}) CHECK(found.b[j] == Approx(b[j]).epsilon(1e-7).margin(1e-9));
    };
    check_at(
        maximum_of([](double a, double b) { return -100 * std::pow(b - a * a, 2) - std::pow(1 - a, 2); }, {-1.2, 1}),
        {1, 1});
    check_at(maximum_of([](double a, double b) { return -std::cosh(a) - b * b + 1; }, {3, 2}), {0, 0});
    check_at(
        maximum_of([](double a, double b) { return std::log(a) - 1e4 * a - 1e-12 * std::pow(b - 3e6, 2); }, {1, 0}),
        {1e-4, 3e6});
    const Maximum ridge = maximum_of([](double a, double b) { return 5 - std::cosh(a + 2 * b - 1); }, {0, 0});
    check_at(ridge, {1, 0});
    CHECK(ridge.roles[1] == Role::unidentified);
    CHECK(maximum_of([](double a, double b) { return a - b * b; }, {0, 1}).stop != Stop::converged);
}

TEST_CASE("constraints give the fit of the substituted model", "[likelihood]") {
    LikelihoodRig rig(200);
    const Expr x = rig.uniform(0, 1);
    const Expr z = rig.uniform(0, 1);
    const Expr y = rig.counts([&](std::size_t i) { return rig.at(x, i); });
    const Maximum substituted = rig.maximise(poisson_of(y, rig.b(0) + rig.b(1) * x + (1.0 - rig.b(1)) * z));
    const Matrix outer = rig.likelihood->outer_product_variance(substituted);
    rig.settings.constraints = {{{0, 1, 1}, 1}};
    const Maximum tied = rig.maximise(poisson_of(y, rig.b(0) + rig.b(1) * x + rig.b(2) * z));
    CHECK(tied.rank == 2);
    check_close(tied.b, std::vector{substituted.b[0], substituted.b[1], 1 - substituted.b[1]}, 1e-10);
    CHECK(tied.bread(1, 2) == Approx(-substituted.bread(1, 1)).epsilon(1e-9));
    CHECK(rig.likelihood->outer_product_variance(tied)(2, 2) == Approx(outer(1, 1)).epsilon(1e-9));
}

TEST_CASE("parameters that repeat others are named and held", "[likelihood]") {
    LikelihoodRig rig(200);
    const Expr x = rig.uniform(0, 1);
    const Expr y = rig.counts([&](std::size_t i) { return 1 + rig.at(x, i); });
    const Maximum plain = rig.maximise(poisson_of(y, rig.b(0) + rig.b(1) * x));
    SECTION("a collinear variable, on a path that is not concave") {
        const Expr mean = rig.b(0) + rig.b(1) * x + rig.b(2) * (3.0 * x - 1.0);
        const Maximum found = rig.maximise(call("lnnormalden", {y, mean, call("exp", {rig.b(3)})}));
        CHECK(found.stop == Stop::converged);
        CHECK(found.b[2] == 0);
        CHECK(found.confounded == std::vector<std::vector<std::size_t>>{{2, 0, 1}});
    }
    SECTION("a product of parameters, from the saddle at 0") {
        const Maximum found = rig.maximise(poisson_of(y, rig.b(0) + rig.b(1) * rig.b(2) * x));
        CHECK(found.stop == Stop::converged);
        CHECK(found.rank == 2);
        CHECK(found.b[1] * found.b[2] == Approx(plain.b[1]).epsilon(1e-9));
        CHECK(found.bread(0, 0) == Approx(plain.bread(0, 0)).epsilon(1e-6));
    }
}

TEST_CASE("a mixture leaves its symmetric start", "[likelihood]") {
    LikelihoodRig rig(400);
    const Expr y = rig.column([&](std::size_t i) { return (i % 2 == 0 ? -3 : 5) + rig.noise(); });
    const Maximum found =
        rig.maximise(call("ln", {call("normalden", {y - rig.b(0)}) + call("normalden", {y - rig.b(1)})}));
    REQUIRE(found.stop == Stop::converged);
    CHECK(std::min(found.b[0], found.b[1]) == Approx(-3).margin(0.25));
    CHECK(std::max(found.b[0], found.b[1]) == Approx(5).margin(0.25));
}

TEST_CASE("far starts reach the same maximum", "[likelihood]") {
    LikelihoodRig rig(100);
    const Expr x = rig.uniform(0, 10);
    const Expr y = rig.counts([&](std::size_t i) { return 0.2 * rig.at(x, i) - 1; });
    const Expr index = rig.b(0) + rig.b(1) * x;
    for (const Expr value : {poisson_of(y, index), logit_of(less(0.0, y), index)}) {
        const Maximum near = rig.maximise(value);
        for (const std::vector<double>& start : {std::vector<double>{-40, 0}, {0, 50}, {300, -20}, {-900, -100}}) {
            CAPTURE(start, value.id());
            const Maximum found = rig.maximise(value, start);
            CHECK(found.stop == Stop::converged);
            check_close(found.b, near.b, 1e-9);
        }
    }
}

TEST_CASE("separation is told from a distant maximum", "[likelihood]") {
    LikelihoodRig rig(GENERATE(40, 3000));
    const Expr x = rig.uniform(-1, 1);
    const Expr rare = rig.column([](std::size_t i) { return i < 3 ? 1 : 0; });
    const Expr y = rig.column([&](std::size_t i) { return i < 3 || rig.at(x, i) + rig.noise() < 0 ? 0 : 1; });
    const auto check_runs = [&](Expr value, const std::vector<std::size_t>& parameters) {
        const Maximum found = rig.maximise(value);
        CHECK(found.stop == Stop::runaway);
        CHECK(found.runaway == parameters);
        return found;
    };
    const Expr index = rig.b(0) + rig.b(1) * x + rig.b(2) * rare;
    CHECK(check_runs(logit_of(y, index), {2}).drift.at(0) < 0);
    check_runs(poisson_of(y, index), {2});
    check_runs(call("lnnormal", {(2.0 * y - 1.0) * index}), {2});
    check_runs(logit_of(y, rig.b(0) + rig.b(1) * x + rig.b(2) * (1.0 - rare)), {0, 2});
    check_runs(logit_of(less(0.3, x), rig.b(0) + rig.b(1) * x), {0, 1});

    const Expr tiny = select(rare, 1e-7, y);
    const Maximum distant =
        rig.maximise(tiny * (rig.b(0) + rig.b(2) * rare) - call("exp", {rig.b(0) + rig.b(2) * rare}));
    CHECK(distant.stop == Stop::converged);
    CHECK(distant.b[0] + distant.b[2] == Approx(std::log(1e-7)).epsilon(1e-8));
}

TEST_CASE("an undefined start names its row and term", "[likelihood]") {
    LikelihoodRig rig(50);
    const Expr x = rig.column([](std::size_t i) { return i == 31 ? -1 : 1; });
    const Expr term = call("ln", {x});
    try {
        rig.maximise(term - call("cosh", {rig.b(0)}));
        FAIL("it was fitted");
    } catch (const Failure& failure) {
        CHECK(failure.row == 31);
        CHECK(failure.term == term.id());
    }
}

TEST_CASE("a large fit starts on a share, and has the same bits on any number of threads", "[likelihood]") {
    std::vector<Maximum> fits;
    for (const int threads : {1, 3}) {
        LikelihoodRig rig(70'000, threads);
        const Expr x = rig.uniform(0, 1);
        const Expr y = rig.counts([&](std::size_t i) { return 2 + rig.at(x, i); });
        fits.push_back(rig.maximise(poisson_of(y, rig.b(0) + rig.b(1) * x)));
        CHECK(fits.back().iterations <= 3);
        CHECK(std::abs(fits.back().gradient[0]) < 1e-3);
    }
    CHECK(fits[0].b == fits[1].b);
    CHECK(fits[0].bread.values == fits[1].bread.values);
    CHECK(fits[0].value == fits[1].value);
}

}  // namespace jitfit::solver
