#include "tests/frontend/prefixes/support.h"

namespace jitfit::testing {
namespace {

double variance_of_mean(Lab& lab, const std::string& design, const std::string& options = "") {
    lab.run("svyset " + design);
    return lab.run("svy" + options + ": regress y").table->V[0];
}

}  // namespace

TEST_CASE("the variance of a stratified mean is the textbook's", "[prefixes]") {
    // Strata of 10 and 20, with sample variances 4 and 50: sum of W^2 (1 - f) s^2 / n.
    Lab lab({{"y", {1, 3, 5, 10, 20}}, {"h", {1, 1, 1, 2, 2}}, {"size", {10, 10, 10, 20, 20}}});
    lab.run("generate w = size/cond(h == 1, 3, 2)\ngenerate share = 1/w");
    const double expected = 0.7 * 4 / 3 / 9 + 0.9 * 50 / 2 * 4 / 9;
    CHECK_THAT(variance_of_mean(lab, "_n [pweight=w], strata(h) fpc(size)"), close_to(expected));
    CHECK_THAT(variance_of_mean(lab, "[pweight=w], strata(h) fpc(share)"), close_to(expected));
    CHECK(lab.value("e(df_r)") == 3);
    CHECK_THAT(lab.value("e(N_pop)"), close_to(30));
    lab.run("replace size = 11 in 2\nsvyset, strata(h) fpc(size)");
    CHECK(lab.failure("svy: regress y").rc == 459);
}

TEST_CASE("a second stage adds the variance within units", "[prefixes]") {
    // 2 of 4 units, and 2 of 8 rows in each: (1 - f1) s1^2 / n + f1 (1 - f2) s2^2 / (n m).
    Lab lab({{"y", {1, 3, 6, 10}}, {"unit", {1, 1, 2, 2}}, {"units", {4, 4, 4, 4}}, {"rows", {8, 8, 8, 8}}});
    CHECK_THAT(variance_of_mean(lab, "unit, fpc(units) || _n, fpc(rows)"), close_to(0.5 * 18 / 2 + 0.5 * 0.75 * 5 / 4));
    CHECK_THAT(variance_of_mean(lab, "unit || _n, fpc(rows)"), close_to(18.0 / 2));
}

TEST_CASE("a stratum with one unit follows singleunit()", "[prefixes]") {
    // The scores are -4, -2 and 6, over 3.
    Lab lab({{"y", {1, 3, 11}}, {"h", {1, 1, 2}}});
    CHECK(std::isnan(variance_of_mean(lab, "_n, strata(h)")));
    CHECK(has_note(lab.run("svy: regress y"), "single sampling unit"));
    CHECK_THAT(variance_of_mean(lab, "_n, strata(h) singleunit(certainty)"), close_to(4.0 / 9));
    CHECK_THAT(variance_of_mean(lab, "_n, strata(h) singleunit(scaled)"), close_to(8.0 / 9));
    CHECK_THAT(variance_of_mean(lab, "_n, strata(h) singleunit(centered)"), close_to(40.0 / 9));
}

TEST_CASE("a subpopulation keeps the other rows in the design, as zero weights do", "[prefixes]") {
    Lab lab = growth_lab(60);
    lab.run(
        "generate member = x > .7 & g < 3\nreplace y = . if !member & t < 20\ngenerate w = f*member\n"
        "svyset _n [pweight=f], strata(g)");
    const Result part = lab.run("svy, subpop(member): " + kGrowth);
    CHECK(part.scalars["N"] == 45);
    CHECK(part.scalars["N_strata"] == 3);
    CHECK(part.scalars["df_r"] == 42);
    CHECK(part.scalars["N_sub"] == lab.run("count if member").scalars["N"]);
    lab.run("svyset _n [pweight=w], strata(g)");
    CHECK_THAT((*lab.run("svy: " + kGrowth + " if g < 3").table)["r"].se, close_to((*part.table)["r"].se));
}

TEST_CASE("without strata a survey is a clustered likelihood", "[prefixes]") {
    Lab lab = growth_lab(60);
    lab.run("svyset g [pweight=f]");
    CHECK_THAT((*lab.run("svy: poisson k x").table)["x"].se,
               close_to((*lab.run("poisson k x [pweight=f], vce(cluster g)").table)["x"].se));
}

TEST_CASE("what svy cannot do is refused", "[prefixes]") {
    Lab lab = growth_lab(20);
    CHECK(lab.failure("svy: " + kGrowth).rc == 119);
    CHECK(lab.failure("svyset g [aweight=f]").rc == 101);
    lab.run("svyset g");
    CHECK(lab.failure("svy: " + kGrowth + " [pweight=f]").rc == 101);
    CHECK(lab.failure("svy: " + kGrowth + ", vce(robust)").rc == 198);
    CHECK(lab.failure("svy: " + kGrowth + ", leave").rc == 198);
    CHECK(lab.failure("svy brr: " + kGrowth).rc == 198);
    CHECK(lab.failure("svy: summarize y").rc == 101);
    lab.run("drop g");
    CHECK(lab.failure("svy: " + kGrowth).rc == 111);
}

}  // namespace jitfit::testing
