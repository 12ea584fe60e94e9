#include <algorithm>
#include <cmath>
#include <numeric>

#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

/// Counts y and nb, a binary d, and v, in which w is endogenous with the instruments z1 and z2.
void make_likelihood_data(Lab& lab, int rows = 240) {
    lab.run("set seed 7\nset obs " + std::to_string(rows) + R"(
        generate t = _n
        generate x = rnormal()
        generate z1 = rnormal()
        generate z2 = rnormal()
        generate id = mod(_n, 24)
        generate f = 1 + mod(_n, 3)
        generate span = 1 + runiform()
        generate y = rpoisson(span*exp(0.5 + 0.3*x))
        generate nb = rpoisson(exp(1 + 0.3*x)*rgamma(2, 0.5))
        generate d = x + rnormal() > 0
        generate shock = rnormal()
        generate w = z1 + 0.5*z2 + shock
        generate v = 1 + x + 2*w + shock*(1 + abs(z1)) + rnormal()
        tsset t)");
}

/// Coefficient by coefficient, whatever their names. `factor` times the first variance is the second.
void check_same_fit(const Result& found, const Result& expected, double factor = 1, double tolerance = 1e-8) {
    REQUIRE(found.rc == 0);
    REQUIRE(found.table->size() == expected.table->size());
    for (std::size_t j = 0; j < found.table->size(); ++j) {
        CAPTURE(found.macros["cmdline"], j);
        const Inference a = found.table->inference(j);
        const Inference b = expected.table->inference(j);
        CHECK(a.b == Approx(b.b).epsilon(tolerance));
        if (!std::isnan(a.se) || !std::isnan(b.se)) CHECK(a.se * std::sqrt(factor) == Approx(b.se).epsilon(tolerance));
    }
}

bool notes_mention(const Result& result, std::string_view words) {
    return std::ranges::any_of(result.notes, [&](const std::string& note) { return note.find(words) != note.npos; });
}

}  // namespace

TEST_CASE("the built-in likelihoods are their textbook formulas", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    const std::string rest = GENERATE(as<std::string>(), "", ", vce(opg)", "[fweight=f], vce(robust)",
                                      "if t > 20 [pweight=span], vce(cluster id)");
    const std::string xb = "{xb: x _cons}";
    const auto negative_binomial = [](const std::string& m) {
        return "lngamma(nb + " + m + ") - lngamma(" + m + ") - lnfactorial(nb) + " + m + "*ln(" + m +
               ") + nb*{xb:} - (nb + " + m + ")*ln(" + m + " + exp({xb:}))";
    };
    for (const auto& [command, formula] : std::vector<std::pair<std::string, std::string>>{
             {"poisson y x", "ln(poissonp(exp(" + xb + "), y))"},
             {"logit d x", "cond(d, ln(invlogit(" + xb + ")), ln(1 - invlogit({xb:})))"},
             {"probit d x", "ln(d*normal(" + xb + ") + (1 - d)*(1 - normal({xb:})))"},
             {"nbreg nb x", "0*" + xb + " + " + negative_binomial("exp(-{lnalpha})")}}) {
        const Result built_in = lab.run(command + " " + rest);
        const Result typed = lab.run("mlexp (" + formula + ") " + rest);
        check_same_fit(built_in, typed);
        CHECK(built_in.scalars["ll"] == Approx(typed.scalars["ll"]).epsilon(1e-12));
    }
    check_same_fit(lab.run("nbreg nb x, dispersion(constant)"),
                   lab.run("mlexp (0*" + xb + " + " + negative_binomial("exp({xb:} - {lndelta})") + ")"));
}

TEST_CASE("the variances of a mean are those of its closed form", "[likelihood]") {
    Lab lab({{"y", {0, 1, 1, 2, 6}}});
    const auto se = [&](const std::string& vce) {
        return (*lab.run("mlexp (y*ln({m=1}) - {m}), vce(" + vce + ")").table)["m"].se;
    };
    // The mean is 2, and the squared deviations add up to 22.
    CHECK(se("oim") == Approx(std::sqrt(2.0 / 5)).epsilon(1e-10));
    CHECK(se("opg") == Approx(std::sqrt(4.0 / 22)).epsilon(1e-10));
    CHECK(se("robust") == Approx(std::sqrt(22.0 / 4 / 5)).epsilon(1e-10));
    CHECK(se("jackknife") == Approx(std::sqrt(22.0 / 4 / 5)).epsilon(1e-9));
}

TEST_CASE("frequency weights repeat rows", "[likelihood]") {
    const std::string command = GENERATE(as<std::string>(), "nbreg nb x @, vce(robust)", "logit d x @, vce(opg)",
                                         "gmm (v - {xb: x w _cons}) @, instruments(x z1 z2) center",
                                         "gmm (v - {xb: x w _cons}) @, instruments(x z1 z2) wmatrix(unadjusted)");
    const auto with = [&](const std::string& weight) {
        return std::string(command).replace(command.find('@'), 1, weight);
    };
    Lab lab;
    make_likelihood_data(lab, 100);
    const Result weighted = lab.run(with("[fweight=f]"));
    Lab repeated;
    for (const char* name : {"x", "z1", "z2", "nb", "d", "w", "v"}) {
        std::vector<double> values;
        for (std::size_t i = 0; i < 100; ++i) values.insert(values.end(), 1 + (i + 1) % 3, lab.values(name)[i]);
        repeated.add(name, values);
    }
    const Result plain = repeated.run(with(""));
    check_same_fit(weighted, plain);
    for (const char* name : {"N", "ll", "J", "chi2"}) {
        if (const double* value = plain.scalars.find(name))
            CHECK(weighted.scalars[name] == Approx(*value).epsilon(1e-8));
    }
}

TEST_CASE("a factor with many levels gives what its indicators do", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab, 900);
    lab.run("generate many = mod(t, 45)");
    std::string indicators;
    for (int level = 1; level < 45; ++level) indicators += " " + std::to_string(level) + ".many";
    const Result coded = lab.run("nbreg nb x i.many, vce(robust)");
    const Result dense = lab.run("nbreg nb x" + indicators + ", vce(robust)");
    for (const char* name : {"x", "7.many", "44.many", "_cons", "lnalpha"}) {
        CHECK((*coded.table)[name].b == Approx((*dense.table)[name].b).epsilon(1e-9));
        CHECK((*coded.table)[name].se == Approx((*dense.table)[name].se).epsilon(1e-9));
    }
}

TEST_CASE("poisson's options and model test", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate lnspan = ln(span)\ngenerate one = 1");
    const Result exposed = lab.run("poisson y x, exposure(span)");
    check_same_fit(exposed, lab.run("poisson y x, offset(lnspan)"));
    const double null = lab.run("poisson y, exposure(span)").scalars["ll"];
    CHECK(exposed.scalars["chi2"] == Approx(2 * (exposed.scalars["ll"] - null)).epsilon(1e-10));
    CHECK((*lab.run("poisson y x lnspan, fixed(lnspan 1)").table)["x"].se ==
          Approx((*exposed.table)["x"].se).epsilon(1e-9));

    const double slope = (*exposed.table)["x"].b;
    CHECK((*lab.run("poisson y x, exposure(span) irr").table)["x"].b == Approx(std::exp(slope)));
    CHECK((*lab.run("poisson").table)["x"].b == Approx(slope));
    CHECK((*lab.run("poisson, irr").table)["x"].b == Approx(std::exp(slope)));

    const Result collinear = lab.run("poisson y one x, exposure(span)");
    CHECK(collinear.table->coefficients[0].status == Coefficient::Status::omitted);
    CHECK((*collinear.table)["_cons"].se == Approx((*exposed.table)["_cons"].se).epsilon(1e-9));
    CHECK(collinear.scalars["df_m"] == 1);
}

TEST_CASE("nbreg without overdispersion ends at poisson", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate even = 2 + d");
    const Result plain = lab.run("poisson even x");
    const Result result = lab.run("nbreg even x");
    CHECK(result.rc == 0);
    CHECK(notes_mention(result, "no overdispersion"));
    CHECK(result.scalars["ll"] == Approx(plain.scalars["ll"]).epsilon(1e-9));
    CHECK((*result.table)["x"].se == Approx((*plain.table)["x"].se).epsilon(1e-7));
    CHECK(result.scalars["p_c"] == 1);
}

TEST_CASE("a likelihood without a maximum names the cause", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate spared = t <= 4\nreplace y = 0 if spared\nreplace d = 0 if spared");
    for (const char* command : {"poisson y x spared", "logit d x spared", "probit d spared x, vce(robust)",
                                "mlexp (d*{xb: x spared _cons} - ln(1 + exp({xb:})))"}) {
        CAPTURE(command);
        const Result result = lab.run(command);
        CHECK(result.rc == 430);
        CHECK(notes_mention(result, "separation"));
        CHECK(notes_mention(result, "spared goes to -infinity"));
    }
    CHECK(notes_mention(lab.run("mlexp (lnnormalden(2*x, {b}*x, exp({s}))), iterate(60)"), "without bound"));
}

TEST_CASE("likelihoods and moments refuse bad input by its cause", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab, 30);
    for (const auto& [command, rc, words] : std::vector<std::tuple<std::string, int, std::string>>{
             {"poisson x y", 459, "negative"},
             {"poisson y x, exposure(x)", 459, "exposure"},
             {"poisson y x, exposure(span) offset(x)", 198, "not both"},
             {"poisson y x if y == 0", 498, "0 in every"},
             {"poisson y x, vce(hc2)", 198, "hc2"},
             {"probit d x, or", 198, "or"},
             {"logit span x", 2000, "does not vary"},
             {"nbreg y, dispersion(other)", 198, "mean or constant"},
             {"mlexp (x)", 198, "no parameters"},
             {"mlexp ({a}) ({b})", 198, "parentheses"},
             {"mlexp (-{a}^2), lower(a 0)", 198, "lower()"},
             {"mlexp (ln(x) - {a}^2)", 480, "ln(x)"},
             {"mlexp (ln({a}) - {a}), search(off)", 480, "ln({a})"},
             {"gmm (v - {xb: x w _cons}), instruments(x)", 481, "not identified"},
             {"gmm (v - {b}*ln(x)), instruments(x)", 480, "ln(x)"},
             {"gmm (v - {b}), instruments(2: x)", 111, "no equation 2"},
             {"gmm (v - {b}), onestep igmm", 198, "choose one"},
             {"gmm (v - {b}), instruments(x z1 z2) wmatrix(cluster d)", 506, "positive definite"},
             {"gmm evaluator", 198, "parentheses"}}) {
        CAPTURE(command);
        const Error error = lab.failure(command);
        CHECK(error.rc == rc);
        CHECK_THAT(error.what(), Catch::Contains(words));
    }
}

TEST_CASE("gmm with its regressors as instruments is least squares or poisson", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab);
    const std::string moments = "gmm (v - {xb: x w _cons}), instruments(x w) ";
    const std::string squares = "nl (v = {xb: x w}), ";
    check_same_fit(lab.run(moments), lab.run(squares + "vce(robust)"), 240.0 / 237);
    check_same_fit(lab.run(moments + "onestep vce(unadjusted)"), lab.run(squares), 240.0 / 237);
    check_same_fit(lab.run(moments + "wmatrix(unadjusted)"), lab.run(squares), 240.0 / 237);
    check_same_fit(lab.run(moments + "wmatrix(cluster id)"), lab.run(squares + "vce(cluster id)"),
                   24.0 / 23 * 239 / 237);
    check_same_fit(lab.run(moments + "wmatrix(hac parzen 5)"), lab.run(squares + "vce(hac gallant 5)"), 240.0 / 237);
    check_same_fit(lab.run("gmm (y - exp({xb: x i.f _cons})) [pweight=span], instruments(x i.f)"),
                   lab.run("poisson y x i.f [pweight=span]"), 240.0 / 239);
}

TEST_CASE("gmm's steps are two-stage least squares, and then its reweighting", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab);
    const std::string model = "gmm (v - {xb: x w _cons}), instruments(x z1 z2) ";
    const Result one_step = lab.run(model + "onestep");
    lab.run("generate u = v - _b[xb:x]*x - _b[xb:w]*w - _b[xb:_cons]");
    CHECK(one_step.scalars["J"] == Approx(240 * lab.run("regress u x z1 z2").scalars["r2"]).epsilon(1e-8));
    lab.run("regress w x z1 z2\ngenerate fitted = _b[x]*x + _b[z1]*z1 + _b[z2]*z2 + _b[_cons]");
    CHECK((*one_step.table)["xb:w"].b == Approx((*lab.run("regress v x fitted").table)["fitted"].b).epsilon(1e-10));

    const Result two_step = lab.run(model);
    CHECK(two_step.scalars["J_df"] == 1);
    lab.run(model + "onestep\nmatrix W = invsym(e(S))");
    const Result by_hand = lab.run(model + "onestep winitial(W)");
    check_same_fit(two_step, by_hand);
    CHECK(two_step.scalars["J"] == Approx(by_hand.scalars["J"]).epsilon(1e-8));

    // Iterating forgets the first weights.
    check_same_fit(lab.run(model + "igmm"), lab.run(model + "igmm winitial(identity)"), 1, 1e-7);
    const Result repeated = lab.run("gmm (v - {xb: x w _cons}), instruments(x z1 z2 fitted)");
    check_same_fit(repeated, two_step);
    CHECK(repeated.scalars["J_df"] == 1);
    CHECK(notes_mention(repeated, "left out"));
}

TEST_CASE("gmm on several equations with common instruments is seemingly unrelated regression", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab);
    check_same_fit(lab.run("gmm (v - {a} - {b}*x) (w - {c} - {e}*z1), instruments(x z1) wmatrix(unadjusted) igmm"),
                   lab.run("nlsur (v = {a} + {b}*x) (w = {c} + {e}*z1), ifgnls"), 1, 1e-7);
    const Result apart =
        lab.run("gmm (one: v - {a} - {b}*x) (w - {c} - {e}*z1), instruments(one: x) instruments(2: z1)");
    CHECK((*apart.table)["e"].b == Approx((*lab.run("regress w z1").table)["z1"].b).epsilon(1e-10));
}

TEST_CASE("a year and its square cost the variance few digits", "[gmm][likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate year = 1990 + id\ngenerate near = id - 12");
    // The cross products have a condition of 1e11, so their own rounding would leave five digits.
    const std::string moments = "gmm (y - exp({xb: $t c.$t#c.$t _cons})), instruments($t c.$t#c.$t";
    for (const std::string& model :
         {moments + ")", moments + " z1)", moments + " z1) onestep vce(unadjusted)",
          std::string("poisson y $t c.$t#c.$t"), std::string("nbreg nb $t c.$t#c.$t x, vce(robust)")}) {
        CAPTURE(model);
        const Inference raw = lab.run("global t year\n" + model).table->inference(1);
        const Inference centred = lab.run("global t near\n" + model).table->inference(1);
        CHECK(raw.b == Approx(centred.b).epsilon(1e-7));
        CHECK(raw.se == Approx(centred.se).epsilon(1e-7));
    }
}

TEST_CASE("a just identified gmm has one variance, however badly W is scaled", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate year = 1990 + id");
    const std::string model = "gmm (y - {xb: year _cons}), instruments(year) onestep";
    check_same_fit(lab.run(model + " winitial(identity)"), lab.run(model), 1, 1e-7);
}

TEST_CASE("W and S are those of the given instruments, however collinear", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("generate close = z1 + z2/1000");
    const std::string model = "gmm (v - {xb: w _cons}), instruments(z1 close) ";
    const Result two_step = lab.run(model);
    lab.run("matrix W = e(W)\npredict u, residuals\ngenerate square = (u*close)^2\nmatrix S = e(S)");
    CHECK(lab.run("summarize square").scalars["mean"] == Approx(lab.run("display S[2,2]").scalars["value"]));
    check_same_fit(lab.run(model + "onestep winitial(W)"), two_step, 1, 1e-7);
}

TEST_CASE("densities, older names and options that Stata's likelihoods use", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    check_same_fit(lab.run("mlexp (ln(binomialp(1, d, normprob({xb: x _cons}))))"), lab.run("probit d x"));
    check_same_fit(lab.run("mlexp (ln(nbinomialp(exp(-{a}), nb, invlogit(-{a} - {m}))))"),
                   lab.run("mlexp (lngamma(nb + exp(-{a})) - lngamma(exp(-{a})) + nb*({a} + {m})"
                           " - (nb + exp(-{a}))*ln(1 + exp({a} + {m})))"));
    check_same_fit(lab.run("mlexp (ln(exponentialden({b=1}, span)))"),
                   lab.run("mlexp (ln(weibullden(1, {b=1}, span)))"));
    CHECK(lab.run("display weibullden(2, 4, 2)").scalars["value"] == Approx(0.25 * std::exp(-0.25)));
    CHECK(lab.run("display binomialp(5, 2, 0.25)").scalars["value"] == Approx(270.0 / 1024));
    CHECK(lab.run("nbreg nb x, nolrtest").scalars.find("chi2_c") == nullptr);

    check_same_fit(lab.run("poisson y x, technique(bhhh)"), lab.run("poisson y x, vce(opg)"));
    const double slope = (*lab.run("poisson y x").table)["x"].b;
    CHECK(lab.run("display _b[y:x]").scalars["value"] == slope);
    CHECK(lab.run("test [y]x").scalars["chi2"] == lab.run("test x").scalars["chi2"]);
    CHECK(lab.run("capture test [nb]x\ndisplay _rc").scalars["value"] == 111);
}

TEST_CASE("gmm converges on a mean of 0, where nothing sets a scale", "[gmm]") {
    Lab lab({{"y", {0.1, 0.2, -0.3, 0.7, -0.7, 1e-3, -1e-3}}});
    const Result result = lab.run("gmm (y - {m})");
    CHECK(result.rc == 0);
    CHECK((*result.table)["m"].b == Approx(0).margin(1e-15));
}

TEST_CASE("the jackknife of gmm repeats both steps", "[gmm]") {
    Lab lab;
    make_likelihood_data(lab, 24);
    const std::string model = "gmm (v - {xb: w _cons}) if t != ";
    std::vector<double> slopes;
    for (int row = 1; row <= 24; ++row)
        slopes.push_back((*lab.run(model + std::to_string(row) + ", instruments(z1 z2)").table)["xb:w"].b);
    const double mean = std::accumulate(slopes.begin(), slopes.end(), 0.0) / 24;
    double squares = 0;
    for (const double slope : slopes) squares += (slope - mean) * (slope - mean);
    CHECK((*lab.run(model + "0, instruments(z1 z2) vce(jackknife)").table)["xb:w"].se ==
          Approx(std::sqrt(squares * 23 / 24)).epsilon(1e-8));
}

TEST_CASE("svy on rows as units is the robust variance", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    lab.run("svyset _n [pweight=span]");
    check_same_fit(lab.run("svy: nbreg nb x"), lab.run("nbreg nb x [pweight=span]"));
    check_same_fit(lab.run("gmm (v - {xb: w _cons}) [pweight=span], instruments(z1 z2)"),
                   lab.run("svy: gmm (v - {xb: w _cons}), instruments(z1 z2)"), 240.0 / 239);
}

TEST_CASE("predictions and margins follow a likelihood", "[likelihood]") {
    Lab lab;
    make_likelihood_data(lab);
    const auto mean = [&](const std::string& name) { return lab.run("summarize " + name).scalars["mean"]; };
    const double slope = (*lab.run("poisson y x, exposure(span)").table)["x"].b;
    CHECK((*lab.run("margins, dydx(x)").table)["x"].b == Approx(slope * mean("y")).epsilon(1e-9));
    lab.run("predict events\nlogit d x\npredict chance, pr");
    CHECK(mean("events") == Approx(mean("y")).epsilon(1e-10));
    CHECK(mean("chance") == Approx(mean("d")).epsilon(1e-10));
    lab.run("mlexp (lnnormalden(v, {xb: x _cons}, exp({s})))\npredict line");
    CHECK(mean("line") == Approx(mean("v")).epsilon(1e-10));

    const Result moments = lab.run("gmm (v - {xb: x w _cons}), instruments(x z1 z2)");
    CHECK(lab.run("estat overid").scalars["J"] == moments.scalars["J"]);
    CHECK((*lab.run("margins, dydx(w)").table)["w"].b == Approx((*moments.table)["xb:w"].b).epsilon(1e-10));
    lab.run("predict index\npredict u, residuals");
    CHECK(mean("index") + mean("u") == Approx(mean("v")).epsilon(1e-10));
}

// The check of Cameron's talk: the estimates centre on the truth, and spread as their standard errors say.
TEST_CASE("simulated Poisson estimates behave as their standard errors say", "[likelihood]") {
    Lab lab;
    lab.run(R"(program draw, rclass
        clear
        set obs 100
        generate x = rnormal(0, 0.5)
        generate y = rpoisson(exp(2 + x))
        mlexp (y*{xb: x _cons} - exp({xb:}) - lnfactorial(y))
        return scalar b = _b[xb:x]
        return scalar se = _se[xb:x]
    end
    simulate b=r(b) se=r(se), reps(150) seed(1) nodots: draw)");
    const Result slopes = lab.run("summarize b");
    const double se = lab.run("summarize se").scalars["mean"];
    REQUIRE(slopes.scalars["N"] == 150);
    CHECK(slopes.scalars["mean"] == Approx(1).margin(3.5 * se / std::sqrt(150)));
    CHECK(slopes.scalars["sd"] == Approx(se).epsilon(3.5 / std::sqrt(2 * 150)));
}

}  // namespace jitfit::testing
