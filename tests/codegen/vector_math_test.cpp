#include <numbers>
#include <random>

#include "tests/codegen/support.h"

namespace jitfit::codegen::test {
namespace {

struct Accuracy {
    const char* name;
    long double (*exact)(long double);
    double most_ulps;
    /// Arguments are drawn evenly up to this magnitude, and with even logarithms up to the next.
    double even_up_to;
    double largest;
};

const Accuracy kAccuracies[] = {
    {"exp", std::exp, 2, 750, 1e308},    {"expm1", std::expm1, 2, 720, 1e308},   {"ln", std::log, 2, 100, 1e308},
    {"ln1p", std::log1p, 2, 100, 1e308}, {"sin", std::sin, 2, 1e3, 6e10},        {"cos", std::cos, 2, 1e3, 6e10},
    {"tanh", std::tanh, 3, 25, 1e308},   {"tan", std::tan, 2, 1e3, 1e308},       {"asin", std::asin, 2, 1, 2},
    {"acos", std::acos, 2, 1, 2},        {"atan", std::atan, 2, 100, 1e308},     {"sinh", std::sinh, 2, 709, 709},
    {"cosh", std::cosh, 2, 709, 709},    {"asinh", std::asinh, 2, 100, 1e149},   {"acosh", std::acosh, 2, 100, 1e149},
    {"atanh", std::atanh, 2, 1, 2},      {"sqrt", std::sqrt, 0.501, 100, 1e308},
};

std::vector<double> special_values() {
    using Limits = std::numeric_limits<double>;
    std::vector<double> values{symbolic::missing()};
    for (const double size : {0.0,
                              Limits::denorm_min(),
                              1e-310,
                              Limits::min(),
                              1e-17,
                              0.5,
                              1 - kEpsilon / 2,
                              1.0,
                              1 + kEpsilon,
                              2.0,
                              2.5,
                              3.0,
                              708.5,
                              709.78,
                              709.7827,
                              709.79,
                              710.4,
                              745.1,
                              745.2,
                              1e15,
                              1e18,
                              1e200,
                              Limits::max(),
                              kInf}) {
        values.insert(values.end(), {size, -size});
    }
    return values;
}

std::vector<double> sweep(const Accuracy& accuracy) {
    std::mt19937_64 rng(1);
    const auto uniform = [&](double low, double high) { return std::uniform_real_distribution<>(low, high)(rng); };
    std::vector<double> x;
    for (int i = 0; i < 4000; ++i) {
        const double sign = i % 2 == 0 ? 1 : -1;
        x.insert(x.end(), {sign * uniform(0, accuracy.even_up_to), uniform(-2, 2), 1 + sign * std::exp(uniform(-37, 0)),
                           sign * std::exp(uniform(-40, 3)), sign * std::exp(uniform(-744, std::log(accuracy.largest))),
                           std::fmod(i, 400) * std::numbers::pi / 2});
    }
    return x;
}

TEST_CASE("vector functions keep to their stated accuracy", "[vector_math]") {
    const int lanes = GENERATE(2, 4, 8);
    for (const Accuracy& accuracy : kAccuracies) {
        Graph graph;
        const KernelSpec spec{.graph = &graph, .stored = {call(accuracy.name, {graph.input(0)}).id()}};
        const auto kernel = compiled(spec, lanes);
        // A special value runs alone, since one that goes to the interpreter takes its neighbours along.
        Columns batches{sweep(accuracy)};
        for (const double special : special_values()) batches.push_back({special});
        std::pair<double, double> worst;
        for (const std::vector<double>& x : batches) {
            const std::vector<double> y = run(*kernel, spec, {}, {x}).stored[0];
            for (std::size_t i = 0; i < x.size(); ++i)
                worst = std::max(worst, {ulps(y[i], accuracy.exact(x[i])), x[i]});
        }
        CAPTURE(lanes, accuracy.name, worst.second);
        CHECK(worst.first <= accuracy.most_ulps);
    }
}

TEST_CASE("exp and ln are exact at 0 and 1", "[vector_math]") {
    const int lanes = GENERATE(2, 4, 8);
    Graph graph;
    CHECK(values_of(call("exp", {graph.input(0)}), lanes, {{0, -kInf, -800}}) == std::vector<double>{1, 0, 0});
    CHECK(values_of(call("ln", {graph.input(0)}), lanes, {{1, 0, -0.0}}) == std::vector<double>{0, -kInf, -kInf});
}

void check_powers(const std::vector<double>& x, double y, const std::vector<double>& found) {
    for (std::size_t i = 0; i < x.size(); ++i) {
        const long double exact = std::pow(static_cast<long double>(x[i]), y);
        const auto logarithm = static_cast<double>(std::abs(std::log(std::abs(exact))));
        CAPTURE(x[i], y, found[i]);
        // A power within rounding of the largest double may fall on either side of it.
        if (std::abs(logarithm - 709.782712893384) < 1e-12) continue;
        REQUIRE(ulps(found[i], exact) <= 3 + (logarithm < 800 ? 4 * logarithm : 0));
    }
}

TEST_CASE("pow has the special cases of C, wherever its exponent comes from", "[vector_math]") {
    const int lanes = GENERATE(2, 4, 8);
    CAPTURE(lanes);
    const std::vector<double> x = special_values();
    Graph graph;
    const auto power = [&](Expr y) {
        return KernelSpec{.graph = &graph, .parameters = 1, .stored = {call("pow", {graph.input(0), y}).id()}};
    };
    for (const KernelSpec& spec : {power(graph.parameter(0)), power(graph.input(1))}) {
        const auto kernel = compiled(spec, lanes);
        for (const double y : x) check_powers(x, y, run(*kernel, spec, {y}, {x, std::vector(x.size(), y)}).stored[0]);
    }
    for (const double y : {3.0, 4.0, -2.0, -3.0, 0.5, -0.5, 1.5, 17.0, -18.0}) {
        check_powers(x, y, values_of(call("pow", {graph.input(0), graph.constant(y)}), lanes, {x}));
    }
}

TEST_CASE("a power and a logarithm of one base share the work, not the sign", "[vector_math]") {
    Graph graph;
    const Expr x = graph.input(0);
    KernelSpec spec{
        .graph = &graph, .parameters = 1, .stored = {call("pow", {x, graph.parameter(0)}).id(), call("ln", {x}).id()}};
    const Results signed_base = run(*compiled(spec, 0), spec, {3}, {{2, -2}});
    check_powers({2, -2}, 3, signed_base.stored[0]);
    CHECK(ulps(signed_base.stored[1][0], std::log(2.0L)) <= 2);
    CHECK(std::isnan(signed_base.stored[1][1]));

    spec.positive = {true};
    check_powers({2, 1, 1e-5}, -2.5, run(*compiled(spec, 0), spec, {-2.5}, {{2, 1, 1e-5}}).stored[0]);
}

TEST_CASE("every primitive of the function table has machine code that agrees with it", "[vector_math]") {
    const int lanes = GENERATE(2, 4, 8);
    std::mt19937_64 rng(2);
    for (const symbolic::Function& function : symbolic::function_table()) {
        if (function.eval == nullptr) continue;
        Graph graph;
        std::vector<Expr> arguments;
        Columns inputs(function.arity);
        for (auto& column : inputs) {
            arguments.push_back(graph.input(arguments.size()));
            for (int i = 0; i < 40; ++i)
                column.push_back(
                    std::uniform_real_distribution<>(function.smooth_on.low, function.smooth_on.high)(rng));
            for (const double odd : {symbolic::missing(), 0.0, -1.0, 1.0})
                column.insert(column.begin() + static_cast<long>(rng() % 5), odd);
        }
        const std::vector<double> found = values_of(graph.call(function, arguments), lanes, inputs);
        for (std::size_t row = 0; row < found.size(); ++row) {
            const std::vector<double> x = row_of(inputs, row);
            CAPTURE(lanes, function.name, x, found[row]);
            REQUIRE(ulps(found[row], function.eval(x.data())) <= 32);
        }
    }
}

}  // namespace
}  // namespace jitfit::codegen::test
