#include <algorithm>
#include <thread>

#include "jitfit/c.h"
#include "tests/library/support.h"

namespace jitfit::testing {
namespace {

Extensions example_plugin(const std::string& name) {
    return load_plugin(JITFIT_BUILD_FOLDER "/plugins/" + name + ".so");
}

void decay_values(const jitfit_call& call, double* const* out) {
    for (std::size_t i = 0; i < call.rows; ++i) {
        out[0][i] = call.b[0] + call.b[1] * std::exp(-call.b[2] * call.columns[1][i]);
    }
}

/// The share equations of four goods, written out with the restricted parameters.
std::string aids_equations() {
    const auto a = [](int i) { return i < 4 ? "{a" + std::to_string(i) + "}" : "(1 - {a1} - {a2} - {a3})"; };
    const std::function<std::string(int, int)> g = [&](int i, int j) -> std::string {
        if (i > j) return g(j, i);
        if (j == 4) return "(-" + g(i, 1) + " - " + g(i, 2) + " - " + g(i, 3) + ")";
        return "{g" + std::to_string(i) + std::to_string(j) + "}";
    };
    const auto price = [](int i) { return "*p" + std::to_string(i); };
    std::string index = "4";
    for (int i = 1; i <= 4; ++i) {
        index += " + " + a(i) + price(i);
        for (int j = 1; j <= 4; ++j) index += " + .5*" + g(i, j) + price(i) + price(j);
    }
    std::string equations;
    for (int i = 1; i <= 3; ++i) {
        equations += "(w" + std::to_string(i) + " = " + a(i);
        for (int j = 1; j <= 4; ++j) equations += " + " + g(i, j) + price(j);
        equations += " + {b" + std::to_string(i) + "}*(m - (" + index + "))) ";
    }
    return equations;
}

}  // namespace

TEST_CASE("each route of the CES plugin equals the expression", "[plugins]") {
    Lab lab({}, {.backend = GENERATE(Backend::jit, Backend::interpreter)});
    lab.extend(example_plugin("ces"));
    lab.run(
        "set obs 700\ngen K = exp(rnormal())\ngen L = exp(rnormal())\ngen w = 1 + mod(_n, 3)\n"
        "gen y = 2 - ln(.4*K^-1.5 + .6*L^-1.5)/1.5 + rnormal()/10\nreplace K = -1 in 5\nreplace L = . in 9");
    const std::string rest = " if K > 0 [aw=w], vce(robust)";
    const Result expected = lab.run("nl (y = {b0} - ln({delta=.5}*K^-{rho=1} + (1 - {delta})*L^-{rho})/{rho})" + rest);
    lab.run("predict expected if K > 0");
    for (const std::string model :
         {"ces: y K L", "ces @ y K L", "ces_jacobian @ y K L", "(y = {b0} + ln(L) + ces_index(K/L, {rho}, {delta}))"}) {
        CAPTURE(model);
        const Result found = lab.run("nl " + model + rest + " from(rho 1 delta .5)");
        for (const char* name : {"b0", "rho", "delta"}) {
            CHECK_THAT((*found.table)[name].b, Catch::WithinRel((*expected.table)[name].b, 1e-7));
            CHECK_THAT((*found.table)[name].se, Catch::WithinRel((*expected.table)[name].se, 1e-7));
        }
        lab.run("predict found if K > 0");
        CHECK(lab.run("count if abs(found - expected) < 1e-7").scalars["N"] == 698);
        lab.run("drop found");
    }
    CHECK_THAT(lab.failure("nl ces @ y K L, from(rho 1)").what(), Catch::Contains("K and L must be positive"));
    CHECK(lab.failure("nl ces @ y K").rc == 102);
    CHECK(lab.failure("nl ces @ y K L, nparameters(2)").rc == 198);
    CHECK_THAT(lab.failure("nl ces: y K L, robsut").what(), Catch::Contains("robsut"));
}

TEST_CASE("the AIDS plugin equals the expressions", "[plugins]") {
    Lab lab;
    lab.extend(example_plugin("aids"));
    lab.run("set obs 300\ngen m = 5 + rnormal()\ngen common = rnormal()/50");
    for (const std::string i : {"1", "2", "3", "4"}) lab.run("gen p" + i + " = rnormal()/3");
    for (const std::string i : {"1", "2", "3"}) {
        lab.run("gen w" + i + " = .25 + (p" + i + " - p4)/10 + (m - 5)/(20*" + i + ") + common + rnormal()/50");
    }
    const Result expected = lab.run("nlsur " + aids_equations() + ", ifgnls");
    const std::string command =
        "nlsur aids @ w1 w2 w3 p1 p2 p3 p4 m, nequations(3) ifgnls "
        "parameters(a1 a2 a3 b1 b2 b3 g11 g12 g13 g22 g23 g33) ";
    const Result found = lab.run(command + "a0(4)");
    for (const Coefficient& each : found.table->coefficients) {
        const Inference wanted = (*expected.table)[each.name];
        CHECK_THAT(each.b, Catch::WithinAbs(wanted.b, 1e-6 * wanted.se));
        CHECK_THAT((*found.table)[each.name].se, Catch::WithinRel(wanted.se, 1e-7));
    }
    CHECK_THAT(lab.failure(command + "a1(4)").what(), Catch::Contains("its only option is a0(#)"));
}

TEST_CASE("an evaluator that is not row-wise sees the whole sample, in order, on the calling thread", "[plugins]") {
    const Decay decay(GENERATE(90, 70'000));
    std::vector<double> sample;
    std::ranges::copy_if(decay.x, std::back_inserter(sample), [](double x) { return x < 1 || x > 4.9; });
    bool is_whole = true;
    Evaluator evaluator{.name = "decay", .parameters = {"c", "a", "r"}};
    evaluator.fitted = [&, caller = std::this_thread::get_id()](const jitfit_call& call, double* const* out) {
        is_whole = is_whole && std::this_thread::get_id() == caller &&
                   std::ranges::equal(std::span(call.columns[1], call.rows), sample);
        decay_values(call, out);
    };
    if (GENERATE(false, true)) {
        evaluator.jacobian = [](const jitfit_call& call, double* const* out) {
            for (std::size_t i = 0; i < call.rows; ++i) {
                out[0][i] = 1;
                out[1][i] = std::exp(-call.b[2] * call.columns[1][i]);
                out[2][i] = -call.b[1] * call.columns[1][i] * out[1][i];
            }
        };
    }
    const FitOptions options{.where = "x < 1 | x > 4.9", .start = {{"a", 3}, {"r", 0.5}}, .extensions = {{evaluator}}};
    check_same_table(nl("decay @ y x", decay.data(), options).result(), nl(kDecay, decay.data(), options).result(),
                     1e-7);
    CHECK(is_whole);
}

TEST_CASE("faults of plugins and callbacks are named", "[plugins]") {
    const TemporaryFolder folder;
    CHECK(refusal_of([] { load_plugin("absent.so"); }).rc == 601);
    CHECK_THAT(refusal_of([&] { load_plugin(folder.write("text.so", "int x;")); }).what(), Catch::Contains("text.so"));
    CHECK_THAT(refusal_of([] { load_plugin(JITFIT_BUILD_FOLDER "/libjitfit.so"); }).what(),
               Catch::Contains("jitfit_plugin_entry"));
    jitfit_session* session = nullptr;
    REQUIRE(jitfit_session_create(1, &session) == 0);
    const jitfit_plugin newer{.abi = JITFIT_PLUGIN_ABI + 1};
    CHECK(jitfit_extend(session, &newer) == 610);
    CHECK_THAT(jitfit_error(), Catch::Contains("ABI version 2"));
    jitfit_session_destroy(session);

    Lab lab({{"x", {1, 2, 3, 4}}, {"y", {2, 3, 5, 4}}});
    const auto lazy = [](const jitfit_call& call, double* const* out) {
        std::fill_n(out[0], call.rows - 1, call.b[0]);
    };
    const auto undefined = [](const jitfit_call& call, double* const* out) {
        std::fill_n(out[0], call.rows, kMissing);
    };
    const auto picky = [](std::span<const double> x) { return x[0] > 3 ? throw std::domain_error("too large") : x[0]; };
    lab.extend({.evaluators = {{.name = "lazy", .fitted = lazy}, {.name = "undefined", .fitted = undefined}},
                .programs = {{"silent", [](const jitfit_call&) { return ExpressionProgram::Answer(); }}},
                .functions = {{"picky", picky}}});
    CHECK_THAT(lab.failure("nl lazy @ y x, nparameters(1)").what(), Catch::Contains("left fitted values"));
    CHECK(lab.failure("nl undefined @ y x, nparameters(1)").rc == 480);
    CHECK_THAT(lab.failure("nl silent: y x").what(), Catch::Contains("no equation"));
    CHECK_THAT(lab.run("generate z = picky(x)").notes.back(), Catch::Contains("too large"));
    CHECK(lab.run("count if z == x").scalars["N"] == 3);
    CHECK(refusal_of([&] { lab.extend({.functions = {{"fresh", picky}, {"exp", picky}}}); }).rc == 110);
    CHECK(lab.failure("display fresh(1)").rc == 133);
    CHECK(refusal_of([&] { lab.extend({.functions = {{"wide", picky, 4}}}); }).rc == 198);
}

}  // namespace jitfit::testing
