// Writing models: braces, factors, the sample, and the self-starting curves.
#include "tests/frontend/estimation/oracle.h"

namespace jitfit::testing::oracle {

TEST_CASE("shorthands fit the model that they stand for", "[nl]") {
    Lab lab(Decay().columns());
    lab.run("generate g2 = g == 2\ngenerate g3 = g == 3\ntsset t\ngenerate lagged = L.z");
    const auto [brief, spelled] = GENERATE(table<std::string, std::string>({
        {"nl (y = exp({xb: x z}))", "nl (y = exp({p}*x + {q}*z + {r}))"},
        {"nl (y = exp({xb: x-z, noconstant}))", "nl (y = exp({p}*x + {q}*z))"},
        {"nl (y = exp({xb: x, xb}))", "nl (y = exp({p}*x + {r}))"},
        {"nl (y = exp({xb:})), define(xb: x z)", "nl (y = exp({p}*x + {q}*z + {r}))"},
        {"nl (y = exp({xb: x z}) + {xb:z}*w)", "nl (y = exp({p}*x + {q}*z + {r}) + {q}*w)"},
        {"nl (y = {a} + {e:} + {e:}^2), define(e: exp({k:}*x)) define(k: -{c=1})",
         "nl (y = {a} + exp(-{c=1}*x) + exp(-2*{c}*x))"},
        {"nl (y = exp({xb: x z}) + {xb_z}*w)", "nl (y = exp({p}*x + {q}*z + {r}) + {q}*w)"},
        {"nl (y = {xb: x i.g})", "nl (y = {p}*x + {q}*g2 + {r}*g3 + {s})"},
        {"nl (y = {xb: ib(last).g})", "nl (y = {p}*(g == 1) + {q}*2.g + {s})"},
        {"nl (y = {xb: i.g##c.x})", "nl (y = {p}*g2 + {q}*g3 + {r}*x + {s}*g2*x + {u}*g3*x + {v})"},
        {"nl (y = {xb: c.x#g})", "nl (y = {p}*x*(g == 1) + {q}*x*g2 + {r}*x*g3 + {s})"},
        {"nl (y = {xb: c.x##c.x})", "nl (y = {p}*x + {q}*x^2 + {r})"},
        {"nl (y = {xb: i.g}) if g > 1", "nl (y = {p}*g3 + {q}) if g > 1"},
        {"nl (y = {xb: L(0/1).z})", "nl (y = {p}*z + {q}*lagged + {r})"},
        {"nlsur (y = {xb: x} + {a}) (y2 = {zb: x z _cons})", "nlsur (y = {p}*x + {a}) (y2 = {q}*x + {r}*z + {s})"},
    }));
    CAPTURE(brief);
    check_same_fit(lab.run(brief), lab.run(spelled));
}

TEST_CASE("a factor with many levels gives what its indicators give", "[nl]") {
    Lab lab(Decay().columns());
    std::string indicators;
    for (int level = 1; level < 15; ++level) indicators += " " + std::to_string(level) + ".id";
    for (const std::string rest : {"", ", vce(hc3)", " [aw=w] if z < 0.9, vce(cluster t)"}) {
        CAPTURE(rest);
        const Result looked_up = lab.run("nl (y = exp({xb: x i.id}))" + rest);
        check_same_fit(looked_up, lab.run("nl (y = exp({xb: x" + indicators + "}))" + rest));
        CHECK(looked_up.table->coefficients[1].status == Coefficient::Status::base);
        CHECK(looked_up.scalars["rank"] == 16);
    }
}

TEST_CASE("a collinear variable is omitted, and the constant kept", "[regress]") {
    Lab lab(Decay().columns());
    lab.run("generate low = g == 1\ngenerate high = 1 - low\ngenerate twice = 2*high");
    const Result wanted = lab.run("regress y low x, robust");
    for (const std::string command :
         {"regress y low high twice x, robust", "nl (y = {xb: low high twice x}), robust"}) {
        const Result fit = lab.run(command);
        const Vector b = estimates(wanted);
        CHECK_THAT(estimates(fit), Catch::Approx(Vector{b[0], 0, 0, b[1], b[2]}));
        CHECK_THAT(errors(fit), Catch::Approx(errors(wanted)));
        CHECK(fit.scalars["r2"] == Approx(wanted.scalars["r2"]));
        CHECK(fit.table->coefficients[1].status == Coefficient::Status::omitted);
        CHECK(has_note(fit, "high is omitted"));
        CHECK(fit.matrices.find("Cns") == nullptr);
    }
}

TEST_CASE("the sample is the selected rows that are complete", "[nl]") {
    Decay data;
    data.x[12] = data.y[13] = data.w[14] = data.z[15] = data.id[16] = kMissing;
    data.w[17] = 0;
    Lab lab(data.columns());
    const std::string rest = " [aw=w], variables(z) vce(cluster id)";
    const Result fit = lab.run(kDecay + " if _n != 30 in 11/-5" + rest);
    CHECK(fit.scalars["N"] == 39);
    CHECK(has_note(fit, "4 observations are left out because of missing values"));
    CHECK(has_note(fit, "2 observations are left out because of weights"));
    CHECK(lab.run("count if e(sample) & !inrange(_n, 13, 18) & inrange(_n, 11, 56)").scalars["N"] == 39);
    lab.run("keep if e(sample)");
    check_same_fit(fit, lab.run(kDecay + rest));
}

TEST_CASE("a constant term centres the sums of squares", "[nl]") {
    Lab lab(Decay().columns());
    const auto constant = [&](const std::string& command) { return lab.run(command).scalars["cons_j"]; };
    CHECK(constant("nl (y = {b}*x + exp({a})*2)") == 2);
    CHECK(constant("nl (y = {a=3}*exp({b}*x))") == 0);
    CHECK(constant("nl (y = {a=3}*exp({b}*x)), lnlsq(0)") == 1);
    CHECK(constant("nl (y = {b}*x + {a}*g) if g == 2") == 2);
    CHECK(constant("nl (y = {a=3}*exp({b}*x)), hasconstant(b)") == 2);
    CHECK(constant(kDecay + ", noconstant") == 0);
    CHECK(lab.value("e(df_t)") == 60);
    const std::string system = "nlsur (y = {a} + {b}*x) (y2 = {c}*z + {d})";
    CHECK(lab.run(system + ", hasconstants(. d)").macros["constants"] == "0 4");
    CHECK(lab.run(system + ", noconstants").macros["constants"] == "0 0");
}

TEST_CASE("lnlsq fits the shifted logarithms, and rescales the sums of squares", "[nl]") {
    Lab lab(Decay().columns());
    const Result shifted = lab.run(kDecay + " [aw=w], lnlsq(0.5) robust");
    const Result logs =
        lab.run("generate ln_y = ln(y - 0.5)\nnl (ln_y = ln({a=1} + {b=4}*exp(-{c=1}*x) - 0.5)) [aw=w], robust");
    check_same_fit(shifted, logs);
    const double gm_2 = std::exp(2 * lab.run("summarize ln_y [aw=w]").scalars["mean"]);
    CHECK(shifted.scalars["gm_2"] == Approx(gm_2));
    CHECK(shifted.scalars["rss"] == Approx(gm_2 * logs.scalars["rss"]));
}

TEST_CASE("each self-starting model recovers its parameters, in any units", "[nl]") {
    // A parameter is its value times unit_y^y * unit_x^x.
    struct Truth {
        double value;
        int y;
        int x;
    };
    const auto [name, formula, truths] = GENERATE(table<std::string, std::string, std::vector<Truth>>({
        {"log4", "1 + 3/(1 + exp(1.5*(u - 4)))", {{1, 1, 0}, {3, 1, 0}, {-1.5, 0, -1}, {4, 0, 1}}},
        {"log3", "-3/(1 + exp(-0.8*(u - 7)))", {{-3, 1, 0}, {0.8, 0, -1}, {7, 0, 1}}},
        {"gom4", "1 + 3*exp(-exp(-0.9*(u - 3)))", {{1, 1, 0}, {3, 1, 0}, {0.9, 0, -1}, {3, 0, 1}}},
        {"gom3", "3*exp(-exp(0.6*(u - 6)))", {{3, 1, 0}, {-0.6, 0, -1}, {6, 0, 1}}},
        {"mm", "7*u/(2 + u)", {{7, 1, 0}, {2, 0, 1}}},
        {"hill", "1 + 8/(1 + (u/3)^2.5)", {{1, 1, 0}, {9, 1, 0}, {3, 0, 1}, {2.5, 0, 0}}},
        {"power", "2*u^2", {{2, 1, -2}, {2, 0, 0}}},
        {"biexp", "5*exp(-2*u) + 3*exp(-0.2*u)", {{5, 1, 0}, {2, 0, -1}, {3, 1, 0}, {0.2, 0, -1}}},
        {"gauss", "2 - 4*exp(-((u - 8)/0.4)^2/2)", {{2, 1, 0}, {-4, 1, 0}, {8, 0, 1}, {0.4, 0, 1}}},
        {"weibull", "9 - 7*exp(-(u/4)^3)", {{9, 1, 0}, {7, 1, 0}, {4, 0, 1}, {3, 0, 0}}},
    }));
    const int power = GENERATE(0, 6, -9);
    CAPTURE(name, power);
    const double unit = std::pow(10.0, power);
    Lab lab;
    lab.run("set obs 41\ngenerate u = (_n - 1)/4\ngenerate x = u*1e" + std::to_string(power) + "\ngenerate y = (" +
            formula + ")/1e" + std::to_string(power));
    const Result fit = lab.run("nl " + name + ": y x, search(off)");
    REQUIRE(fit.rc == 0);
    for (std::size_t j = 0; j < truths.size(); ++j) {
        CHECK(estimates(fit)[j] / std::pow(unit, truths[j].x - truths[j].y) == Approx(truths[j].value).epsilon(1e-6));
    }
}

TEST_CASE("the exponential and CES models start themselves", "[nl]") {
    Lab lab;
    lab.run("set obs 30\ngenerate year = 1990 + _n\ngenerate x = _n/3\ngenerate z = 1 + mod(7*_n, 11)\ngenerate y = .");
    const auto fitted = [&](const std::string& formula, const std::string& model) {
        return estimates(lab.run("replace y = " + formula + "\nnl " + model + ", search(off)"));
    };
    CHECK_THAT(fitted("4 - 3*0.7^x", "exp3: y x"), Catch::Approx(Vector{4, -3, 0.7}));
    CHECK(fitted("4 + 1.08^(year - 2000)", "exp3: y year")[2] == Approx(1.08));
    CHECK_THAT(fitted("-2*1.3^x", "exp2: y x"), Catch::Approx(Vector{-2, 1.3}));
    CHECK_THAT(fitted("6*(1 - 0.5^x)", "exp2a y x"), Catch::Approx(Vector{6, 0.5}));
    CHECK_THAT(fitted("2 + ln(0.3*x^0.5 + 0.7*z^0.5)/0.5", "ces: y x z"), Catch::Approx(Vector{2, 0.3, -0.5}));
    CHECK(lab.run("nl exp2: y x, initial(b2 0.9)").matrices["init"].values[1] == 0.9);
}

TEST_CASE("a factor with hundreds of levels gives the slope within its groups", "[nl]") {
    Lab lab;
    lab.run(R"(
        set obs 900
        generate g = mod(_n, 150)
        generate x = sin(_n) + g/50
        generate y = 2*x + cos(g) + sin(7*_n)
        generate of_group = sqrt(g)
        egen mx = mean(x), by(g)
        egen my = mean(y), by(g)
        generate dx = x - mx
        generate dy = y - my)");
    const Inference within = (*lab.run("regress dy dx, noconstant").table)["dx"];
    const Inference slope = (*lab.run("nl (y = {xb: x i.g})").table)["xb:x"];
    CHECK(slope.b == Approx(within.b).epsilon(1e-10));
    CHECK(slope.se == Approx(within.se * std::sqrt(899.0 / (900 - 151))).epsilon(1e-10));
    // Of collinear terms the later one goes, although the levels are factored first.
    const CoefficientTable table = *lab.run("regress y of_group x i.g").table;
    CHECK(table["x"].b == Approx(within.b).epsilon(1e-8));
    CHECK(table.coefficients[0].status == Coefficient::Status::estimated);
}

TEST_CASE("a start on bounds at which no parameter has an effect is no minimum", "[nl]") {
    Lab lab;
    lab.run("set obs 20\ngenerate x = _n\ngenerate y = 5*(1 - exp(-.2*x)) + .05*sin(9*_n)");
    const Result free = lab.run("nl (y = {a=5}*(1 - exp(-{k=.2}*x)))");
    check_same_fit(lab.run("nl (y = {a}*(1 - exp(-{k}*x))), lower(a 0 k 0)"), free);
    CHECK(lab.run("nl (y = {a}*(1 - exp(-{k}*x))), lower(a 0 k 0) search(off)").rc == 430);
}

TEST_CASE("a Gompertz curve may hang from its asymptote", "[nl]") {
    Lab lab;
    lab.run("set obs 40\ngenerate x = _n/4\ngenerate y = 10 - 5*exp(-exp(4 - x))");
    CHECK_THAT(estimates(lab.run("nl gom4: y x")), Catch::Approx(Vector{10, -5, 1, 4}).epsilon(1e-6));
}

TEST_CASE("a wave that explains most of the data is not searched again", "[nl]") {
    Lab lab;
    lab.run("set obs 70000\ngenerate t = 8*runiform()\ngenerate y = .2 + 3*sin(2.1*t + .6) + rnormal()/3");
    const std::string wave = "nl (y = {c=.01} + {a=1}*sin({w=2}*t + {p=.9}))";
    CHECK(lab.run(wave).timing->passes == lab.run(wave + ", search(off)").timing->passes);
    CHECK((*lab.run("nl (y = {c=.01} + {a=1}*sin({w=6}*t + {p=.9}))").table)["w"].b == Approx(2.1).margin(0.01));
}

TEST_CASE("a small equation is searched beside one a million times larger", "[nlsur]") {
    Lab lab;
    lab.run(R"(
        set obs 80
        generate x = 70*runiform()
        generate y1 = 1e6*(100/(1 + exp(-.2*(x - 40))) + rnormal())
        generate y2 = 3*exp(-((x - 55)/4)^2) + .2*rnormal())");
    const std::string peak = "(y2 = {b}*exp(-((x - {c})/{w})^2))";
    const double alone = lab.run("nl " + peak).scalars["rss"];
    CHECK(lab.run("nlsur (y1 = {a}/(1 + exp(-{k}*(x - {m})))) " + peak + ", nls").scalars["rss_2"] == Approx(alone));
}

TEST_CASE("a jump is placed among the outermost of many rows", "[nl]") {
    Lab lab;
    const double place = GENERATE(0.05, 99.9, 99.99);
    lab.run("set obs 100000\nset seed 1\ngenerate x = 100*_n/_N");
    lab.run("generate y = 1 + 2*(x > " + std::to_string(place) + ") + .3*rnormal()");
    CHECK((*lab.run("nl (y = {a} + {b}*(x > {c}))").table)["c"].b == Approx(place).margin(0.002));
}

TEST_CASE("a test on data inside a model takes ln(0) for missing, as generate does", "[nl]") {
    Lab lab;
    lab.run("set obs 20\ngenerate x = _n - 1\ngenerate y = sqrt(x) + sin(_n)/10");
    for (const std::string term : {"(ln(x) > 1)", "cond(missing(ln(x)), 0, ln(x))", "max(1/x, .2)"}) {
        CAPTURE(term);
        const Result made = lab.run("capture drop v\ngenerate v = " + term + "\nregress y v");
        check_same_fit(lab.run("nl (y = {b}*" + term + " + {a})"), made);
    }
}

}  // namespace jitfit::testing::oracle
