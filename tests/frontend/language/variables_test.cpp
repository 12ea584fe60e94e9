// The commands that make and summarize variables and matrices.
#include <cmath>

#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

/// With -1 for a missing value, which can be compared.
std::vector<double> coded_values(const Lab& lab, const std::string& name) {
    std::vector<double> values = lab.column(name);
    for (double& value : values) value = std::isnan(value) ? -1 : value;
    return values;
}

using Numbers = std::vector<double>;

}  // namespace

TEST_CASE("generate keeps to if, in and the type", "[variables]") {
    Lab lab({{"x", {0.1, 2.7, kMissing, 400}}});
    CHECK(lab.run("generate a = 2*x if x > 1 in 1/3").text == "(3 missing values generated)\n");
    CHECK(coded_values(lab, "a") == Numbers{-1, 5.4, -1, -1});
    lab.run("generate byte b = x\ngenerate float f = x, before(a)\ngenerate s = sum(x)\ngenerate p = x[_n-1]");
    CHECK(coded_values(lab, "b") == Numbers{0, 2, -1, -1});
    CHECK(lab.column("f")[0] == static_cast<double>(0.1F));
    CHECK(lab.variables()[1] == "f");
    CHECK(lab.column("s")[2] == 0.1 + 2.7);
    CHECK(coded_values(lab, "p") == Numbers{-1, 0.1, 2.7, -1});
    CHECK(lab.failure("generate x = 1").rc == 110);
    CHECK(lab.failure("generate byte t = \"a\"").rc == 109);
    CHECK(lab.failure("replace x = \"a\"").rc == 109);
}

TEST_CASE("replace widens a type, and changes no other variable", "[variables]") {
    Lab lab({{"x", {1, 2, 3}}});
    lab.run("generate byte b = x\ngenerate copy = x");
    CHECK(lab.run("replace b = 1000 in 2").text == "(1 real change made)\n");
    CHECK(lab.run("display \"`: type b'\"").macros["value"] == "int");
    lab.run("replace b = b + .1\nreplace copy = .a if x == 1");
    CHECK(lab.column("b") == Numbers{1.1, 1000.1, 3.1});
    CHECK(lab.column("x") == Numbers{1, 2, 3});
    CHECK(lab.run("replace copy = .").text == "(3 real changes made, 3 to missing)\n");
}

TEST_CASE("replace sees the rows that it has already changed", "[variables]") {
    Lab lab({{"x", {1, kMissing, kMissing, 5, kMissing}}});
    lab.run(R"(generate t = _n
               generate s = string(x) if x < .
               replace x = x[_n-1] if missing(x)
               replace s = s[_n-1] if s == ""
               assert real(s) == x
               tsset t
               generate f = 1
               replace f = L.f + L2.f in 3/l
               generate flag = t == 2
               replace flag = 1 if flag[_n-1] == 1
               generate digits = 1
               replace digits = real(string(digits[_n-1]) + "1") in 2/l)");
    CHECK(lab.column("x") == Numbers{1, 1, 1, 5, 5});
    CHECK(lab.column("f") == Numbers{1, 1, 2, 3, 5});
    CHECK(lab.column("flag") == Numbers{0, 1, 1, 1, 1});
    CHECK(lab.column("digits")[4] == 11111);
}

TEST_CASE("summarize gives Stata's moments and percentiles", "[variables]") {
    Lab lab({{"x", {4, 1, kMissing, 2, 9}}, {"w", {1, 3, 1, 2, 2}}});
    const Result plain = lab.run("summarize x, detail");
    CHECK(plain.scalars["N"] == 4);
    CHECK(plain.scalars["Var"] == Approx(38.0 / 3));
    CHECK(plain.scalars["skewness"] == Approx(22.5 / std::pow(9.5, 1.5)));
    CHECK(plain.scalars["kurtosis"] == Approx(180.5 / (9.5 * 9.5)));
    CHECK(plain.scalars["p50"] == 3);
    CHECK(plain.scalars["p25"] == 1.5);
    CHECK(plain.scalars["p90"] == 9);

    const Result repeated = Lab({{"x", {4, 1, 1, 1, 2, 2, 9, 9}}}).run("summarize x, detail");
    const Result counted = lab.run("summarize x [fw=w], detail");
    for (const auto& [name, value] : repeated.scalars) CHECK(counted.scalars[name] == Approx(value));
    const Result scaled = lab.run("summarize x [aw=w/10], detail");
    CHECK(scaled.scalars["N"] == 4);
    CHECK(scaled.scalars["p75"] == 6.5);
    CHECK(scaled.scalars["Var"] == Approx(repeated.scalars["Var"] * 7 / 8 * 4 / 3));

    lab.run("generate far = 1e9 + x");
    CHECK(lab.run("summarize far").scalars["Var"] == Approx(38.0 / 3).epsilon(1e-14));
    CHECK(lab.run("summarize x if 0").scalars["N"] == 0);
    CHECK(lab.failure("summarize x [pw=w]").rc == 101);
}

TEST_CASE("random numbers have their moments, on any number of threads", "[variables]") {
    const std::tuple<const char*, double, double> cases[] = {
        {"runiform(2, 5)", 3.5, 0.75},
        {"runiformint(1, 6)", 3.5, 35.0 / 12},
        {"rnormal(1, 2)", 1, 4},
        {"rexponential(2)", 2, 4},
        {"rgamma(.5, 2)", 1, 2},
        {"rchi2(4)", 4, 8},
        {"rt(12)", 0, 1.2},
        {"rbeta(2, 3)", 0.4, 0.04},
        {"rpoisson(3)", 3, 3},
        {"rpoisson(500)", 500, 500},
        {"rbinomial(200, .3)", 60, 42},
        {"rnbinomial(3, .5)", 3, 6},
        {"rnormal() - rnormal()", 0, 2},
    };
    constexpr double kRows = 40'000;
    Lab one({}, {.threads = 1}), two({}, {.threads = 2});
    for (Lab* lab : {&one, &two}) lab->run("set obs 40000\nset seed 7\ngenerate x = rnormal()");
    CHECK(one.column("x") == two.column("x"));
    for (const auto& [draw, mean, variance] : cases) {
        CAPTURE(draw);
        const Result result = one.run(std::string("replace x = ") + draw + "\nsummarize x");
        CHECK(result.scalars["mean"] == Approx(mean).margin(4 * std::sqrt(variance / kRows)));
        CHECK(result.scalars["Var"] == Approx(variance).epsilon(0.08));
    }
}

TEST_CASE("tsset sorts, and lags go by time within the panel", "[variables]") {
    Lab lab({{"id", {2, 1, 1, 2, 1}}, {"t", {2, 4, 1, 1, 2}}, {"x", {50, 30, 10, 40, 20}}});
    CHECK(lab.failure("generate early = L.x").rc == 111);
    CHECK(lab.failure("tsset t").rc == 451);
    CHECK(lab.run("tsset id t").scalars["gaps"] == 1);
    lab.run("generate lag = L.x\ngenerate lead = F2.x");
    CHECK(coded_values(lab, "lag") == Numbers{-1, 10, -1, -1, 40});
    CHECK(coded_values(lab, "lead") == Numbers{-1, 30, -1, -1, -1});
    CHECK(lab.failure("tsset id t, delta(2)").rc == 451);
}

TEST_CASE("egen works down groups and across rows", "[variables]") {
    Lab lab({{"g", {7, 3, 7, 3, kMissing}}, {"x", {1, 2, 5, kMissing, 4}}});
    const std::pair<const char*, Numbers> cases[] = {
        {"mean(x), by(g)", {3, 2, 3, 2, 4}}, {"count(x) if g < ., by(g)", {2, 1, 2, 1, -1}},
        {"median(2*x)", {6, 6, 6, 6, 6}},    {"group(g)", {2, 1, 2, 1, -1}},
        {"tag(g)", {1, 1, 0, 0, 0}},         {"rowtotal(g x)", {8, 5, 12, 3, 4}},
        {"rowmiss(g x)", {0, 0, 0, 1, 1}},
    };
    for (const auto& [call, values] : cases) {
        CAPTURE(call);
        lab.run(std::string("preserve\negen y = ") + call);
        CHECK(coded_values(lab, "y") == values);
        lab.run("restore");
    }
    CHECK(lab.run("egen z = std(x)\nsummarize z").scalars["sd"] == Approx(1));
}

TEST_CASE("matrices obey their algebra and keep their names", "[variables]") {
    Lab lab;
    lab.run(R"(matrix A = (4, 1 \ 1, 3)
               matrix input B = (1 -2 \ 3 4)
               matrix colnames B = p q
               matrix B[2,1] = 5
               matrix C = inv(B)*B + cholesky(A)*cholesky(A)' - invsym(invsym(A))
               matrix R = B[2, 1...])");
    CHECK(lab.value("abs(C[1,1] - 1) + abs(C[2,1]) + abs(trace(C) - 2)") < 1e-14);
    CHECK(lab.value("det(B)") == Approx(14));
    CHECK(lab.value("R[1, \"q\"]") == 4);
    CHECK_THAT(lab.run("matrix list A").text, Catch::Contains("symmetric A[2,2]"));
    CHECK(lab.failure("matrix D = A*R").rc == 503);
    CHECK(lab.failure("matrix A[2,2] = R").rc == 503);
    CHECK(lab.failure("matrix D = inv(J(2, 2, 1))").rc == 506);
}

TEST_CASE("the everyday lines of a do-file run", "[variables]") {
    Lab lab({{"x", {0, 1}}});
    lab.run(R"(version 15.1
               set more off, permanently
               log close
               label values x yes
               label define yes 0 "no" 1 "yes"
               label define yes 1 "yes, always", modify
               format x %3.0f
               set obs 3
               assert x < 2 in 1/2)");
    CHECK(lab.run("display \"`: label (x) 1'\"").macros["value"] == "yes, always");
    CHECK(lab.failure("assert x < 2").rc == 9);
    CHECK(lab.failure("set obs 2").rc == 198);
    CHECK(lab.failure("set type float").rc == 198);
}

}  // namespace jitfit::testing
