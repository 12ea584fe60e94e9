#include "symbolic/derivative.h"

#include <catch2/catch.hpp>
#include <cmath>
#include <random>

#include "symbolic/analysis.h"
#include "symbolic/evaluator.h"

using namespace jitfit::symbolic;

namespace {

// Smooth and finite for all arguments, with shared subexpressions.
Expr random_smooth_expression(Graph& graph, std::mt19937_64& random) {
    std::vector<Expr> pool{graph.parameter(0), graph.parameter(1), graph.parameter(2), graph.input(0),
                           graph.constant(0.7)};
    for (int step = 0; step < 14; ++step) {
        const Expr a = pool[pool.size() - 1 - random() % 3];
        const Expr b = pool[random() % pool.size()];
        switch (random() % 9) {
            case 0: pool.push_back(a + b); break;
            case 1: pool.push_back(a - b); break;
            case 2: pool.push_back(-a * b); break;
            case 3: pool.push_back(a / (1.5 + b * b)); break;
            case 4: pool.push_back(call("exp", {call("sin", {a})})); break;
            case 5: pool.push_back(call("ln", {1.0 + a * a})); break;
            case 6: pool.push_back(call("pow", {1.1 + a * a, call("tanh", {b})})); break;
            case 7: pool.push_back(select(less(graph.input(0), 0.2), a, b)); break;
            default: pool.push_back(call("normal", {a}) * b);
        }
    }
    return pool.back();
}

}  // namespace

TEST_CASE("both sweeps equal finite differences on random expressions") {
    std::mt19937_64 random(7);
    std::uniform_real_distribution<> draw(-1, 1);
    for (int trial = 0; trial < 300; ++trial) {
        Graph graph;
        const Expr f = random_smooth_expression(graph, random);
        const std::vector<double> b{draw(random), draw(random), draw(random)};
        const std::vector<double> x{draw(random)};
        for (std::size_t j = 0; j < b.size(); ++j) {
            auto up = b;
            auto down = b;
            up[j] += 1e-6;
            down[j] -= 1e-6;
            const double slope = (evaluate(f, up, x) - evaluate(f, down, x)) / (up[j] - down[j]);
            const Id reverse = derivative(f, graph.parameter(j)).id();
            const std::pair<Id, Expr> unit{graph.parameter(j).id(), graph.constant(1)};
            const Id root = f.id();
            const Id plain = drop_needless_limits(graph, {&reverse, 1}, {&root, 1})[0];
            CAPTURE(trial, j);
            for (const Id id : {reverse, plain, directional({&f, 1}, {&unit, 1})[0].id()}) {
                REQUIRE(evaluate(graph.at(id), b, x) == Approx(slope).epsilon(1e-6).margin(1e-7));
            }
        }
    }
}

TEST_CASE("derivatives take their limit where the function is finite") {
    Graph graph;
    const Expr b = graph.parameter(0);
    const Expr x = graph.input(0);
    const auto slope = [&](Expr f, double at_b, double at_x) {
        const Id raw = derivative(f, b).id();
        const Id root = f.id();
        return evaluate(graph.at(drop_needless_limits(graph, {&raw, 1}, {&root, 1})[0]), {&at_b, 1}, {&at_x, 1});
    };
    CHECK(slope(call("pow", {x, b}), 0.5, 0) == 0);
    CHECK(slope(call("pow", {b, x}), 0, 0) == 0);
    CHECK(slope(call("pow", {b, x}), 0, 1) == 1);
    CHECK(slope(call("sqrt", {b * x}), 2, 0) == 0);
    CHECK(slope(1.0 / (1.0 + call("exp", {b * x})), 1, 1200) == 0);
    CHECK(slope(1.0 / (1.0 + call("pow", {b / x, b})), 2, 0) == 0);
    CHECK(slope(select(less(0.0, x), call("ln", {b * x}) / x, b), 2, 0) == 1);
    CHECK(slope(call("abs", {b}), 0, 0) == 0);
}

TEST_CASE("a derivative shares the work of its function") {
    Graph graph;
    const Expr decay = call("exp", {-graph.parameter(2) * graph.input(0)});
    const Expr f = graph.parameter(0) + graph.parameter(1) * decay;
    std::vector<Id> roots{f.id()};
    const std::vector<Id> leaves{graph.parameter(0).id(), graph.parameter(1).id(), graph.parameter(2).id()};
    for (const Expr slope : gradient(f, leaves)) roots.push_back(slope.id());
    const std::vector<Id> value{f.id()};
    CHECK(row_cost(graph, drop_needless_limits(graph, roots, value)) <= row_cost(graph, value) + 3);
    CHECK(linear_parameters(graph, value, 3) == std::vector<bool>{true, true, false});
}

TEST_CASE("a graph a hundred thousand nodes deep is differentiated without recursion") {
    Graph graph;
    const Expr b = graph.parameter(0);
    Expr f = b;
    for (int i = 0; i < 100'000; ++i) f = f + graph.input(0);
    CHECK(derivative(f, b).is(1));
}
