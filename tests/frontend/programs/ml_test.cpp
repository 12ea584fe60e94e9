#include "tests/frontend/programs/routes.h"

namespace jitfit::testing {
namespace {

// Poisson by each method. `sign` and `slip` are global macros that spoil the derivatives.
Lab ml_lab() {
    Lab lab;
    lab.run(R"(
        set obs 80
        set seed 5
        generate x = rnormal()
        generate g = mod(_n, 3)
        generate w = 1 + mod(_n, 2)
        generate id = mod(_n, 20)
        generate y = rpoisson(exp(0.5 + 0.4*x + 0.2*g))
        generate z = 1 + x + rnormal()
        program count_lf
            args lnf xb
            replace `lnf' = $ML_y1*`xb' - exp(`xb') - lnfactorial($ML_y1)
        end
        program count_lf0
            args todo b lnf
            tempvar xb
            mleval `xb' = `b'
            count_lf `lnf' `xb'
        end
        program count_d
            args todo b lnf g H
            tempvar xb
            tempname kernel rest
            mleval `xb' = `b', eq(1)
            mlsum `kernel' = $ML_y1*`xb' - exp(`xb')
            mlsum `rest' = lnfactorial($ML_y1) if $ML_y1 > 1
            scalar `lnf' = `kernel' - `rest'
            if (`todo' == 0 | `lnf' >= .) exit
            mlvecsum `lnf' `g' = $ML_y1 - exp(`xb') $slip, eq(1)
            if (`todo' == 1 | `lnf' >= .) exit
            mlmatsum `lnf' `H' = $sign exp(`xb'), eq(1,1)
        end
        program normal_lf
            args lnf mean sigma
            replace `lnf' = lnnormalden($ML_y1, `mean', `sigma')
        end)");
    return lab;
}

}  // namespace

TEST_CASE("every method of ml equals poisson, traced or as written", "[ml]") {
    const std::string method = GENERATE("lf count_lf", "lf0 count_lf0", "d0 count_d", "d1 count_d", "d2 count_d");
    const std::string route = GENERATE("", "aswritten");
    const std::string weight = GENERATE("", " if x < 1 [fweight=w]");
    CAPTURE(method, route, weight);
    Lab lab = ml_lab();
    const Result expected = lab.run("poisson y x i.g" + weight + ", exposure(w)");
    const Result got =
        lab.run("ml model " + method + " (y = x i.g, exposure(w))" + weight + ", " + route + "\nml maximize");
    CAPTURE(all_notes(got));
    CHECK(has_note(got, route.empty() ? "was traced" : "runs as written"));
    check_same_estimates(got, expected, 1e-3);
    CHECK(got.scalars["ll"] == Approx(expected.scalars["ll"]).epsilon(1e-10));
    CHECK(got.table->coefficients[0].name == "eq1:x");
    CHECK(lab.variables().size() == 6);
}

TEST_CASE("d2 takes the Hessian with either sign, and ml check finds wrong derivatives", "[ml]") {
    Lab lab = ml_lab();
    const Result expected = lab.run("poisson y x");
    check_same_estimates(lab.run("global sign -\nml model d2 count_d (y = x), aswritten\nml check\nml maximize"),
                         expected);
    CHECK(std::string(lab.failure("global sign 2*\nml check").what()).find("second derivative") != std::string::npos);
    CHECK(std::string(lab.failure("global slip + 0.01\nml check").what()).find("the derivative in eq1:") !=
          std::string::npos);
}

TEST_CASE("robust variances need scores, which a trace gives to d0 too", "[ml]") {
    Lab lab = ml_lab();
    const Result expected = lab.run("poisson y x, vce(cluster id)");
    for (const std::string model : {"lf count_lf (y = x), aswritten", "d0 count_d (y = x),"}) {
        check_same_estimates(lab.run("ml model " + model + " vce(cluster id) maximize"), expected, 1e-3);
    }
    CHECK(lab.failure("ml model d0 count_d (y = x), aswritten vce(robust) maximize").rc == 198);
}

TEST_CASE("ml init and ml search give the start", "[ml]") {
    Lab lab = ml_lab();
    const Result line = lab.run("regress z x");
    lab.run("ml model lf normal_lf (mean: z = x) /sigma, init(x=3)\nml init /sigma=2");
    const Result start = lab.run("ml maximize, iterate(0)");
    CHECK((*start.table)["mean:x"].b == 3);
    CHECK((*start.table)["sigma"].b == 2);
    const Result searched = lab.run("ml search");
    CHECK(searched.scalars["ll"] > searched.scalars["ll_0"]);
    const Result fitted = lab.run("ml maximize");
    CHECK(fitted.scalars["ll"] == Approx(line.scalars["ll"]).epsilon(1e-10));
    CHECK(fitted.scalars["df_m"] == 1);
    CHECK(lab.run("ml model lf normal_lf (z = x) (), maximize").scalars["ll"] ==
          Approx(line.scalars["ll"]).epsilon(1e-10));
    CHECK(lab.failure("ml clear\nml maximize").rc == 198);
    CHECK(lab.failure("mlsum a = 1").rc == 198);
}

TEST_CASE("a likelihood that is no sum over rows runs as written, on the sample alone", "[ml]") {
    Lab lab = ml_lab();
    lab.run(R"(
        program concentrated
            args todo b lnf
            tempvar xb
            mleval `xb' = `b'
            mlsum `lnf' = ($ML_y1 - `xb')^2
            scalar `lnf' = -$ML_N/2*(1 + ln(2*_pi*`lnf'/$ML_N))
        end
        program grouped
            args todo b lnf
            tempvar xb total
            mleval `xb' = `b'
            sort id
            by id: generate `total' = sum($ML_y1*`xb' - exp(`xb') - lnfactorial($ML_y1))
            by id: replace `total' = 0 if _n < _N
            mlsum `lnf' = `total'
        end)");
    const Result got = lab.run("ml model d0 concentrated (z = x), maximize");
    CHECK(has_note(got, "not a sum over the rows"));
    CHECK(got.scalars["ll"] == Approx(lab.run("regress z x").scalars["ll"]).epsilon(1e-10));
    check_same_estimates(lab.run("ml model d0 grouped (y = x) if g > 0, maximize"), lab.run("poisson y x if g > 0"),
                         1e-3);
}

TEST_CASE("after ml, an equation has its offset and a bare name is tested in all equations", "[programs]") {
    Lab lab = ml_lab();
    lab.run("poisson y x, exposure(w)\npredict whole, xb\npredict bare, xb nooffset");
    lab.run("ml model lf count_lf (y = x, exposure(w)), maximize\npredict with\npredict without, nooffset");
    CHECK(lab.value("with[1]") == Approx(lab.value("whole[1]")));
    CHECK(lab.value("without[1]") == Approx(lab.value("bare[1]")));

    lab.run("ml model lf normal_lf (z = x g) (x), maximize");
    const Result both = lab.run("test x g");
    CHECK(both.scalars["df"] == 3);
    CHECK(both.scalars["chi2"] == Approx(lab.run("test [eq1]x [eq1]g [eq2]x").scalars["chi2"]));
    CHECK(lab.run("test [eq1]x").scalars["df"] == 1);
}

TEST_CASE("ml takes the options that estimation commands pass to it", "[programs]") {
    Lab lab = ml_lab();
    const Result expected = lab.run("poisson y x g");
    lab.run("ml model lf count_lf (y = ), maximize search(quietly) collinear nooutput");
    const Result continued = lab.run("ml model gf0 count_lf0 (y = x g), continue missing\nregress z x\nml maximize");
    CHECK(continued.macros["chi2type"] == "LR");
    CHECK(continued.scalars["chi2"] == Approx(expected.scalars["chi2"]));
    CHECK(continued.scalars["df_m"] == 2);
    CHECK(lab.run("ml display, eform(IRR)").table->inference(0).b == Approx(std::exp(expected.table->inference(0).b)));
    CHECK(lab.run("ml model lf normal_lf (z = x) (g), maximize waldtest(2)").scalars["df_m"] == 2);

    lab.run("svyset id [pweight=w]\nml model lf count_lf (y = x), svy subpop(if g > 0)");
    const double se = lab.run("ml maximize").table->inference(0).se;
    CHECK(se == Approx(lab.run("svy, subpop(if g > 0): poisson y x").table->inference(0).se));

    lab.run(R"(
        generate seen = z if z > 0
        program censored_lf
            args lnf mean
            replace `lnf' = cond(missing($ML_y1), lnnormal(-`mean'), lnnormalden($ML_y1 - `mean'))
        end)");
    const double ll = lab.run("ml model lf censored_lf (seen = x), maximize missing").scalars["ll"];
    CHECK(ll == Approx(lab.run("mlexp (cond(z <= 0, lnnormal(-{m: x _cons}), lnnormalden(z - {m:})))").scalars["ll"]));
    CHECK(lab.run("capture ml model lf count_lf (y = seen), maximize missing\ndisplay _rc").scalars["value"] == 459);
}

TEST_CASE("the rows of an ml problem are those that ml model selected", "[ml]") {
    Lab lab = ml_lab();
    const Result above = lab.run("summarize x\npoisson y x if x > r(mean)");
    lab.run("summarize x\nml model lf count_lf (y = x) if x > r(mean)\nsummarize z");
    check_same_estimates(lab.run("ml maximize"), above);
    const Result first = lab.run("poisson y x in 1/30");
    lab.run("ml model lf count_lf (y = x) in 1/30\nsort y");
    check_same_estimates(lab.run("ml maximize"), first);
}

TEST_CASE("an lf program that looks across rows gives what it does under lf0", "[ml]") {
    Lab lab = ml_lab();
    lab.run(R"(
        generate chosen = _n <= 20
        program choice_lf
            args lnf xb
            tempvar all
            egen double `all' = total(exp(`xb')), by(id)
            replace `lnf' = $ML_y1*(`xb' - ln(`all'))
        end
        program choice_lf0
            args todo b lnf
            tempvar xb
            mleval `xb' = `b'
            choice_lf `lnf' `xb'
        end)");
    check_same_estimates(lab.run("ml model lf choice_lf (chosen = x z, noconstant), maximize"),
                         lab.run("ml model lf0 choice_lf0 (chosen = x z, noconstant), maximize"));
}

TEST_CASE("a matrix is subscripted by equation, and replay() tells a bare call", "[ml]") {
    Lab lab = ml_lab();
    lab.run("ml model lf normal_lf (mean: z = x g) (spread:), maximize\nmatrix b = e(b)\nmatrix m = b[1, \"mean:\"]");
    CHECK(lab.value("colsof(m)") == 3);
    CHECK(lab.value("colnumb(b, \"spread:\")") == 4);
    lab.run("poisson y x\nmatrix b = e(b)");
    CHECK(lab.value("b[1, \"y:x\"]") == lab.value("_b[x]"));
    lab.run("program bare, rclass\nreturn scalar is = replay()\nend");
    CHECK(lab.run("bare, level(90)").scalars["is"] == 1);
    CHECK(lab.run("bare y x").scalars["is"] == 0);
}

TEST_CASE("constant dispersion gives its own chances of a count", "[ml]") {
    Lab lab = ml_lab();
    lab.run(
        "replace y = y*(1 + 2*mod(_n, 2))\nnbreg y x, dispersion(constant)\npredict double p, pr(0)\npredict double m");
    CHECK(lab.value("p[1]") == Approx(lab.value("(1 + exp(_b[/lndelta]))^(-m[1]/exp(_b[/lndelta]))")));
}

TEST_CASE("a variable cannot be moved in a program that reads it across rows", "[ml]") {
    Lab lab = ml_lab();
    lab.run(R"(
        program nlcentred
            syntax varlist if, at(name)
            tokenize `varlist'
            summarize `2' `if'
            replace `1' = `at'[1,1] + `at'[1,2]*(`2' - r(mean)) `if'
        end
        nl centred @ z x, parameters(a b))");
    CHECK_THAT(lab.failure("margins, dydx(x)").what(), Catch::Contains("other rows"));
}

}  // namespace jitfit::testing
