#include <numeric>

#include "frontend/session/random.h"
#include "solver/resampling.h"
#include "tests/frontend/prefixes/support.h"

namespace jitfit::testing {
namespace {

void check_same_errors(const Result& one, const Result& other, double tolerance = 1e-6) {
    REQUIRE(one.table->size() == other.table->size());
    for (std::size_t j = 0; j < one.table->size(); ++j) {
        CHECK_THAT(one.table->inference(j).se, close_to(other.table->inference(j).se, tolerance));
    }
}

}  // namespace

TEST_CASE("refits under weights equal fits of copied rows", "[prefixes]") {
    const std::string prefix = GENERATE(
        as<std::string>(), "bootstrap, reps(6) seed(1)", "bootstrap, reps(6) seed(1) cluster(f g)",
        "bootstrap, reps(6) seed(1) strata(g) size(9) mse", "bayesboot, reps(6) rseed(1)", "jackknife, cluster(g)");
    const std::string model = GENERATE(as<std::string>(), kGrowth + " if t > 3", "poisson k x i.f",
                                       "nlsur (y = {a=2}*exp({r=.5}*x)) (k = {c=1}*exp(2*{r}*x))",
                                       "gmm (y - {a=2}*exp({r=.5}*x)), instruments(x z)");
    CAPTURE(prefix, model);
    // Under iweights gmm squares them, and so gives another weight matrix than counts do.
    if (prefix.starts_with("bayesboot") && model.starts_with("gmm")) return;
    Lab lab = growth_lab(48);
    const Result weighted = lab.run(prefix + ": " + model), copied = lab.run(prefix + " reject(0): " + model);
    CHECK(weighted.scalars["N_misreps"] == copied.scalars["N_misreps"]);
    if (!model.starts_with("poisson") || weighted.scalars["N_misreps"] == 0) {
        for (std::size_t j = 0; j < weighted.table->V.size(); ++j) {
            CHECK_THAT(weighted.table->V[j], close_to(copied.table->V[j], 1e-5));
        }
    }
}

TEST_CASE("a prefix, vce() and a user's program give the same replicates", "[prefixes]") {
    Lab lab = growth_lab(30);
    const Result prefixed = lab.run("bootstrap, reps(8) seed(5): " + kGrowth);
    check_same_errors(prefixed, lab.run(kGrowth + ", vce(bootstrap, reps(8) seed(5))"));
    check_same_errors(prefixed, lab.run("bootstrap a=r(a) r=r(r), reps(8) seed(5): growth"));
    check_same_errors(prefixed, lab.run("bootstrap (a: _b[/a]) (_b[/r] + 1), reps(8) seed(5): " + kGrowth));
    CHECK_FALSE(prefixed.table->df);
    CHECK(prefixed.scalars.find("df_r") == nullptr);
}

TEST_CASE("replicates have the same bits on any number of threads", "[prefixes]") {
    for (const std::string prefix : {"bootstrap, reps(9) seed(2)", "bayesboot, reps(9) rseed(2)", "jackknife"}) {
        CHECK(growth_lab(50, {.threads = 1}).run(prefix + ": " + kGrowth).table->V ==
              growth_lab(50, {.threads = 2}).run(prefix + ": " + kGrowth).table->V);
    }
}

TEST_CASE("the jackknife of a mean is its usual standard error, and an fweight repeats its row", "[prefixes]") {
    Lab lab = growth_lab(20);
    for (const std::string weight : {"", " [fweight=f]"}) {
        const Result summary = lab.run("summarize y" + weight);
        const double error = summary.scalars["sd"] / std::sqrt(summary.scalars["N"]);
        for (const std::string command : {"jackknife r(mean): summarize y", "jackknife: regress y"}) {
            CAPTURE(weight, command);
            const Result result = lab.run(command + weight);
            CHECK_THAT(result.table->inference(0).se, close_to(error));
            CHECK(result.scalars["df_r"] == summary.scalars["N"] - 1);
        }
    }
}

TEST_CASE("the bootstrap's results follow from the replicates that it saves", "[prefixes]") {
    const TemporaryFolder folder;
    Lab lab = growth_lab(30);
    const Result result =
        lab.run("bootstrap, reps(40) seed(1) bca level(90) saving(" + folder.path() + "/b): " + kGrowth);
    CHECK_THAT(lab.run("estat bootstrap, all").text, Catch::Contains("(BCa)"));
    lab.run("use " + folder.path() + "/b, clear");
    const Result summary = lab.run("summarize _b_r, detail");
    CHECK_THAT((*result.table)["r"].se, close_to(summary.scalars["sd"], 1e-12));
    CHECK(result.matrices["ci_percentile"](0, 1) == summary.scalars["p5"]);
    CHECK(result.matrices["ci_percentile"](1, 1) == summary.scalars["p95"]);
    CHECK_THAT(result.matrices["bias"](0, 1), close_to(summary.scalars["mean"] - (*result.table)["r"].b, 1e-9));
}

TEST_CASE("a replicate that loses a parameter is counted, and left out", "[prefixes]") {
    Lab lab = growth_lab(20);
    const Result result = lab.run("jackknife: nl (y = {a=2}*exp({r=.5}*x) + {d}*(t == 7))");
    CHECK(result.scalars["N_reps"] == 19);
    CHECK(result.scalars["N_misreps"] == 1);
    CHECK(has_note(result, "1 of 20 replicates failed; in the first (number 7)"));
}

TEST_CASE("the model's test follows the new variance", "[prefixes]") {
    Lab lab = growth_lab(30);
    const double chi2 = lab.run("bootstrap, reps(20): regress y x z").scalars["chi2"];
    CHECK_THAT(lab.run("test x z").scalars["chi2"], close_to(chi2));
    const double f = lab.run("regress y x z, vce(jackknife)").scalars["F"];
    CHECK_THAT(lab.run("test x z").scalars["F"], close_to(f));
}

TEST_CASE("eform shows ratios", "[prefixes]") {
    Lab lab = growth_lab(20);
    const double slope = (*lab.run("poisson k x").table)["x"].b;
    CHECK_THAT((*lab.run("jackknife, eform: poisson k x").table)["x"].b, close_to(std::exp(slope)));
}

TEST_CASE("what resampling cannot do is refused", "[prefixes]") {
    Lab lab = growth_lab(20);
    CHECK(lab.failure("bootstrap: " + kGrowth + " [fweight=f]").rc == 101);
    CHECK(lab.failure("jackknife: " + kGrowth + " [aweight=f]").rc == 101);
    CHECK(lab.failure("bootstrap: " + kGrowth + ", vce(jackknife)").rc == 101);
    CHECK(lab.failure("bootstrap: jackknife: " + kGrowth).rc == 101);
    CHECK(lab.failure("jackknife, reps(5): " + kGrowth).rc == 198);
    CHECK(lab.failure("bootstrap, size(21): " + kGrowth).rc == 498);
    CHECK(lab.failure("bootstrap r(nothing): summarize y").rc == 459);
    CHECK(lab.failure("bootstrap, strata(t): " + kGrowth).rc == 2001);
    CHECK(lab.failure("tsset t\nbootstrap e(rss): regress y L.x").rc == 101);
}

TEST_CASE("counts drawn block by block are multinomial", "[prefixes]") {
    constexpr std::size_t kUnits = 10'000, kRepeats = 30;
    double unseen = 0, in_last_block = 0;
    for (std::size_t r = 0; r < kRepeats; ++r) {
        frontend::Random random(7, r);
        std::size_t drawn = 0;
        solver::draw_counts(random, kUnits, kUnits, [&](std::size_t first, std::span<const std::uint32_t> counts) {
            const std::size_t here = std::accumulate(counts.begin(), counts.end(), std::size_t{0});
            drawn += here;
            unseen += static_cast<double>(std::ranges::count(counts, 0U));
            if (first == 8192) in_last_block += static_cast<double>(here);
        });
        CHECK(drawn == kUnits);
    }
    // Both margins are four standard errors.
    CHECK_THAT(unseen / (kUnits * kRepeats), Catch::WithinAbs(std::exp(-1), 0.0023));
    CHECK_THAT(in_last_block / kRepeats, Catch::WithinAbs(kUnits - 8192.0, 28));
}

TEST_CASE("robust and bootstrap intervals cover at about their nominal rate", "[prefixes]") {
    Lab lab;
    lab.run(R"do(
        program trial, rclass
            drop _all
            set obs 150
            generate x = 2*runiform()
            generate y = 2*exp(.5*x) + rnormal()*x^2/4
            local place 0
            foreach kind in gnr robust "bootstrap, reps(25)" {
                nl (y = {a=2}*exp({r=.5}*x)), vce(`kind')
                return scalar covers`++place' = abs(_b[/r] - .5) < invnormal(.95)*_se[/r]
            }
        end
        simulate r(covers1) r(covers2) r(covers3), reps(200) seed(8): trial)do");
    const auto rate = [&](const std::string& name) { return lab.run("summarize " + name).scalars["mean"]; };
    // Three standard errors of a share of 0.9 in 200 trials.
    CHECK_THAT(rate("_sim_2"), Catch::WithinAbs(0.9, 0.064));
    CHECK_THAT(rate("_sim_3"), Catch::WithinAbs(0.9, 0.064));
    // The errors are heteroskedastic enough for the test to tell a wrong variance.
    CHECK(rate("_sim_1") < rate("_sim_2") - 0.04);
}

TEST_CASE("a replicate that loses the base level fails on either route", "[prefixes]") {
    Lab lab = growth_lab(30);
    lab.run("generate level = 1 + (t > 1) + (t > 15)");
    const Result weighted = lab.run("jackknife (_b[3.level]): regress y i.level");
    const Result rerun = lab.run("jackknife (_b[3.level]), reject(0): regress y i.level");
    CHECK(rerun.scalars["N_misreps"] == 1);
    CHECK_THAT(rerun.table->inference(0).se, close_to(weighted.table->inference(0).se));
    CHECK(lab.failure("jackknife, reject(0): nl (y = {a} + {b}*x[_n-1])").rc == 101);
}

TEST_CASE("a repeated command reads the r() from before its prefix", "[prefixes]") {
    Lab lab = growth_lab(24);
    const std::string centred = "nl (y = {a} + {b}*(x - r(mean)))";
    const double se = lab.run("summarize x\njackknife: " + centred).table->inference(0).se;
    CHECK_THAT(lab.run("summarize x\njackknife, reject(0): " + centred).table->inference(0).se, close_to(se));
    CHECK(lab.run("summarize x\nstatsby, by(g) clear: " + centred).scalars["N_reps"] == 4);
}

}  // namespace jitfit::testing
