// predict, predictnl and margins, against the same quantities written out by hand.
#include <map>
#include <numeric>

#include "tests/frontend/post/oracle.h"

namespace jitfit::testing::post {
namespace {

struct Unit {
    double x, z, d, w;
    /// The indicators of g's levels 2 and 3.
    double g2, g3;
};

const std::string kIndexModel = "nl (y = {a=2}*exp({xb: x z i.g d c.x#c.z, noconstant}))";

/// That model's coefficients, in the order of its table.
struct IndexModel {
    explicit IndexModel(const Result& fit) {
        for (std::size_t j = 0; j < fit.table->size(); ++j) places[fit.table->coefficients[j].name] = j;
    }
    double value(const Numbers& b, const Unit& u) const {
        const auto of = [&](const char* name) { return b[places.at(name)]; };
        return of("a") * std::exp(of("xb:x") * u.x + of("xb:z") * u.z + of("xb:2.g") * u.g2 + of("xb:3.g") * u.g3 +
                                  of("xb:d") * u.d + of("xb:c.x#c.z") * u.x * u.z);
    }
    double slope(const Numbers& b, const Unit& u) const {
        return value(b, u) * (b[places.at("xb:x")] + b[places.at("xb:c.x#c.z")] * u.z);
    }

    std::map<std::string, std::size_t> places;
};

std::vector<Unit> units_of(const Lab& lab) {
    std::vector<Unit> units;
    for (std::size_t i = 0; i < lab.values("x").size(); ++i) {
        const double g = lab.values("g")[i];
        units.push_back({lab.values("x")[i], lab.values("z")[i], lab.values("d")[i], lab.values("w")[i],
                         g == 2 ? 1.0 : 0.0, g == 3 ? 1.0 : 0.0});
    }
    return units;
}

using OfUnit = std::function<double(const Numbers& b, Unit unit)>;

OfCoefficients weighted_mean(const std::vector<Unit>& units, const OfUnit& f) {
    return [=](const Numbers& b) {
        double sum = 0, weight = 0;
        for (const Unit& unit : units) {
            sum += unit.w * f(b, unit);
            weight += unit.w;
        }
        return sum / weight;
    };
}

void check_same_tables(const Result& one, const Result& other, double tolerance) {
    REQUIRE(one.table->size() == other.table->size());
    for (std::size_t i = 0; i < one.table->size(); ++i) {
        CAPTURE(one.table->coefficients[i].name);
        CHECK(one.table->coefficients[i].b == close_to(other.table->coefficients[i].b, tolerance));
        CHECK(one.table->V[i * (one.table->size() + 1)] ==
              close_to(other.table->V[i * (one.table->size() + 1)], tolerance));
    }
}

TEST_CASE("margins are weighted means of what they name, on either backend", "[post]") {
    Lab lab(growth_data(90), {.backend = GENERATE(Backend::interpreter, Backend::jit)});
    const Result fit = lab.run(kIndexModel + " [aweight = w] if z < 1.8");
    std::vector<Unit> units = units_of(lab);
    std::erase_if(units, [](const Unit& unit) { return unit.z >= 1.8; });
    const IndexModel model(fit);
    const auto check = [&](const std::string& command, const std::string& name, const OfUnit& f) {
        CAPTURE(command);
        check_delta(lab.run(command), name, fit, weighted_mean(units, f));
    };
    const auto at_level = [&](const Numbers& b, Unit u, int level) {
        u.g2 = level == 2 ? 1 : 0;
        u.g3 = level == 3 ? 1 : 0;
        return model.value(b, u);
    };
    check("margins", "_cons", [&](const Numbers& b, Unit u) { return model.value(b, u); });
    check("margins, dydx(*)", "x", [&](const Numbers& b, Unit u) { return model.slope(b, u); });
    check("margins, eyex(x)", "x",
          [&](const Numbers& b, Unit u) { return model.slope(b, u) * u.x / model.value(b, u); });
    check("margins, dyex(x)", "x", [&](const Numbers& b, Unit u) { return model.slope(b, u) * u.x; });
    check("margins, eydx(x)", "x", [&](const Numbers& b, Unit u) { return model.slope(b, u) / model.value(b, u); });
    check("margins, dydx(g)", "3.g", [&](const Numbers& b, Unit u) { return at_level(b, u, 3) - at_level(b, u, 1); });
    check("margins, eydx(i.g)", "2.g",
          [&](const Numbers& b, Unit u) { return std::log(at_level(b, u, 2) / at_level(b, u, 1)); });
    check("margins g, at(x = (1 2) z = (0(0.5)1))", "5._at#2.g",
          [&](const Numbers& b, Unit u) { return u.x = 2, u.z = 0.5, at_level(b, u, 2); });
    check("margins, dydx(x) at(z = 1) at(z = generate(2*z))", "x:2._at",
          [&](const Numbers& b, Unit u) { return u.z *= 2, model.slope(b, u); });
    check("margins, at((asbalanced) g (zero) z)", "_cons",
          [&](const Numbers& b, Unit u) { return u.z = 0, u.g2 = u.g3 = 1.0 / 3, model.value(b, u); });
    check("margins, expression(ln(predict())*_b[/a] + xb(xb)) ", "_cons", [&](const Numbers& b, Unit u) {
        const double a = b[model.places.at("a")];
        return std::log(model.value(b, u)) * a + std::log(model.value(b, u) / a);
    });
    const OfUnit dummy_change = [&](const Numbers& b, Unit u) {
        Unit off = u;
        off.d = 0;
        u.d = 1;
        return model.value(b, u) - model.value(b, off);
    };
    check("margeff", "d", dummy_change);

    const double median = lab.run("summarize z [aweight = w] if e(sample), detail").scalars["p50"];
    check("margins, at((median) z)", "_cons",
          [&](const Numbers& b, Unit u) { return u.z = median, model.value(b, u); });
    Unit mean{};
    for (double Unit::* member : {&Unit::x, &Unit::z, &Unit::d, &Unit::g2, &Unit::g3}) {
        mean.*member = weighted_mean(units, [&](const Numbers&, Unit u) { return u.*member; })({});
    }
    check("margins, dydx(x) atmeans", "x", [&](const Numbers& b, Unit) { return model.slope(b, mean); });
    check("mfx", "d", [&](const Numbers& b, Unit) { return dummy_change(b, mean); });

    std::erase_if(units, [](const Unit& unit) { return unit.d == 0; });
    check("margins, dydx(x) over(d)", "x:1.d", [&](const Numbers& b, Unit u) { return model.slope(b, u); });
    check("margins if d", "_cons", [&](const Numbers& b, Unit u) { return model.value(b, u); });
}

TEST_CASE("margins can be posted, and refuse what they cannot give", "[post]") {
    Lab lab(growth_data(90));
    lab.run(kIndexModel);
    CHECK(underlined(lab.failure("margins, dydx(w)")) == "w");
    CHECK(lab.failure("margins x").rc == 111);
    CHECK(lab.failure("margins, at(g = 7)").rc == 452);
    CHECK(lab.failure("margins, eyex(g)").rc == 198);
    CHECK(lab.failure("margins, dydx(x) eyex(z)").rc == 198);
    CHECK(lab.failure("margins, expression(ln(x - 1))").rc == 459);
    CHECK(lab.failure("margins, vce(unconditional)").rc == 198);
    const Inference change = (*lab.run("margins, dydx(g)").table)["2.g"];
    lab.run("margins g, post");
    CHECK(lab.run("lincom 2.g - 1.g").scalars["se"] == close_to(change.se));

    lab.run("regress y x i.g##i.d if g != 2 | d");
    CHECK(has_note(lab.run("margins g"), "empty cells"));
    CHECK(lab.run("margins").table->df);
}

TEST_CASE("a factor with many levels gives what its indicators written out do", "[post]") {
    Lab lab(growth_data(400));
    const Result fit = lab.run("nl (y = exp({xb: x i.many}))");
    REQUIRE(fit.table->size() == 42);
    const Numbers x = lab.column("x");
    const auto mean = [&](std::optional<std::size_t> level, bool slope) {
        return [=](const Numbers& b) {
            double sum = 0;
            for (std::size_t i = 0; i < x.size(); ++i)
                sum += std::exp(b[0] * x[i] + b[1 + level.value_or(i % 40)] + b[41]);
            return (slope ? b[0] : 1) * sum / 400;
        };
    };
    check_delta(lab.run("margins, dydx(x)"), "x", fit, mean({}, true));
    check_delta(lab.run("margins many"), "17.many", fit, mean(17, false));
    check_delta(lab.run("margins, at(x = 0) atmeans"), "_cons", fit, [](const Numbers& b) {
        return std::exp(std::accumulate(b.begin() + 1, b.end() - 1, 0.0) / 40 + b[41]);
    });
    lab.run("predict s, stdp");
    for (const std::size_t row : {0, 57}) {
        CHECK(lab.values("s")[row] ==
              close_to(
                  delta_error(fit, [&](const Numbers& b) { return std::exp(b[0] * x[row] + b[1 + row % 40] + b[41]); }),
                  1e-6));
    }
    lab.run("predict score*, scores");
    CHECK(lab.run("summarize score7").scalars["mean"] == Approx(0).margin(1e-8));
    CHECK(lab.run("count if score7 != 0").scalars["N"] == 10);
    lab.run("replace many = 99 in 1");
    CHECK(has_note(lab.run("predict f"), "never saw in 1 row"));
}

TEST_CASE("margins have the same bits on one thread and two", "[post]") {
    std::vector<std::string> results;
    for (const int threads : {1, 2}) {
        Lab lab(growth_data(40'000), {.threads = threads, .backend = Backend::jit});
        lab.run("nl (y = exp({a=1} + {b}*x + {c}*z)) in 1/200");
        results.push_back(lab.run("margins, dydx(*) noesample").json());
    }
    CHECK(results[0] == results[1]);
    CHECK_THAT(results[0], Catch::Contains("\"N\":40000"));
}

TEST_CASE("predict fills the rows it can, with the statistics of a normal outcome", "[post]") {
    Lab lab(growth_data(60));
    lab.run("replace x = . in 3\nreplace y = . in 4");
    const Result fit = lab.run("nl (y = {a=2}*exp({b}*(x > 1)*x + {c}*z)) if !d");
    CHECK(lab.run("predict f").scalars["N"] == 59);
    CHECK(lab.run("predict u, residuals").scalars["N"] == 58);
    CHECK(lab.run("predict float part in 1/10").scalars["N"] == 9);
    CHECK(lab.value("part[1]") == static_cast<float>(lab.value("f[1]")));

    lab.run("predict p, pr(2, 4)\npredict e, e(2, 4)\npredict c, ystar(2, .)\npredict far, pr(20, .)");
    const double mean = lab.value("f[1]"), s = fit.scalars["rmse"];
    double mass = 0, moment = 0, censored = 0;
    for (int step = 0; step < 120'000; ++step) {
        const double y = -24 + (step + 0.5) * 5e-4;
        const double share = 5e-4 * std::exp(-0.5 * std::pow((y - mean) / s, 2)) / (s * 2.5066282746310002);
        mass += y > 2 && y < 4 ? share : 0;
        moment += y > 2 && y < 4 ? y * share : 0;
        censored += std::max(y, 2.0) * share;
    }
    CHECK(lab.value("p[1]") == close_to(mass, 1e-6));
    CHECK(lab.value("e[1]") == close_to(moment / mass, 1e-6));
    CHECK(lab.value("c[1]") == close_to(censored, 1e-6));
    CHECK(lab.value("far[1]") / (0.5 * std::erfc((20 - mean) / s / std::sqrt(2.0))) == close_to(1));

    lab.run("predict s1 s2 s3 if e(sample), scores");
    CHECK(lab.run("count if reldif(s3, u*f*z) > 1e-12 & e(sample)").scalars["N"] == 0);
    CHECK(lab.failure("predict f").rc == 110);
    CHECK(lab.failure("predict new, residuals stdp").rc == 198);
    CHECK(lab.failure("predict one two, scores").rc == 102);
    CHECK(lab.failure("predictnl new = predict(), se(f)").rc == 110);
    CHECK(lab.failure("summarize new").rc == 111);

    lab.run("nl (y = {a=2}*exp({c}*z)), lnlsq(-1)\npredict g_fit\npredict g_u, residuals");
    CHECK(lab.value("g_u[1]") == close_to(lab.value("ln((y[1] + 1)/(g_fit[1] + 1))")));
    CHECK(lab.failure("predict new, pr(1, 2)").rc == 198);
}

TEST_CASE("influence statistics are those of a fit without the row", "[post]") {
    Lab lab(growth_data(40));
    const double s = lab.run("regress y x z").scalars["rmse"];
    lab.run(
        "predict f\npredict u, residuals\npredict h, leverage\npredict t, rstudent\npredict r, rstandard\npredict "
        "cook, cooksd\npredict sr, stdr");
    CHECK(lab.run("summarize h").scalars["sum"] == close_to(3));
    CHECK(lab.value("r[5]") == close_to(lab.value("u[5]/sr[5]")));
    lab.run("regress y x z if _n != 5\npredict f5\npredict sf, stdf\ngenerate moved = (f - f5)^2");
    CHECK(lab.value("y[5] - f5[5]") == close_to(lab.value("u[5]/(1 - h[5])")));
    CHECK(lab.value("t[5]") == close_to(lab.value("(y[5] - f5[5])/sf[5]")));
    CHECK(lab.value("cook[5]") == close_to(lab.run("summarize moved").scalars["sum"] / (3 * s * s)));
    CHECK(lab.failure("regress y x [aweight = w]\npredict new, leverage").rc == 321);
}

TEST_CASE("predictnl gives each row the delta method", "[post]") {
    Lab lab(growth_data(60));
    const Result fit = lab.run(kIndexModel + ", vce(robust)");
    const IndexModel model(fit);
    const Unit unit = units_of(lab)[6];
    lab.run(
        "predictnl v = ln(predict())*_b[/a] + w, se(s) variance(v2) ci(low high) wald(chi) p(p) g(slope) level(90)");
    const OfCoefficients f = [&](const Numbers& b) {
        return std::log(model.value(b, unit)) * b[model.places.at("a")] + unit.w;
    };
    const double value = f(coefficients_of(fit)), error = delta_error(fit, f);
    CHECK(lab.value("v[7]") == close_to(value));
    CHECK(lab.value("s[7]") == close_to(error, 1e-6));
    CHECK(lab.value("v2[7]") == close_to(error * error, 1e-6));
    CHECK(lab.value("high[7]") == close_to(value + 1.6448536269514722 * error, 1e-6));
    CHECK(lab.value("p[7]") == close_to(lab.value("chi2tail(1, chi[7])")));
    CHECK(lab.value("slope1[7]") == close_to(std::log(model.value(coefficients_of(fit), unit)) + 1));
}

TEST_CASE("after count models, predictions respect the exposure and the distribution", "[post]") {
    Lab lab(growth_data(120));
    const std::string command = GENERATE("poisson", "nbreg");
    const Result fit = lab.run(command + " count x z, exposure(w)");
    lab.run(
        "predict n\npredict rate, ir\npredict index, xb\npredict bare, xb nooffset\npredict s, stdp\npredict score*, "
        "scores");
    const Numbers b = coefficients_of(fit);
    const OfCoefficients index = [&](const Numbers& at) {
        return at[0] * lab.values("x")[1] + at[1] * lab.values("z")[1] + at[2];
    };
    CHECK(lab.value("bare[2]") == close_to(index(b)));
    CHECK(lab.value("exp(index[2])") == close_to(lab.value("n[2]")));
    CHECK(lab.value("rate[2]*w[2]") == close_to(lab.value("n[2]")));
    CHECK(lab.value("s[2]") == close_to(delta_error(fit, index), 1e-6));
    const double alpha = command == "nbreg" ? std::exp(b[3]) : 0;
    CHECK(lab.value("score1[2]") == close_to(lab.value("(count[2] - n[2])/(1 + n[2]*" + literal(alpha) + ")")));

    lab.run("predict p0, pr(0)\npredict p1, pr(1)\npredict p2, pr(2)\npredict low, pr(1, 2)\npredict high, pr(3, .)");
    const double mean = lab.value("n[2]");
    CHECK(lab.value("p0[2]") == close_to(alpha > 0 ? std::pow(1 + alpha * mean, -1 / alpha) : std::exp(-mean)));
    CHECK(lab.value("low[2]") == close_to(lab.value("p1[2] + p2[2]")));
    CHECK(lab.value("p0[2] + low[2] + high[2]") == close_to(1));
    const Result effects = lab.run("margins, dydx(*)");
    CHECK(effects.table->size() == 2);
    CHECK((*effects.table)["x"].b == close_to(b[0] * lab.run("summarize n").scalars["mean"]));
}

TEST_CASE("the same model by mlexp and by gmm has poisson's margins", "[post]") {
    Lab lab(growth_data(120));
    const Result expected = lab.run("poisson count x i.g\nmargins, dydx(*)");
    lab.run("mlexp (count*{xb: x i.g _cons} - exp({xb:}))");
    check_same_tables(lab.run("margins, dydx(*) expression(exp(xb()))"), expected, 1e-7);
    lab.run("gmm (count - exp({xb: x i.g _cons})), instruments(x i.g) onestep\npredict index\npredict u, residuals");
    CHECK((*lab.run("margins, dydx(x) expression(exp(predict(xb)))").table)["x"].b ==
          close_to((*expected.table)["x"].b, 1e-7));
    CHECK(lab.value("u[1]") == close_to(lab.value("count[1] - exp(index[1])")));
}

TEST_CASE("a black box gives the margins and standard errors of its formula", "[post]") {
    Lab lab(growth_data(50));
    const std::string margins = "margins, eyex(x z) at(z = (0.5 1))";
    const Result expected = lab.run("nl (y = {a=2}*x^{b}*exp({c}*z))\npredict s, stdp\npredict u*, scores\n" + margins);
    // Its use of summarize keeps it from being traced.
    lab.run(R"(program nlpower
        syntax varlist(min=3 max=3) if, at(name)
        tokenize `varlist'
        tempvar f
        generate double `f' = `at'[1,1]*`2'^`at'[1,2]*exp(`at'[1,3]*`3') `if'
        summarize `f', meanonly
        replace `1' = `f' + 0*r(mean) `if'
    end
    nl power @ y x z, parameters(a b c) initial(a 2))");
    REQUIRE(lab.failure("explain").rc == 321);
    check_same_tables(lab.run(margins), expected, 1e-5);
    lab.run("predict s_box, stdp\npredict v*, scores");
    CHECK(lab.value("s_box[9]") == close_to(lab.value("s[9]"), 1e-6));
    CHECK(lab.value("v2[9]") == close_to(lab.value("u2[9]"), 1e-5));
}

}  // namespace
}  // namespace jitfit::testing::post
