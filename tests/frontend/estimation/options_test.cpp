// The options of nl and nlsur, their reports, and what they refuse.
#include "tests/frontend/estimation/oracle.h"

namespace jitfit::testing::oracle {

using Catch::Contains;

TEST_CASE("starting values are read in every spelling", "[nl]") {
    Lab lab(Decay().columns());
    lab.run("matrix plain = (7, 8, 9)\nmatrix column = (7 \\ 8 \\ 9)\nscalar eight = 8");
    lab.run(
        "matrix named = (9, 8, 7)\nmatrix colnames named = c b a\nmatrix other = (7, 8, 9)\nmatrix colnames other = a "
        "b zz");
    const std::string option =
        GENERATE("initial(a 7 b 8 c 9)", "init(c 9 a 7 b eight)", "from(a=7 /b = 8 c:_cons=9)", "from(7 8 9, copy)",
                 "initial(plain)", "from(column, copy)", "from(named)", "initial(named)", "initial(other)",
                 "from(other, copy)", "from(other c=9, skip)");
    CAPTURE(option);
    const Result fit = lab.run(kDecay + ", iterate(0) search(off) " + option);
    CHECK(estimates(fit) == Vector{7, 8, 9});
    CHECK(fit.matrices["from"].values == Vector{7, 8, 9});
    CHECK(fit.rc == 430);
}

TEST_CASE("the last start in braces counts, and e(b) starts a fit again", "[nl]") {
    Lab lab(Decay().columns());
    CHECK(lab.run("nl (y = {a=1} + {a=-1/4}*x + {xb: z w, nocons}), initial(xb_w 3)").matrices["init"].values ==
          Vector{-0.25, 0, 3});
    CHECK(lab.value("_b[/xb_z] + [xb_w]_cons") == lab.value("_b[xb:z] + _b[xb:w]"));
    const Result first = lab.run("nl (y = exp({xb: x i.g}))");
    const Result second = lab.run("nl (y = exp({xb: x i.g})), from(e(b))");
    CHECK(second.matrices["from"].values == first.table->b_matrix().values);
    CHECK(second.scalars["ic"] <= 1);
}

TEST_CASE("constraints and bounds equal their substitution", "[nl]") {
    Lab lab(Decay().columns());
    const Result held = lab.run("nl (y = 2.5 + {b=4}*exp(-{c=1}*x))");
    lab.run("constraint 1 _b[/a] = 2.5\nmatrix C = (2, 0, 0, 5)");
    for (const std::string option :
         {"fixed(a 2.5)", "constraints(1)", "constraints(C)", "lower(a 2.5 b 0) upper(c 9)"}) {
        CAPTURE(option);
        const Result fit = lab.run(kDecay + ", " + option);
        CHECK_THAT(estimates(fit), Catch::Approx(Vector{2.5, estimates(held)[0], estimates(held)[1]}));
        CHECK_THAT(errors(fit), Catch::Approx(errors(held)));
        CHECK(fit.scalars["df_r"] == 58);
        CHECK(has_note(fit, "a is at its lower bound") == option.starts_with("lower"));
    }
    const Result tied =
        lab.run("constraint 2 [xb]x = [zb]x\nnlsur (y = {xb: x _cons}) (y2 = {zb: x _cons}), constraints(2)");
    const Result shared = lab.run("nlsur (y = {p}*x + {a}) (y2 = {p}*x + {b})");
    CHECK((*tied.table)["zb:x"].b == Approx((*shared.table)["p"].b));
    CHECK((*tied.table)["zb:x"].se == Approx((*shared.table)["p"].se));
    CHECK(tied.matrices["Cns"].values == Vector{1, 0, -1, 0, 0});
}

TEST_CASE("optimisation options steer the fit", "[nl]") {
    Lab lab(Decay().columns());
    const Result exact = lab.run(kDecay);
    for (const std::string option :
         {"difficult", "derivatives(numeric)", "derivatives(numeric) epsilon(1e-5) minderiv(1e-9)",
          "derivatives(numeric) delta(1e-7)", "tolerance(1e-12)", "eps(1e-12)", "search(on, rseed(3))"}) {
        CAPTURE(option);
        check_same_fit(lab.run(kDecay + ", " + option), exact);
    }
    for (const std::string option : {"eps(0.1)", "tolerance(0.1) nonrtolerance", "ltolerance(0.5) nrtolerance(10)"}) {
        CHECK(lab.run(kDecay + ", " + option).scalars["ic"] < exact.scalars["ic"]);
    }
    CHECK(errors(lab.run(kDecay + ", derivatives(numeric) delta(0.01)"))[2] != Approx(errors(exact)[2]).epsilon(1e-3));
    CHECK(has_note(lab.run(kDecay + ", delta(0.01)"), "derivatives(numeric)"));

    const Result stopped = lab.run(kDecay + ", iterate(1)");
    CHECK(stopped.rc == 430);
    CHECK(stopped.scalars["converged"] == 0);
    CHECK(lab.run("nlsur (y = {a} + {b}*x) (y2 = {c} + {b}*z), ifgnls ifgnlsiterate(2)").rc == 430);
}

TEST_CASE("the report shows what is asked for, and is replayed", "[nl]") {
    Lab lab(Decay().columns());
    const Result fit = lab.run(kDecay + ", title(\"Decay, fast\") title2(Second)");
    CHECK_THAT(fit.text, Contains("Iteration 0:  Residual SS =") && Contains("   Residual |") &&
                             Contains("Decay, fast\nSecond\n") && Contains("Parameter a is used as a constant term"));
    const Result again = lab.run("nl");
    CHECK(fit.text.ends_with(again.text));
    CHECK_THAT(lab.run("nl, level(80)").text, Contains("[80% conf. interval]"));
    CHECK(lab.value("r(table)[5, 1]") > fit.table->inference(0).ci_lower);
    CHECK(lab.failure("nlsur").rc == 301);
    CHECK_THAT(lab.run(kDecay + ", nolog vce(cluster id)").text,
               !Contains("Iteration") && !Contains("Source") && Contains("15 clusters in id"));
    CHECK_THAT(lab.run(kDecay + ", trace gradient hessian showstep showtolerance").text,
               Contains("Parameter vector") && Contains("Gradient") && Contains("Hessian") && Contains("step length") &&
                   Contains("inv(H)"));
    CHECK_THAT(lab.run("nlsur (y = {a} + {b}*x) (y2 = {c}*z)").text,
               Contains("Scaled RSS") && Contains("(none)") && Contains("* Uncentered"));
    CHECK(fit.timing->passes >= fit.scalars["ic"]);
}

TEST_CASE("leave keeps the unweighted derivatives", "[nl]") {
    const Decay data;
    Lab lab(data.columns());
    const Vector b = estimates(lab.run("nl (y = {a=3}*exp({xb: x i.id, noconstant})) in 2/l [aw=w], leave"));
    CHECK(std::isnan(lab.column("a")[0]));
    for (std::size_t i = 1; i < Decay::kRows; ++i) {
        const double curve =
            std::exp(b[1] * data.x[i] + (data.id[i] > 0 ? b[1 + static_cast<std::size_t>(data.id[i])] : 0));
        CHECK(lab.column("a")[i] == Approx(curve));
        CHECK(lab.column("xb_x")[i] == Approx(b[0] * curve * data.x[i]));
        CHECK(lab.column("xb_4_id")[i] == Approx(data.id[i] == 4 ? b[0] * curve : 0));
    }
}

TEST_CASE("diagnoses name the row, the term and the parameters", "[nl]") {
    Decay data;
    data.x[7] = -1;
    Lab lab(data.columns());
    const Error undefined = lab.failure("nl (y = {a} + 2*sqrt(x - {c=0})), search(off)");
    CHECK(underlined(undefined) == "sqrt(x - {c=0})");
    CHECK_THAT(undefined.what(), Contains("observation 8, where x = -1 and c = 0"));
    CHECK(has_note(lab.run("nl (y = {a} + {b=1}*{c=1}*x)"),
                   "c is not identified, because its effect cannot be told apart from that of b"));
    CHECK(has_note(lab.run("nl (y = {a} + {b}*(x > 99))"), "b is not identified"));
    CHECK(has_note(lab.run("nl (y = cond(x < {k=2}, {a}, {b})), search(off)"), "it places a threshold"));
    const Error shares = lab.failure("generate rest = 1 - z\nnlsur (y = {e}) (z = {a} + {b}*x) (rest = {c} + {d}*x)");
    CHECK_THAT(shares.what(), Contains("singular, because z and rest sum to 1"));
}

TEST_CASE("mistakes are refused with Stata's codes, and leave the last estimates", "[nl]") {
    Lab lab(Decay().columns());
    lab.run("generate one = 1\nmatrix two = (1, 2)\nconstraint 1 _b[/zz] = 0\nregress y x");
    const auto check_refusal = [&](const std::string& command, int rc, const std::string& mention) {
        CAPTURE(command);
        const Error error = lab.failure(command);
        CHECK(error.rc == rc);
        CHECK_THAT(error.what(), Contains(mention));
        CHECK(lab.value("e(k)") == 2);
    };
    const std::vector<std::tuple<std::string, int, std::string>> tails{
        {" [aw=w], vce(hac nwest)", 101, "aweights"},
        {" [pw=w], vce(hc3)", 101, "pweights"},
        {" [pw=w], vce(gnr)", 101, "pweights"},
        {" [fw=f], vce(bootstrap)", 101, "fweights"},
        {" [aw=w], vce(jackknife)", 101, "aweights"},
        {" [fw=w]", 401, "weight"},
        {" [iw=w-1]", 402, "negative"},
        {", vce(hac nwest)", 111, "time"},
        {", vce(hac)", 198, "kernel"},
        {", vce(oim)", 198, "oim"},
        {", vce(robust) cluster(id)", 198, "only one"},
        {", vce(cluster one)", 459, "two clusters"},
        {", vce(cluster id) leave", 198, "leave"},
        {", loss(huber) vce(gnr)", 198, "loss"},
        {", loss(tukey)", 198, "huber"},
        {", initial(zz 1)", 480, "zz"},
        {", initial(a)", 198, "value"},
        {", initial(two)", 503, "2 starting values"},
        {", from(a=1) initial(b 1)", 198, "both"},
        {", hasconstant(zz)", 498, "zz"},
        {", hasconstant(a) noconstant", 198, "contradict"},
        {", lnlsq(3)", 482, "observation"},
        {", constraints(2)", 111, "constraint 2"},
        {", constraints(1)", 111, "constraint 1"},
        {", fixed(a 1) lower(a 2)", 412, "bounds of a"},
        {", lower(a 2) upper(a 1)", 412, "below"},
        {", fixed(a)", 198, "pairs"},
        {", search(maybe)", 198, "on or off"},
        {", nparameters(3)", 198, "@"},
        {", fgnls", 198, "fgnls"},
        {" if x > 99", 2000, "no observations"},
        {" in 1/2", 2001, "2 for 3"},
        {" robust", 198, "outside"},
        {" (y2 = {d})", 198, "one equation"},
    };
    for (const auto& [tail, rc, mention] : tails) check_refusal(kDecay + tail, rc, mention);
    const std::vector<std::tuple<std::string, int, std::string>> commands{
        {"nl y = {a}*x", 198, "parentheses"},
        {"nl (y = x)", 198, "no parameters"},
        {"nl (ln(y) = {a})", 198, "dependent"},
        {"nl (one = {a}*x)", 498, "does not vary"},
        {"nl (y = {x}*z), leave", 110, "exists"},
        {"nl (y = {xb: i.x})", 452, "whole"},
        {"nl (y = {e:}), define(e: {a}*{e:})", 198, "itself"},
        {"nl (y = {xb: x z} + {xb:w})", 111, "no member"},
        {"nl (y = sqrt({a}*x)), search(off)", 481, "respect to a"},
        {"nl exp4: y x", 199, "exp4"},
        {"nl exp3: y", 102, "2 variables"},
        {"nl exp3: y x, fast", 198, "fast"},
        {"nl none @ y x, nparameters(2)", 199, "nlnone"},
        {"nlsur (y = {a}) (y2 = {b}), nls ifgnls", 198, "choose one"},
        {"nlsur (y = {a}) (y2 = {b}), ifgnlseps(1e-3)", 198, "needs"},
        {"nlsur (y = {a}) (y2 = {b}), vce(hc2)", 198, "hc2"},
        {"nlsur (y = {a}) (y2 = {b}), hasconstants(a)", 198, "each"},
        {"regress y, noconstant", 100, "regressor"},
        {"regress y x in 1", 2001, "observations"},
    };
    for (const auto& [command, rc, mention] : commands) check_refusal(command, rc, mention);
}

TEST_CASE("an interaction names its factors first, and is found in any order", "[nl]") {
    Lab lab(Decay().columns());
    const Result listed = lab.run("nl (y = {xb: c.x##i.g})");
    CHECK(lab.value("_b[xb:c.x#2.g]") == (*listed.table)["xb:2.g#c.x"].b);
    check_same_fit(listed, lab.run("nl (y = {a}*x + {b}*2.g + {c}*3.g + {d}*2.g#c.x + {e}*c.x#3.g + {f})"));
    CHECK(lab.failure("nl (y = {a}*i.g#c.x)").rc == 198);
    CHECK(lab.run("regress y i.g 2.g").table->size() == 4);
}

TEST_CASE("o. holds a coefficient at 0, and its variable still marks the sample", "[regress]") {
    Lab lab(Decay().columns());
    lab.run("generate some = z if t > 9");
    const Result plain = lab.run("regress y x 3.g if t > 9");
    for (const std::string terms : {"x o.some o2.g", "o.some x 1b.g 2o.g 3.g", "x co.some#co.x i.g 2o.g"}) {
        CAPTURE(terms);
        const Result fit = lab.run("regress y " + terms);
        CHECK((*fit.table)["2.g"].b == 0);
        CHECK(fit.scalars["df_r"] == plain.scalars["df_r"]);
        CHECK_THAT(errors(fit), Catch::Approx(errors(plain)));
    }
}

TEST_CASE("beta gives the slopes of standardised variables", "[regress]") {
    Lab lab(Decay().columns());
    const std::string weight = GENERATE("", "[aw=w]", "[fw=f]", "[pw=w]");
    CAPTURE(weight);
    const auto spread = [&](const std::string& name) {
        return lab.run("summarize " + name + (weight == "[pw=w]" ? "[aw=w]" : weight)).scalars["sd"];
    };
    const Result fit = lab.run("regress y x z " + weight + ", beta");
    CHECK(fit.matrices["beta"].values[1] == Approx((*fit.table)["z"].b * spread("z") / spread("y")));
    lab.run("regress y x z " + weight);
    CHECK(lab.run("regress, beta").matrices["beta"].values == fit.matrices["beta"].values);
    CHECK(lab.failure("regress y x, noconstant beta").rc == 198);
}

TEST_CASE("display options leave out what they name", "[regress]") {
    std::string text;
    Lab lab(Decay().columns(), {.callbacks = {.output = [&](std::string_view piece) { text += piece; }}});
    const auto shown = [&](const std::string& command) {
        text.clear();
        lab.run(command);
        return text;
    };
    const std::string whole = shown("regress y x i.g");
    CHECK_THAT(shown("regress, noheader"), Contains("_cons") && !Contains("R-squared"));
    const std::string header = shown("regress y x i.g, notable");
    CHECK(header + shown("regress, noheader") == whole);
    CHECK_THAT(whole, Contains("  |\n"));
    CHECK_THAT(shown("regress, vsquish noemptycells nofvlabel"), !Contains("  |\n"));
    CHECK((*lab.run("regress, eform(Ratio)").table)["x"].b == Approx(lab.value("exp(_b[x])")));
    CHECK_THAT(shown(kDecay + ", fixed(a 2)"), Contains("( 1)"));
    CHECK_THAT(shown("nl, nocnsreport"), !Contains("( 1)"));
}

TEST_CASE("margins takes several predictions, with their covariance", "[nlsur]") {
    Lab lab(Decay().columns());
    lab.run("nlsur (y = {a} + {b}*x) (y2 = {c} + {d}*x + {e}*z)");
    const Result gap = lab.run("lincom _b[/b] - _b[/d]");
    CHECK(std::isnan(errors(lab.run("margins, nose"))[0]));
    const Result both = lab.run("margins, dydx(x z) predict(equation(#1)) predict(equation(#2)) post");
    CHECK((*both.table)["z:1._predict"].b == 0);
    check_same_fit(gap, lab.run("lincom _b[x:1._predict] - _b[x:2._predict]"));
}

TEST_CASE("tin() and twithin() select periods in the unit of the time variable", "[nl]") {
    Lab lab(Decay().columns());
    CHECK(lab.failure("count if tin(1, 2)").rc == 111);
    CHECK(lab.failure("tsset t\ncount if tin(1961q1, )").rc == 198);
    lab.run("tsset t, quarterly");
    check_same_fit(lab.run(kDecay + " if tin(1961q1, 1969q4)"), lab.run(kDecay + " if t >= 4 & t <= 39"));
    CHECK(lab.run("count if twithin(1961q1, 1969q4)").scalars["N"] == 34);
    CHECK(lab.run("count if tin(, 9)").scalars["N"] == 10);
    CHECK(lab.run("count if string(tin(1970q1,)) == \"1\"").scalars["N"] == 20);
}

TEST_CASE("a block may stand on one line, and a parameter's braces open none", "[nl]") {
    Lab lab(Decay().columns());
    lab.run("scalar s = 0\nforvalues i = 1/3 { if `i' == 2 { scalar s = s + 10 } else { scalar s = s + 1 } }");
    CHECK(lab.value("s") == 12);
    lab.run("if s local slope {b}\nif s { nl (y = { a } + `slope'*x) }\nelse { scalar s = 0 }");
    CHECK(lab.value("e(k) + s") == 14);
}

TEST_CASE("what would mislead after a fit is refused or left out", "[nl]") {
    Lab lab(Decay().columns());
    lab.run(kDecay + " \nestimates store plain\nnl (y = {a=1} + {b=4}*exp(-x)), lnlsq(0)");
    CHECK_THAT(lab.failure("lrtest plain").what(), Catch::Contains("lnlsq"));
    lab.run("gmm (y - {a} - {b}*x), instruments(x z w) onestep winitial(identity)");
    CHECK(std::isnan(lab.run("estat overid").scalars["J_p"]));
    CHECK(lab.failure("estat vce, format(%td)").rc == 120);
    CHECK(lab.failure("set cformat %td").rc == 120);
    CHECK(lab.failure("tsset t, daily monthly").rc == 198);
    CHECK(lab.failure("bootstrap, reps(5): regress y x, notable").rc == 198);
}

TEST_CASE("a survey design follows its variables when they are renamed", "[nl]") {
    Lab lab(Decay().columns());
    const Result before = lab.run("svyset id [pweight=w]\nsvy: regress y x");
    check_same_fit(lab.run("rename w old\nrename id unit\ngenerate w = 1\nsvy: regress y x"), before);
}

}  // namespace jitfit::testing::oracle
