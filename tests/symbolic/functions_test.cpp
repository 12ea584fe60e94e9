#include "symbolic/functions.h"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "symbolic/derivative.h"
#include "symbolic/evaluator.h"
#include "symbolic/missing.h"

using namespace jitfit::symbolic;

namespace {

std::vector<Expr> parameters_for(Graph& graph, std::size_t count) {
    std::vector<Expr> args;
    args.reserve(count);
    for (std::size_t i = 0; i < count; ++i) args.push_back(graph.parameter(i));
    return args;
}

double value_of(std::string_view name, const std::vector<double>& x) {
    Graph graph;
    return evaluate(graph.call(*find_function(name), parameters_for(graph, x.size())), x);
}

}  // namespace

TEST_CASE("every derivative rule agrees with a central difference") {
    for (const Function& function : function_table()) {
        if (function.smooth_on.low == function.smooth_on.high) continue;
        std::mt19937_64 random(1);
        std::uniform_real_distribution<> draw(function.smooth_on.low, function.smooth_on.high);
        const std::size_t most = function.arity + std::min<std::size_t>(function.optional, 2);
        for (std::size_t count = function.arity; count <= most; ++count) {
            Graph graph;
            const std::vector<Expr> args = parameters_for(graph, count);
            const Expr f = graph.call(function, args);
            for (int trial = 0; trial < 20; ++trial) {
                std::vector<double> x(count);
                for (double& value : x) value = draw(random);
                for (std::size_t i = 0; i < count; ++i) {
                    auto up = x;
                    auto down = x;
                    up[i] += 2e-6;
                    down[i] -= 2e-6;
                    const double slope = (evaluate(f, up) - evaluate(f, down)) / (up[i] - down[i]);
                    CAPTURE(function.name, x, i);
                    REQUIRE(evaluate(derivative(f, args[i]), x) == Approx(slope).epsilon(1e-6).margin(1e-8));
                }
            }
        }
    }
}

TEST_CASE("every vector form agrees with its function, far into the tails") {
    for (const Function& function : function_table()) {
        if (function.vector_form == nullptr) continue;
        Graph graph;
        const Expr form = function.vector_form(parameters_for(graph, 1));
        for (const double x : {-1e9, -300.0, -40.1, -39.9, -36.0, -8.0, -1.0, -1e-9, 0.0, 0.3, 5.0, 30.0, 1e3}) {
            CAPTURE(function.name, x);
            REQUIRE(evaluate(form, {&x, 1}) == Approx(function.eval(&x)).epsilon(2e-15 * (1 + std::min(x * x, 1e3))));
        }
        const double undefined = missing();
        REQUIRE(std::isnan(evaluate(form, {&undefined, 1})));
    }
}

TEST_CASE("distributions give their tabulated values") {
    const auto near = [](double value) { return Approx(value).epsilon(1e-9); };
    CHECK(value_of("invnormal", {0.975}) == near(1.959963984540054));
    CHECK(value_of("invttail", {10, 0.025}) == near(2.228138851986274));
    CHECK(value_of("t", {1, 1}) == near(0.75));
    CHECK(value_of("invchi2", {1, 0.95}) == near(3.841458820694124));
    CHECK(value_of("chi2tail", {2, 3}) == near(std::exp(-1.5)));
    CHECK(value_of("Ftail", {2, 2, 3}) == near(0.25));
    CHECK(value_of("invF", {2, 2, 0.75}) == near(3));
    CHECK(value_of("binomial", {4, 1, 0.5}) == near(5.0 / 16));
    CHECK(value_of("poissonp", {2, 3}) == near(std::exp(-2) * 8 / 6));
    CHECK(value_of("poisson", {2, 1}) == near(std::exp(-2) * 3));
    CHECK(value_of("comb", {10, 3}) == 120);
    CHECK(std::isnan(value_of("invnormal", {1})));
    CHECK(std::isnan(value_of("digamma", {0})));
}

TEST_CASE("piecewise functions follow Stata on halves and missing values") {
    CHECK(value_of("round", {2.5}) == 3);
    CHECK(value_of("round", {-4.5}) == -4);
    CHECK(value_of("round", {0.49999999999999994}) == 0);
    CHECK(value_of("round", {12, 5}) == 10);
    CHECK(value_of("mod", {-7, 3}) == 2);
    CHECK(value_of("max", {2, missing(), 7}) == 7);
    CHECK(value_of("cond", {missing(), 1, 2}) == 1);
    CHECK(value_of("cond", {missing(), 1, 2, 3}) == 3);
    CHECK(value_of("inrange", {missing(), 0, missing()}) == 0);
    CHECK(value_of("inrange", {-5, missing(), 0}) == 1);
    CHECK(value_of("clip", {5, missing(), 3}) == 3);
    CHECK(value_of("inlist", {missing(1), 1, missing()}) == 0);
}
