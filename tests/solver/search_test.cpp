// The oracle of a search is the plain fit from the true values.
#include <barrier>
#include <catch2/catch.hpp>
#include <thread>

#include "symbolic/evaluator.h"
#include "tests/solver/rig.h"

namespace jitfit::solver {
namespace {

using Catch::Matchers::WithinRel;
using symbolic::call;
using symbolic::Expr;
using Numbers = std::vector<double>;

Expr exp_of(Expr x) { return call("exp", {x}); }
Expr bell(Expr x, Expr place, Expr width) { return exp_of(-call("pow", {(x - place) / width, x.graph().constant(2)})); }

// Adds an equation whose data are the model at `truth`, plus noise.
void simulate(Rig& rig, Expr model, const Numbers& truth, double noise) {
    const std::size_t inputs = rig.columns.size();
    const Expr y = rig.column([&](std::size_t i) {
        Numbers row(inputs);
        for (std::size_t j = 0; j < inputs; ++j) row[j] = rig.columns[j][i];
        return evaluate(model, truth, row) + noise * rig.noise();
    });
    rig.equation(y, model);
}

Solution fit_with(Rig& rig, Search search, Numbers start = {}) {
    rig.options.search = search;
    return rig.fit(std::move(start));
}

double rss(const Solution& solution) { return solution.residual_products(0, 0); }

Solution require_found(Rig& rig, const Numbers& truth, Numbers start = {}) {
    const Solution best = fit_with(rig, Search::never, truth);
    REQUIRE(best.stop == Stop::converged);
    Solution found = fit_with(rig, Search::automatic, std::move(start));
    CAPTURE(found.b, best.b);
    REQUIRE(found.stop == Stop::converged);
    REQUIRE(rss(found) <= rss(best) * (1 + 1e-8));
    return found;
}

void require_near(const Numbers& found, const Numbers& truth, double share) {
    for (std::size_t j = 0; j < truth.size(); ++j) REQUIRE_THAT(found[j], WithinRel(truth[j], share));
}

}  // namespace

TEST_CASE("a good start costs no pass more than a fit without the search", "[search]") {
    Rig rig(GENERATE(200, 70'000));
    add_decay(rig);
    fit_with(rig, Search::never, {1.1, 2.5, 0.5});
    const std::uint64_t plain = rig.evaluated.exchange(0);
    REQUIRE_FALSE(fit_with(rig, Search::automatic, {1.1, 2.5, 0.5}).searched);
    REQUIRE(rig.evaluated == plain);
}

TEST_CASE("a decay is found with no start, whatever the units", "[search]") {
    const double across = GENERATE(1e-100, 1.0, 1e100);
    const double up = GENERATE(1e-100, 1e100);
    CAPTURE(across, up);
    Rig rig(40);
    const Numbers truth{up, 3 * up, 0.6 / across};
    const Expr x = rig.uniform(0, 8 * across);
    simulate(rig, rig.b(0) + rig.b(1) * exp_of(-rig.b(2) * x), truth, 0.01 * up);
    const Solution found = require_found(rig, truth);
    REQUIRE(found.searched);
    require_near(found.b, truth, 0.05);
}

TEST_CASE("an undefined start is refused only if the search is off or finds nothing", "[search]") {
    Rig rig(40);
    const Expr x = rig.uniform(2000, 2020);
    const Numbers truth{2, 1999.5};
    simulate(rig, rig.b(0) * call("ln", {x - rig.b(1)}), truth, 0.02);
    REQUIRE(require_found(rig, truth, {1, 2010}).searched);
    REQUIRE_THROWS_AS(fit_with(rig, Search::never, {1, 2010}), Failure);
    rig.regression.fitted[0] = (rig.b(0) + call("ln", {-x * exp_of(rig.b(1))})).id();
    REQUIRE_THROWS_AS(fit_with(rig, Search::automatic), Failure);
}

TEST_CASE("a narrow peak is found far from its start, with a positive width", "[search]") {
    Rig rig(80);
    const Expr x = rig.uniform(1.7e9, 1.7e9 + 1e6);
    const Numbers truth{1, 4, 1.7e9 + 3e5, 5e4};
    simulate(rig, rig.b(0) + rig.b(1) * bell(x, rig.b(2), rig.b(3)), truth, 0.05);
    require_near(require_found(rig, truth, {1, 1, 1, 1}).b, truth, 0.1);
}

TEST_CASE("of tied minima the one nearest to the start is reported", "[search]") {
    Rig rig(50);
    const Expr x = rig.uniform(0, 10);
    const Numbers truth{2, 0.3, 5, 3};
    simulate(rig, rig.b(0) * exp_of(-rig.b(1) * x) + rig.b(2) * exp_of(-rig.b(3) * x), truth, 0.005);
    require_near(require_found(rig, truth, {1, 500, 1, 9000}).b, truth, 0.1);
    require_near(require_found(rig, truth, {1, 9000, 1, 500}).b, {5, 3, 2, 0.3}, 0.1);
}

TEST_CASE("a frequency is found among its local minima, and the start's own is reported", "[search]") {
    Rig rig(60);
    const Expr x = rig.uniform(0, 10);
    const Numbers truth{2, 7.3, 1};
    simulate(rig, rig.b(0) * call("sin", {rig.b(1) * x + rig.b(2)}), truth, 0.1);
    const Solution local = fit_with(rig, Search::never, {1, 2, 0.5});
    const Solution found = require_found(rig, truth, {1, 2, 0.5});
    require_near(found.b, truth, 0.1);
    REQUIRE(found.searched);
    REQUIRE(found.other_optima.size() == 1);
    REQUIRE_THAT(found.other_optima[0].objective, WithinRel(rss(local), 1e-9));
}

TEST_CASE("a jump lands in the best of all gaps between rows", "[search]") {
    Rig rig(GENERATE(60, 1500));
    const Expr x = rig.uniform(0, 10);
    simulate(rig, rig.b(0) + rig.b(1) * less(rig.b(2), x), {1, 1, 6.2}, 0.3);
    std::vector<std::pair<double, double>> rows;
    for (std::size_t i = 0; i < rig.columns[0].size(); ++i) rows.emplace_back(rig.columns[0][i], rig.columns[1][i]);
    std::ranges::sort(rows);
    double total = 0;
    double squares = 0;
    for (const auto& row : rows) total += row.second, squares += row.second * row.second;
    double best = INFINITY;
    double left = 0;
    for (std::size_t i = 1; i < rows.size(); ++i) {
        left += rows[i - 1].second;
        best = std::min(best, squares - left * left / i - (total - left) * (total - left) / (rows.size() - i));
    }
    const Solution found = fit_with(rig, Search::automatic, {1, 1, 2});
    REQUIRE(found.stop == Stop::converged);
    REQUIRE_THAT(rss(found), WithinRel(best, 1e-10));
}

TEST_CASE("a minimum on a kink counts as converged", "[search]") {
    // The row at the corner lies beyond it, and pulls the knot onto itself from both sides.
    Rig rig(11);
    const Expr x = rig.column([](std::size_t i) { return static_cast<double>(i); });
    const Expr y = rig.column([](std::size_t i) { return i == 5 ? -1 : std::max(0.0, 2.0 * i - 10); });
    rig.equation(y, rig.b(0) + rig.b(1) * call("max", {x - rig.b(2), rig.graph.constant(0)}));
    const Solution found = fit_with(rig, Search::never, {0, 1, 4.2});
    REQUIRE(found.stop == Stop::converged);
    REQUIRE_THAT(found.b[2], WithinRel(5, 1e-6));
}

TEST_CASE("a fit with its infimum at infinity names the parameters that run off", "[search]") {
    const Search search = GENERATE(Search::automatic, Search::never);
    Rig rig(30);
    const Expr x = rig.uniform(1, 10);
    SECTION("a saturation curve on data that bend upwards") {
        const Expr y = rig.column([&](std::size_t i) { return std::pow(rig.at(x, i), 1.2); });
        rig.equation(y, rig.b(0) * x / (rig.b(1) + x));
        rig.options.restrictions.lower = {0, 0};
        const Solution found = fit_with(rig, search, {10, 5});
        REQUIRE(found.stop == Stop::runaway);
        REQUIRE(found.runaway == std::vector<std::size_t>{0, 1});
    }
    SECTION("a rise that is over before the first row") {
        const Expr y = rig.column([&](std::size_t i) { return 5 + 1 / rig.at(x, i); });
        rig.equation(y, rig.b(0) * (1.0 - exp_of(-rig.b(1) * x)));
        const Solution found = fit_with(rig, search, {5, 1});
        REQUIRE(found.stop == Stop::runaway);
        REQUIRE(found.runaway == std::vector<std::size_t>{1});
    }
}

TEST_CASE("a saddle at which parameters are idle is not convergence", "[search]") {
    Rig rig(30);
    const Expr x = rig.uniform(0, 5);
    const Numbers truth{3, 0.8};
    simulate(rig, rig.b(0) * (1.0 - exp_of(-rig.b(1) * x)), truth, 0.05);
    REQUIRE(fit_with(rig, Search::never).stop == Stop::stalled);
    require_found(rig, truth);
}

TEST_CASE("a parameter that is redundant everywhere sets off no search", "[search]") {
    Rig rig(30);
    const Expr x = rig.uniform(0, 5);
    simulate(rig, rig.b(0) * exp_of(rig.b(1) + rig.b(2) * x), {2, 0.5, -0.7}, 0.02);
    const Solution found = fit_with(rig, Search::automatic, {1, 1, -0.3});
    REQUIRE(found.stop == Stop::converged);
    REQUIRE_FALSE(found.searched);
    REQUIRE(found.b[1] == 1);
    REQUIRE(found.roles[1] == Role::unidentified);
}

TEST_CASE("the search keeps to bounds and constraints", "[search]") {
    Rig rig(80);
    const Expr x = rig.uniform(100, 120);
    const Expr model = rig.b(0) * bell(x, rig.b(1), rig.b(2)) + rig.b(3) * bell(x, rig.b(4), rig.b(5));
    simulate(rig, model, {3, 105, 1.5, 2, 114, 1.5}, 0.03);
    rig.options.restrictions = {.constraints = {{{0, 0, 1, 0, 0, -1}, 0}},
                                .lower = {0, 110, -INFINITY, 0, 0, -INFINITY},
                                .upper = {1.8, 130, INFINITY, INFINITY, 110, INFINITY}};
    const Solution found = require_found(rig, {1.8, 114, 1.5, 3, 105, 1.5});
    REQUIRE(found.b[0] == 1.8);
    REQUIRE(found.b[2] == found.b[5]);
}

TEST_CASE("under a robust loss the search is not drawn to an outlier", "[search]") {
    Rig rig(50);
    const Expr x = rig.column([](std::size_t i) { return 200.0 * i; });
    const Numbers truth{5, 3000, 900};
    simulate(rig, rig.b(0) * bell(x, rig.b(1), rig.b(2)), truth, 0.05);
    rig.columns[1].back() += 40;
    rig.options.loss = Loss{Loss::Kind::cauchy};
    const Solution found = fit_with(rig, Search::automatic, GENERATE(Numbers{}, Numbers{4, 2500, 500}));
    REQUIRE(found.stop == Stop::converged);
    require_near(found.b, truth, 0.03);
}

TEST_CASE("a period far shorter than the gaps of the survey is found", "[search]") {
    Rig rig(3000);
    const Expr x = rig.column([](std::size_t i) { return static_cast<double>(i); });
    const Numbers truth{1, 0.6, 1};
    simulate(rig, rig.b(0) * call("sin", {rig.b(1) * x + rig.b(2)}), truth, 0.3);
    require_near(require_found(rig, truth).b, truth, 0.05);
}

TEST_CASE("a system with a shared rate is found with no start", "[search]") {
    Rig rig(40);
    const Expr x = rig.uniform(0, 5e4);
    const Numbers truth{7, 1e-4, 300};
    simulate(rig, rig.b(0) * exp_of(-rig.b(1) * x), truth, 0.05);
    simulate(rig, rig.b(2) * (1.0 - exp_of(-rig.b(1) * x)), truth, 1);
    rig.options.weighting = Weighting::two_step;
    const Solution found = fit_with(rig, Search::automatic);
    REQUIRE(found.stop == Stop::converged);
    require_near(found.b, truth, 0.02);
}

TEST_CASE("a black box is searched without its graph", "[search]") {
    Rig rig(25);
    const Expr x = rig.uniform(1900, 2000);
    const Numbers truth{400, 1950, 12};
    simulate(rig, rig.b(0) / (1.0 + exp_of((rig.b(1) - x) / rig.b(2))), truth, 3);
    const auto fitted = [](std::span<const double> b, const double* const* inputs, std::size_t first, std::size_t count,
                           double* out, std::size_t) {
        for (std::size_t i = 0; i < count; ++i) out[i] = b[0] / (1 + std::exp((b[1] - inputs[0][first + i]) / b[2]));
    };
    rig.regression.black_box = BlackBox{.fitted = fitted, .row_wise = GENERATE(true, false)};
    rig.regression.graph = nullptr;
    require_near(require_found(rig, truth).b, truth, 0.05);
}

TEST_CASE("a search of many rows gives the same bits on any number of threads", "[search]") {
    std::vector<Numbers> estimates;
    for (const int threads : {1, 3}) {
        Rig rig(70'000, threads);
        add_decay(rig);
        const Solution found = fit_with(rig, Search::automatic);
        require_near(found.b, {1, 3, 0.6}, 0.02);
        estimates.push_back(found.b);
    }
    REQUIRE(estimates[0] == estimates[1]);
}

TEST_CASE("shards search alike, and find what one process does", "[search]") {
    Rig rig(900);
    add_decay(rig);
    const Solution whole = fit_with(rig, Search::automatic);
    std::barrier meeting(2);
    std::array<Numbers, 2> posted;
    std::array<Numbers, 2> estimates;
    const auto work = [&](std::size_t shard) {
        Engine engine{.compiler = &rig.compiler, .shard = shard, .shards = 2};
        engine.add_across_shards = [&](std::span<double> values) {
            posted[shard].assign(values.begin(), values.end());
            meeting.arrive_and_wait();
            std::ranges::transform(posted[0], posted[1], values.begin(), std::plus());
            meeting.arrive_and_wait();
        };
        Sample part = rig.sample;
        part.rows = {.first = 300 * shard, .count = 300 * (shard + 1)};
        estimates[shard] = LeastSquares(engine, rig.regression, part, rig.options).fit({.values = Numbers(3)}).b;
    };
    std::thread other(work, 1);
    work(0);
    other.join();
    REQUIRE(estimates[0] == estimates[1]);
    require_near(estimates[0], whole.b, 1e-7);
}

}  // namespace jitfit::solver
