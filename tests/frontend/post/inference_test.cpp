// nlcom, lincom, the tests, profile, estat and stored estimates.
#include <numbers>

#include "tests/frontend/post/oracle.h"

namespace jitfit::testing::post {
namespace {

const std::string kCurve = "nl (y = {a=2}*exp({b}*x + {c}*z))";

TEST_CASE("nlcom is the delta method, and its options change what they should", "[post]") {
    Lab lab(growth_data(80));
    const Result fit = lab.run(kCurve);
    const Result both = lab.run("nlcom (r: _b[/b]/_b[/c]) (_b[/a]^_b[/b])");
    check_delta(both, "r", fit, [](const Numbers& b) { return b[1] / b[2]; });
    check_delta(both, "_nl_2", fit, [](const Numbers& b) { return std::pow(b[0], b[1]); });
    check_delta(lab.run("nlcom (_b[/a])*(_b[/b])"), "_nl_1", fit, [](const Numbers& b) { return b[0] * b[1]; });
    CHECK_FALSE(both.table->df);

    const Inference plain = (*fit.table)["b"];
    CHECK((*lab.run("nlcom _b[/b], df(77)").table)["_nl_1"].ci_upper == close_to(plain.ci_upper));
    const Result ratio = lab.run("nlcom _b[/b], eform(Growth) level(90) noheader cformat(%9.2f)");
    CHECK((*ratio.table)["_nl_1"].ci_lower == close_to(std::exp(plain.b - 1.6448536269514722 * plain.se)));
    CHECK_THAT(ratio.text, Catch::Contains("Growth") && !Catch::Contains("_nl_1:"));
    CHECK(has_note(lab.run("nlcom _b[/b], iterate(5)"), "iterate()"));

    CHECK(underlined(lab.failure("nlcom _b[/a]*x")) == "x");
    CHECK(lab.failure("nlcom _b[/nothing]").rc == 111);
    CHECK(lab.failure("nlcom ln(-_b[/a])").rc == 498);
    CHECK(lab.failure("nlcom (r: _b[/a]) (r: _b[/b])").rc == 198);
    CHECK(Lab().failure("nlcom _b[/a]").rc == 301);
}

TEST_CASE("posted combinations are estimates, and a test of them is testnl's", "[post]") {
    Lab lab(growth_data(80));
    lab.run(kCurve + " if x > 1");
    const double rows = lab.value("e(N)");
    const double chi2 = lab.run("testnl (_b[/b]/_b[/c] = -1) (ln(_b[/a]) = 1)").scalars["chi2"];
    lab.run("nlcom (r: _b[/b]/_b[/c]) (l: ln(_b[/a])), post");
    CHECK(lab.run("test (r = -1) (_b[l] = 1)").scalars["chi2"] == close_to(chi2));
    CHECK(lab.run("nlcom, level(80)").table->level == 80);
    CHECK(lab.run("count if e(sample)").scalars["N"] == rows);
    CHECK(lab.failure("predict f").rc == 321);
    lab.run("predictnl twice = 2*_b[r]*x, se(s)");
    CHECK(lab.value("s[1]") == close_to(lab.value("2*_se[r]*x[1]")));
}

TEST_CASE("after regress, a Wald test is the F test of the sums of squares", "[post]") {
    Lab lab(growth_data(80));
    const double restricted = lab.run("regress y x z").scalars["rss"];
    const Result full = lab.run("regress y x z i.g");
    const double f = (restricted - full.scalars["rss"]) / 2 / (full.scalars["rss"] / 75);
    for (const char* command : {"test 2.g 3.g", "test 2.g = 3.g = 0", "test (2.g) (_b[3.g] == 0)", "testparm i.g",
                                "test 2.g, notest\ntest 3.g, accumulate", "test (2.g) (3.g) (2.g + 3.g = 0)"}) {
        CAPTURE(command);
        const Result test = lab.run(command);
        CHECK(test.scalars["F"] == close_to(f));
        CHECK(test.scalars["df"] == 2);
        CHECK(test.scalars["p"] == close_to(lab.value("Ftail(2, 75, " + literal(f) + ")"), 1e-7));
    }
    CHECK(has_note(lab.run("test (x) (2*x)"), "constraint 2 is dropped"));
    const double t = lab.run("lincom 2*x - z/4 + 1").scalars["t"];
    CHECK(lab.run("test 2*x + 1 = z/4").scalars["F"] == close_to(t * t));
    CHECK(lab.run("testparm x z, equal").scalars["F"] == close_to(lab.run("test x = z").scalars["F"]));
    CHECK(lab.run("testnl _b[x] = _b[z], df(75)").scalars["p"] == close_to(lab.run("test x = z").scalars["p"]));

    const Matrix separate = lab.run("test 2.g 3.g, mtest(bonferroni)").matrices["mtest"];
    CHECK(separate(0, 2) == close_to((*full.table)["2.g"].p));
    CHECK(separate(0, 3) == close_to(std::min(1.0, 2 * separate(0, 2))));
    for (const char* command : {"test x*z = 1", "lincom exp(x)", "lincom floor(x)", "test 1/x = 1"})
        CHECK(lab.failure(command).rc == 131);
}

TEST_CASE("equations are tested by name", "[post]") {
    Lab lab(growth_data(80));
    lab.run("nlsur (y = {one: x z} + {a}) (count = {two: x z} + {c})");
    const auto chi2 = [&](const std::string& hypothesis) { return lab.run("test " + hypothesis).scalars["chi2"]; };
    CHECK(chi2("[one]") == close_to(chi2("_b[one:x] _b[one:z]")));
    CHECK(chi2("[one = two]") == close_to(chi2("([one]x = [two]x) ([one]z = [two]z)")));
    CHECK(chi2("[one = two]: z") == close_to(chi2("[one]z = [two]z")));
    CHECK(chi2("/a /c") == close_to(chi2("(_b[/a]) (_b[/c])")));
}

TEST_CASE("a constrained combination has no variance, and an unidentified one gets a note", "[post]") {
    Lab lab(growth_data(80));
    lab.run("constraint 1 3*_b[/b] + 7*_b[/c] = 0.1\nconstraint define 5 _b[/a] = 2");
    lab.run(kCurve + ", constraints(1)");
    const Result sum = lab.run("lincom 3*_b[/b] + 7*_b[/c]");
    CHECK(sum.scalars["estimate"] == close_to(0.1));
    CHECK(std::isnan(sum.scalars["se"]));
    CHECK(lab.run("test 3*_b[/b] + 7*_b[/c] = 5").scalars["df"] == 0);
    CHECK(lab.run("constraint get 5").macros["contents"] == "_b[/a] = 2");
    CHECK(lab.run("constraint drop 2/5\nconstraint get 5").scalars["defined"] == 0);
    CHECK(lab.failure("constraint 0 _b[/a] = 1").rc == 198);

    lab.run("nl (y = {a} + {again} + {b}*x)");
    CHECK(has_note(lab.run("nlcom 2*_b[/again]"), "not identified"));
}

TEST_CASE("a profile's limits are where the refitted sum of squares reaches its target", "[post]") {
    Lab lab(growth_data(30));
    const Result line = lab.run("regress y x z");
    CHECK((*lab.run("profile x").table)["x"].ci_lower == close_to((*line.table)["x"].ci_lower, 1e-8));

    const double rss = lab.run(kCurve + " [aweight = w]").scalars["rss"];
    const Inference limits = (*lab.run("profile /a, level(99)").table)["a"];
    const double t = lab.value("invttail(27, 0.005)");
    for (const double limit : {limits.ci_lower, limits.ci_upper}) {
        const Result held = lab.run("nl (y = " + literal(limit) + "*exp({b}*x + {c}*z)) [aweight = w]");
        CHECK(held.scalars["rss"] == close_to(rss * (1 + t * t / 27), 1e-8));
    }
    lab.run(kCurve + "\nreplace y = y + z^2");
    CHECK(lab.failure("profile").rc == 459);
    CHECK(lab.failure(kCurve + ", loss(huber)\nprofile").rc == 321);
}

TEST_CASE("stored estimates come back whole, and are compared by their likelihoods", "[post]") {
    Lab lab(growth_data(80));
    const Result small = lab.run("regress y x");
    lab.run("estimates store small");
    const Result large = lab.run("regress y x z d");
    lab.run("estimates store large");
    const Result ratio = lab.run("lrtest large small");
    CHECK(ratio.scalars["chi2"] == close_to(80 * std::log(small.scalars["rss"] / large.scalars["rss"])));
    CHECK(ratio.scalars["df"] == 2);
    const double deviance = 80 * (1 + std::log(2 * std::numbers::pi * large.scalars["rss"] / 80));
    CHECK(lab.run("estat ic").scalars["aic"] == close_to(deviance + 8));
    CHECK(lab.run("estimates stats small large").matrices["S"](1, 5) == close_to(deviance + 4 * std::log(80)));
    const Matrix variance = large.table->variance_matrix();
    CHECK(lab.run("estat vce, correlation").matrices["V"](1, 0) ==
          close_to(variance(1, 0) / std::sqrt(variance(0, 0) * variance(1, 1))));

    lab.run("regress y x z if d\nestimates store part");
    CHECK_THAT(lab.failure("lrtest small").what(), Catch::Contains("observations differ"));
    CHECK(lab.failure("regress y x z, robust\nlrtest small").rc == 498);
    lab.run("sort z\nestimates restore part");
    CHECK(lab.run("count if e(sample) != d").scalars["N"] == 0);
    CHECK(lab.run("estimates drop *l*\nestimates dir").macros["names"] == "part");
    CHECK(lab.failure("estimates restore small").rc == 111);
}

}  // namespace
}  // namespace jitfit::testing::post
