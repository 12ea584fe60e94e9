#include "tests/frontend/prefixes/support.h"

namespace jitfit::testing {

TEST_CASE("statsby equals separate fits, by either route", "[prefixes]") {
    const std::string qualifiers =
        GENERATE(as<std::string>(), "", " [aweight=f]", " [fweight=f], vce(robust)", ", vce(cluster f)", ", vce(hc3)");
    // Many groups are fitted in parallel, as ranges of rows.
    const int groups = GENERATE(4, 260);
    CAPTURE(qualifiers, groups);
    Lab separate = growth_lab(8 * groups), lab = growth_lab(8 * groups);
    for (Lab* each : {&separate, &lab}) each->run("replace g = mod(t, " + std::to_string(groups) + ")");
    lab.run("statsby _b _se n=e(N) fit=e(r2) ratio=(_b[/a]/_b[/r]), by(g) total clear: " + kGrowth + " if t > 5" +
            qualifiers);
    REQUIRE(lab.column("g").size() == groups + 1U);
    for (const int g : {0, 1, groups - 1, groups}) {
        const Result fit =
            separate.run(kGrowth + " if t > 5" + (g < groups ? " & g == " + std::to_string(g) : "") + qualifiers);
        CHECK_THAT(lab.column("_b_a")[g], close_to((*fit.table)["a"].b));
        CHECK_THAT(lab.column("_se_r")[g], close_to((*fit.table)["r"].se));
        CHECK_THAT(lab.column("fit")[g], close_to(fit.scalars["r2"]));
        CHECK_THAT(lab.column("ratio")[g], close_to((*fit.table)["a"].b / (*fit.table)["r"].b));
        CHECK(lab.column("n")[g] == fit.scalars["N"]);
    }
}

TEST_CASE("statsby takes any command, and strings and missing values as groups", "[prefixes]") {
    Lab lab({{"v", {1, 2, 4, 8, 16}}});
    lab.set_texts("s", std::vector<std::string>{"b", "a", "", "b", "a"});
    SECTION("without missing") {
        lab.run("statsby, by(s) clear: summarize v");
        CHECK(lab.column("mean") == std::vector{9.0, 4.5});
        CHECK(lab.value("s[2] == \"b\"") == 1);
    }
    SECTION("with missing") {
        lab.run("statsby top=r(max) (r(max) - r(min)), by(s, missing) clear: summarize v");
        CHECK(lab.column("top") == std::vector{4.0, 16.0, 8.0});
        CHECK(lab.column("_stat_2") == std::vector{0.0, 14.0, 7.0});
    }
}

TEST_CASE("a group that fails is reported, and the rest go on", "[prefixes]") {
    Lab lab = growth_lab(40);
    lab.run("replace g = 9 in 7\nreplace x = -1 if g == 2");
    const std::string model = "nl (y = {a=2} + {b=1}*ln(x))";
    SECTION("statsby") {
        const Result result = lab.run("statsby, by(g) clear: " + model);
        CHECK(has_note(result, "2 of 5 groups failed; in the first (g = 2)"));
        for (int g = 0; g < 5; ++g) CHECK(std::isnan(lab.column("_b_b")[g]) == (g == 2 || g == 4));
    }
    SECTION("statsby in parallel") {
        Lab many = growth_lab(1501);
        many.run("replace g = int((t - 1)/5)\nreplace x = -1 if g == 2");
        CHECK(has_note(many.run("statsby, by(g) clear: " + model), "2 of 301 groups failed; in the first (g = 2)"));
        for (int g = 0; g <= 300; ++g) CHECK(std::isnan(many.column("_b_b")[g]) == (g == 2 || g == 300));
    }
    SECTION("by") {
        const Result result = lab.run("bysort g: " + model);
        CHECK(has_note(result, "g = 2 failed"));
        CHECK(has_note(result, "g = 9 failed"));
        CHECK(lab.run("count if e(sample) & g == 3").scalars["N"] == 9);
        CHECK(lab.run("count if e(sample)").scalars["N"] == 9);
    }
}

TEST_CASE("a prefix that fails leaves the data as they were", "[prefixes]") {
    Lab lab = growth_lab(40);
    const std::vector<double> before = lab.column("y");
    CHECK(lab.failure("statsby, by(g): " + kGrowth).rc == 4);
    CHECK(lab.failure("statsby, by(g) clear: nl (y = {a}*nothing)").rc == 111);
    CHECK(lab.failure("statsby, by(g) clear: " + kGrowth + ", bogus").rc == 198);
    CHECK(lab.failure("rolling, window(5) clear: " + kGrowth).rc == 111);
    CHECK(lab.failure("simulate, reps(3): nothing").rc == 199);
    CHECK(lab.failure("by g: summarize y").rc == 5);
    CHECK(lab.column("y") == before);
}

TEST_CASE("by equals a separate fit, and keeps _n and sums within groups", "[prefixes]") {
    Lab lab = growth_lab(40);
    const Result last = lab.run("bysort g (x): " + kGrowth + " if _n > 2");
    lab.run("by g: generate place = _n\nby g: generate running = sum(f)");
    const Result separate = lab.run(kGrowth + " if g == 3 & place > 2");
    CHECK(last.scalars["N"] == 8);
    CHECK_THAT((*last.table)["r"].se, close_to((*separate.table)["r"].se));
    const double total = lab.run("summarize f if g == 1").scalars["sum"];
    lab.run("by g: keep if _n == _N");
    CHECK(lab.column("place") == std::vector<double>(4, 10));
    CHECK(lab.column("running")[1] == total);
}

TEST_CASE("rolling equals separate fits, with gaps and with lags from outside the window", "[prefixes]") {
    const std::string model = GENERATE(as<std::string>(), "nl (y = {a=2}*exp({r=.5}*L.x))", "regress y L.x");
    const std::string kind = GENERATE(as<std::string>(), "", "recursive", "rrecursive");
    CAPTURE(model, kind);
    Lab separate = growth_lab(40), lab = growth_lab(40);
    for (Lab* each : {&separate, &lab}) each->run("drop in 17/18\ntsset t\nsort x");
    lab.run("rolling rss=e(rss) n=e(N), window(12) stepsize(7) clear " + kind + ": " + model);
    REQUIRE(lab.column("n").size() == 5);
    for (int i = 0; i < 5; ++i) {
        const int start = kind == "recursive" ? 1 : 1 + 7 * i, end = kind == "rrecursive" ? 40 : 12 + 7 * i;
        CHECK(lab.column("start")[i] == start);
        CHECK(lab.column("end")[i] == end);
        const Result fit =
            separate.run(model + " if inrange(t, " + std::to_string(start) + ", " + std::to_string(end) + ")");
        CHECK(lab.column("n")[i] == fit.scalars["N"]);
        CHECK_THAT(lab.column("rss")[i], close_to(fit.scalars["rss"]));
    }
}

TEST_CASE("many windows in parallel equal the command on each, with the same bits on any threads", "[prefixes]") {
    const auto errors = [](int threads, const std::string& route) {
        Lab lab = growth_lab(290, {.threads = threads});
        lab.run("tsset t\nrolling _se if t != 100, window(20) clear" + route +
                ": nl (y = {a=2}*exp({r=.5}*x) + {d}*L.x)");
        return lab.column("_se_r");
    };
    const std::vector<double> parallel = errors(2, ""), general = errors(1, " reject(0)");
    REQUIRE(parallel.size() == 271);
    CHECK(parallel == errors(1, ""));
    for (std::size_t i = 0; i < parallel.size(); ++i) CHECK_THAT(parallel[i], close_to(general[i], 1e-6));
}

TEST_CASE("rolling keeps panels apart", "[prefixes]") {
    Lab lab({{"id", {2, 1, 2, 1, 1, 2}}, {"t", {1, 1, 2, 2, 3, 3}}, {"v", {10, 1, 30, 3, 5, 70}}});
    lab.run("tsset id t\nrolling m=r(mean), window(2) keep(v) clear: summarize v");
    CHECK(lab.column("id") == std::vector{1.0, 1.0, 2.0, 2.0});
    CHECK(lab.column("m") == std::vector{2.0, 4.0, 20.0, 50.0});
    CHECK(lab.column("date") == std::vector{3.0, 5.0, 30.0, 70.0});
}

TEST_CASE("simulate gives the runs of a seeded loop, and saving() keeps them", "[prefixes]") {
    const TemporaryFolder folder;
    Lab lab;
    lab.run(
        "program draw, rclass\n drop _all\n set obs 5\n generate u = runiform()\n summarize u\n"
        " return scalar m = r(mean)\nend\nset seed 3");
    const std::vector expected{lab.run("draw").scalars["m"], lab.run("draw").scalars["m"]};
    const std::string command = "simulate, reps(2) seed(3) saving(" + folder.path() + "/runs): draw";
    lab.run(command);
    CHECK(lab.column("m") == expected);
    CHECK(lab.failure(command).rc == 602);
    lab.run("use " + folder.path() + "/runs, clear");
    CHECK(lab.column("m") == expected);
}

TEST_CASE("collect stores each result for a table", "[prefixes]") {
    Lab lab = growth_lab(40);
    const double rate = (*lab.run("collect: " + kGrowth).table)["r"].b;
    lab.run("collect get _r_b: regress y x");
    CHECK_THAT(lab.run("collect preview").text, Catch::Contains("collect1") && Catch::Contains("collect2"));
    lab.run("estimates restore collect1");
    CHECK(lab.value("_b[/r]") == rate);
    lab.run("collect clear");
    CHECK(lab.failure("collect preview").rc == 301);
    CHECK(lab.failure("collect: summarize y").rc == 101);
}

}  // namespace jitfit::testing
