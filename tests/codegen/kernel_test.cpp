#include <bit>
#include <random>

#include "symbolic/derivative.h"
#include "tests/codegen/support.h"

namespace jitfit::codegen::test {
namespace {

using symbolic::Node;
using symbolic::Op;

constexpr std::size_t kRandomParameters = 20;
constexpr std::size_t kRandomInputs = 3;

/// A random formula, with its inputs, parameters and mask.
struct RandomCase {
    RandomCase(unsigned seed, std::size_t operations) : rng(seed) {
        std::vector<Expr> pool{graph.constant(0.5), graph.constant(3)};
        for (std::size_t i = 0; i < 3; ++i) pool.push_back(graph.parameter(i));
        for (std::size_t i = 0; i < 2 * kRandomInputs; ++i) pool.push_back(graph.input(i % kRandomInputs));
        for (std::size_t i = 0; i < operations; ++i) pool.push_back(operation(pool));
        for (std::size_t i = 0; i < 6; ++i) spec.stored.push_back(pool[pool.size() - 1 - i].id());
        spec.stored.push_back(pick(pool).id());
        spec.sums = {
            {spec.stored[0], spec.stored[1]}, {spec.stored[2], spec.stored[2]}, {spec.stored[6], spec.stored[3]}};
        spec.masked = seed % 2 != 0;
        for (double& parameter : parameters) parameter = number();
    }

    double number() { return std::uniform_real_distribution<>(-1, 3)(rng); }
    Expr pick(const std::vector<Expr>& pool) { return pool[rng() % pool.size()]; }

    Expr operation(const std::vector<Expr>& pool) {
        static constexpr std::array kNames{"exp",   "ln",    "sqrt",   "sin",      "cos",   "tanh",
                                           "abs",   "floor", "ceil",   "int",      "sign",  "atan",
                                           "expm1", "ln1p",  "normal", "invlogit", "asinh", "log10"};
        const Expr a = pick(pool), b = pick(pool), c = pick(pool);
        switch (rng() % 18) {
            case 0: return a - b;
            case 1: return a / b;
            case 2: return a / c + b / c;
            case 3: return absorb(a, b);
            case 4: return select(less(a, b), c, -a);
            case 5: return less_equal(a, b) + equal(b, c);
            case 6: return select(a, b, c);
            case 7: return call(std::array{"pow", "min", "max", "atan2"}[rng() % 4], {a, b});
            case 8: return call("pow", {a, graph.constant(static_cast<double>(rng() % 20) / 2 - 4)});
            case 9: return graph.lookup(1, 1 + rng() % (kRandomParameters - 1), 5.0 * a);
            case 10:
            case 11: return a * b + c;
            case 12:
            case 13: return a * b;
            default: return call(kNames[rng() % kNames.size()], {a});
        }
    }

    /// With `awkward`, some values are missing, zero or infinite. Those of masked rows may always be.
    void draw_rows(std::size_t rows, bool awkward) {
        inputs.assign(kRandomInputs, std::vector<double>(rows));
        mask.resize(rows);
        for (std::size_t i = 0; i < rows; ++i) {
            mask[i] = !spec.masked || rng() % 3 != 0 ? 1 + rng() % 255 : 0;
            for (auto& column : inputs) {
                const bool odd = (awkward || mask[i] == 0) && rng() % 5 == 0;
                column[i] = odd ? std::array{symbolic::missing(), 0.0, 1.0, kInf, -kInf}[rng() % 5] : number();
            }
        }
    }

    std::mt19937_64 rng;
    Graph graph;
    KernelSpec spec{.graph = &graph, .parameters = kRandomParameters};
    std::vector<double> parameters = std::vector<double>(kRandomParameters);
    Columns inputs;
    std::vector<std::uint8_t> mask;
};

/// How far rounding may move each node: its own few ulp, and what the errors of its operands do to it.
std::vector<double> rounding_bounds(const RandomCase& c, const std::vector<double>& values) {
    std::vector<double> bound(c.graph.size());
    for (const Id id : reachable(c.graph, c.spec.stored)) {
        const Node& node = c.graph[id];
        const double value = values[id];
        if (node.arity == 0 || !node.on_rows) continue;
        if (std::isnormal(value))
            bound[id] =
                kEpsilon * std::abs(value) * (node.op == Op::call ? 8 + 4 * std::abs(std::log(std::abs(value))) : 2);
        // A function may lose the sign of a zero, as the simplifier may.
        const bool tiny = value != 0 ? std::abs(value) < 1e-300 : std::signbit(value) && node.op == Op::call;
        if (tiny) bound[id] = 1e-300;
        for (std::size_t i = 0; i < node.arity; ++i) {
            const double error = bound[node.args[i]];
            if (error == 0) continue;
            for (const double shift : {-error, error}) {
                std::array x{values[node.args[0]], values[node.args[1]], values[node.args[2]]};
                x[i] += shift;
                const bool lookup_moves = std::floor(x[0]) != std::floor(values[node.args[0]]);
                const double moved = node.op != Op::lookup ? symbolic::evaluate_operation(node, x.data())
                                     : lookup_moves        ? kInf
                                                           : value;
                if (std::isinf(error) || ulps(moved, value) == kInf) bound[id] = kInf;
                if (std::isfinite(moved - value)) bound[id] += std::abs(moved - value);
            }
        }
    }
    return bound;
}

void check_padding_and_sums(const RandomCase& c, const Results& results, std::size_t count) {
    for (const auto& column : results.stored) {
        REQUIRE(std::all_of(column.begin() + count, column.end() - 1, [](double x) { return x == 0; }));
        REQUIRE(column.back() == kUntouched);
    }
    const auto column_of = [&](Id id) {
        return results.stored[std::ranges::find(c.spec.stored, id) - c.spec.stored.begin()];
    };
    for (std::size_t j = 0; j < c.spec.sums.size(); ++j) {
        const std::vector<double> left = column_of(c.spec.sums[j].first), right = column_of(c.spec.sums[j].second);
        double sum = 0, size = 0;
        for (std::size_t i = 0; i < count; ++i) {
            sum += left[i] * right[i];
            size += std::abs(left[i] * right[i]);
        }
        CAPTURE(j, sum, results.sums[j]);
        REQUIRE(
            (std::isfinite(size) ? std::abs(results.sums[j] - sum) <= 1e-14 * size : !std::isfinite(results.sums[j])));
    }
}

/// Gives how many values were too close to a jump to be judged.
std::size_t check_kernel(const Kernel& kernel, const RandomCase& c, std::size_t first, bool same_bits) {
    const Results results = run(kernel, c.spec, c.parameters, c.inputs, first, c.mask);
    std::size_t undecided = 0;
    for (std::size_t row = first; row < c.mask.size(); ++row) {
        const auto values = symbolic::evaluate_nodes(c.graph, c.spec.stored, c.parameters, row_of(c.inputs, row));
        const auto bound =
            same_bits || c.mask[row] == 0 ? std::vector<double>(values.size()) : rounding_bounds(c, values);
        for (std::size_t j = 0; j < c.spec.stored.size(); ++j) {
            const Id id = c.spec.stored[j];
            const double expected = c.mask[row] != 0 ? values[id] : 0, found = results.stored[j][row - first];
            undecided += bound[id] == kInf ? 1 : 0;
            if (bound[id] == kInf || ulps(found, expected) == 0 || std::abs(found - expected) <= bound[id]) continue;
            CAPTURE(row, j, found, expected, bound[id], row_of(c.inputs, row));
            FAIL("the kernel differs from the plain evaluator");
        }
    }
    check_padding_and_sums(c, results, c.mask.size() - first);
    return undecided;
}

TEST_CASE("the interpreter gives the plain evaluator's values exactly", "[kernel]") {
    for (unsigned seed = 0; seed < 40; ++seed) {
        RandomCase c(seed, 40);
        const auto kernel = interpret(c.spec);
        for (const std::size_t rows : {3, 4, 35, 300}) {
            CAPTURE(seed, rows);
            c.draw_rows(rows, seed % 4 < 2);
            check_kernel(*kernel, c, 3, true);
        }
    }
}

TEST_CASE("machine code equals the plain evaluator up to rounding, with tails and masks", "[kernel]") {
    const int lanes = GENERATE(2, 4, 8);
    Compiler compiler({.backend = Backend::jit, .lanes = lanes});
    std::size_t undecided = 0, values = 0;
    for (unsigned seed = 0; seed < 40; ++seed) {
        RandomCase c(seed + 100 * lanes, 3 + seed);
        const auto kernel = compiler.compile(c.spec, std::array{0.0, 1e6, 1e9}[seed / 4 % 3]);
        for (const std::size_t count : {0U, 1U, 32U, 33U + seed}) {
            CAPTURE(lanes, seed, count);
            c.draw_rows(count + seed % 3, seed % 4 < 2);
            undecided += check_kernel(*kernel, c, seed % 3, false);
            values += count * c.spec.stored.size();
        }
    }
    CHECK(compiler.compilations() == 40);
    CHECK(undecided < values / 10);
}

TEST_CASE("a copy or a choice keeps the code of a missing value", "[kernel]") {
    Graph graph;
    const Expr x = graph.input(0);
    const KernelSpec spec{.graph = &graph, .stored = {x.id(), select(less(0.0, x), x, 1.0).id()}};
    for (const auto& kernel : {interpret(spec), compiled(spec, 0)}) {
        for (const auto& column : run(*kernel, spec, {}, {{symbolic::missing(7)}}).stored)
            CHECK(symbolic::missing_code(column[0]) == 7);
    }
}

TEST_CASE("a kernel needs no inputs, and may have no outputs", "[kernel]") {
    Graph graph;
    const KernelSpec counting{
        .graph = &graph, .parameters = 1, .sums = {{graph.constant(1).id(), (graph.parameter(0) * 2.0).id()}}};
    for (const auto& kernel : {interpret(counting), compiled(counting, 0)}) {
        double sum = 0;
        kernel->run(kernel->prepare(std::array{1.5}), {.first = 5, .count = 77}, {.sums = &sum});
        CHECK(sum == 231);
    }
    const KernelSpec empty{.graph = &graph};
    for (const auto& kernel : {interpret(empty), compiled(empty, 0)})
        CHECK_NOTHROW(kernel->run(kernel->prepare({}), {.count = 77}, {}));
}

TEST_CASE("values that meet a jump are rounded as the plain evaluator rounds them", "[kernel]") {
    const int lanes = GENERATE(2, 4, 8);
    Graph graph;
    const Expr x = graph.input(0), b = graph.parameter(0);
    Columns inputs(1);
    for (int i = 1; i <= 1000; ++i) inputs[0].push_back(i);
    for (const Expr f :
         {call("floor", {x / b}), equal(x * (1.0 / b) - x / 49.0, 0.0),
          call("floor", {call("ln", {x}) / std::log(3.0)}), call("ceil", {call("pow", {x, graph.constant(1.5)})})}) {
        std::vector<double> expected;
        for (const double value : inputs[0]) expected.push_back(symbolic::evaluate(f, std::array{49.0}, {&value, 1}));
        CHECK(values_of(f, lanes, inputs, {49}) == expected);
    }
}

TEST_CASE("a divisor whose reciprocal overflows still gives the right quotient", "[kernel]") {
    const int lanes = GENERATE(2, 4, 8);
    Graph graph;
    const Expr x = graph.input(0), b = graph.parameter(0);
    CHECK(values_of(x / b, lanes, {{0x1p-1060, 0}}, {0x1p-1070}) == std::vector<double>{1024, 0});
    CHECK(values_of(x / b, lanes, {{3, -3}}, {0}) == std::vector{kInf, -kInf});
    CHECK(values_of(x / (b * x) + (x + x) / (b * x), lanes, {{1, 0x1p-1060}}, {4}) == std::vector{0.75, 0.75});
}

TEST_CASE("a deep formula of thousands of operators compiles with its gradient", "[kernel]") {
    Graph graph;
    std::vector<Id> leaves;
    for (std::size_t j = 0; j < 5; ++j) leaves.push_back(graph.parameter(j).id());
    Expr f = graph.input(0);
    for (int i = 0; i < 1000; ++i) {
        const Expr term = graph.at(leaves[i % 5]) * (graph.input(0) + 0.001 * i);
        f = 0.99 * f + (i % 10 == 0 ? call("exp", {term}) : call("abs", {term}));
    }
    KernelSpec spec{.graph = &graph, .parameters = 5, .stored = {f.id()}};
    for (const Expr slope : symbolic::gradient(f, leaves)) spec.stored.push_back(slope.id());
    const std::vector<double> parameters{0.1, 0.2, 0.3, 0.4, 0.5};
    const Columns inputs{{0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1}};
    for (const auto& kernel : {interpret(spec), compiled(spec, 0), compiled(spec, 2)}) {
        const Results results = run(*kernel, spec, parameters, inputs);
        for (std::size_t row = 0; row < inputs[0].size(); ++row) {
            const std::vector<double> expected =
                symbolic::evaluate(graph, spec.stored, parameters, row_of(inputs, row));
            for (std::size_t j = 0; j < expected.size(); ++j)
                CHECK_THAT(results.stored[j][row], Catch::WithinRel(expected[j], 1e-13));
        }
    }
}

}  // namespace
}  // namespace jitfit::codegen::test
