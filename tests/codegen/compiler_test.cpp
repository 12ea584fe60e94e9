#include <fstream>
#include <future>

#include "tests/codegen/support.h"

namespace jitfit::codegen::test {
namespace {

KernelSpec scaled_growth(Graph& graph, double scale) {
    const Expr f = scale * call("exp", {graph.parameter(0) * graph.input(0)}) * graph.input(1);
    return {.graph = &graph, .parameters = 1, .stored = {f.id()}};
}

double growth_at_zero(Compiler& compiler, double scale) {
    Graph graph;
    const KernelSpec spec = scaled_growth(graph, scale);
    return run(*compiler.compile(spec, 1), spec, {0.5}, {{0}, {1}}).stored[0][0];
}

/// The bytes of this process that are executable and belong to no file.
std::size_t generated_code_bytes() {
    std::ifstream maps("/proc/self/maps");
    std::size_t bytes = 0;
    for (std::string line; std::getline(maps, line);) {
        if (line.find("r-xp 00000000 00:00 0") == std::string::npos) continue;
        bytes += std::stoull(line.substr(line.find('-') + 1), nullptr, 16) - std::stoull(line, nullptr, 16);
    }
    return bytes;
}

TEST_CASE("one formula compiles once, in whatever graph it stands", "[compiler]") {
    Compiler compiler({.backend = Backend::jit});
    Graph first, second;
    compiler.compile(scaled_growth(first, 2), 1);
    for (int i = 5; i >= 0; --i) second.input(i);
    KernelSpec spec = scaled_growth(second, 2);
    compiler.compile(spec, 1);
    CHECK(compiler.compilations() == 1);

    spec.masked = true;
    compiler.compile(spec, 1);
    CHECK(growth_at_zero(compiler, 3) == 3);
    CHECK(compiler.compilations() == 3);
    CHECK(compiler.seconds() > 0);
}

TEST_CASE("kernels that share machine code keep their own parameter terms", "[compiler]") {
    Compiler compiler({.backend = Backend::jit});
    for (const auto& [name, expected] : {std::pair{"sqrt", 6.0}, {"abs", 12.0}}) {
        Graph graph;
        const KernelSpec spec{.graph = &graph,
                              .parameters = 1,
                              .stored = {(call(name, {graph.parameter(0)}) + graph.input(0) * 0.0).id()}};
        CHECK(3 * run(*compiler.compile(spec, 1), spec, {4}, {{1}}).stored[0][0] == expected);
    }
    CHECK(compiler.compilations() == 1);
}

TEST_CASE("the cache forgets the kernels that were used longest ago, and frees their code", "[compiler]") {
    const std::size_t before = generated_code_bytes();
    {
        Compiler compiler({.backend = Backend::jit, .lanes = 2});
        for (int i = 0; i < 70; ++i) {
            REQUIRE(growth_at_zero(compiler, 3 + i) == 3 + i);
            REQUIRE(growth_at_zero(compiler, 2) == 2);
        }
        CHECK(compiler.compilations() == 71);
        const std::size_t full = generated_code_bytes();
        CHECK(full > before);
        CHECK(growth_at_zero(compiler, 3) == 3);
        CHECK(compiler.compilations() == 72);
        CHECK(generated_code_bytes() == full);
    }
    CHECK(generated_code_bytes() == before);
}

TEST_CASE("only a job that repays it is compiled", "[compiler]") {
    Graph graph;
    const KernelSpec spec = scaled_growth(graph, 2);
    Compiler automatic;
    automatic.compile(spec, 1e4);
    CHECK(automatic.compilations() == 0);
    automatic.compile(spec, 1e7);
    CHECK(automatic.compilations() == 1);

    Compiler never({.backend = Backend::interpreter});
    never.compile(spec, 1e12);
    CHECK(never.compilations() == 0);
}

TEST_CASE("threads may compile and run at once, while LLVM is starting", "[compiler]") {
    Compiler compiler({.backend = Backend::jit});
    compiler.warm_up();
    const auto work = [&] {
        double total = 0;
        for (int i = 0; i < 12; ++i) total += growth_at_zero(compiler, 2 + i % 4);
        return total;
    };
    std::vector<std::future<double>> threads(4);
    for (auto& thread : threads) thread = std::async(std::launch::async, work);
    for (auto& thread : threads) CHECK(thread.get() == 42);
    CHECK(compiler.compilations() == 4);
}

TEST_CASE("listings show the vector width that was asked for", "[compiler]") {
    Graph graph;
    const KernelSpec spec = scaled_growth(graph, 2);
    Compiler compiler({.lanes = 4});
    CHECK(compiler.lanes() == 4);
    CHECK_THAT(compiler.listing(spec, Listing::ir), Catch::Contains("<4 x double>"));
    CHECK_THAT(compiler.listing(spec, Listing::assembly), Catch::Contains("kernel:") && !Catch::Contains("zmm"));
    CHECK_THROWS_WITH(Compiler({.lanes = 3}), Catch::Contains("2, 4 or 8"));
}

}  // namespace
}  // namespace jitfit::codegen::test
