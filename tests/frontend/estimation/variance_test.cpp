// Weights and variances of nl, nlsur and regress, against their formulas.
#include <numbers>
#include <numeric>

#include "tests/frontend/estimation/oracle.h"

namespace jitfit::testing::oracle {
namespace {

/// The decay model at a fit's estimates.
struct Linearised {
    Linearised(const Decay& data, const Result& fit, Vector weights) : w(std::move(weights)) {
        const Vector b = estimates(fit);
        for (std::size_t i = 0; i < Decay::kRows; ++i) {
            const double e = std::exp(-b[2] * data.x[i]);
            u.push_back(data.y[i] - b[0] - b[1] * e);
            slopes.push_back({1, e, -b[1] * data.x[i] * e});
            rss += w[i] * u[i] * u[i];
        }
        bread = inverse(pair_sum(slopes, [&](std::size_t i, std::size_t j) { return i == j ? w[i] : 0; }));
        const Grid gradient = pair_sum(slopes, [&](std::size_t i, std::size_t j) { return w[i] * u[i] * w[j] * u[j]; });
        for (std::size_t j = 0; j < 3; ++j) REQUIRE(std::abs(gradient[j][j]) < 1e-11);
    }

    Grid robust(const std::function<double(std::size_t, std::size_t)>& kernel) const {
        return sandwich(bread, pair_sum(slopes, [&](std::size_t i, std::size_t j) {
                            return kernel(i, j) * w[i] * u[i] * w[j] * u[j];
                        }));
    }

    Vector w;
    Vector u;
    Grid slopes;
    Grid bread;
    double rss = 0;
};

double total(const Vector& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

Vector scaled_to_rows(Vector w) {
    const double sum = total(w);
    for (double& value : w) value *= Decay::kRows / sum;
    return w;
}

}  // namespace

TEST_CASE("nl's variances and statistics follow their formulas under each kind of weight", "[nl]") {
    const Decay data;
    Lab lab(data.columns());
    const auto [clause, weights, n] = GENERATE_COPY(table<std::string, Vector, double>({
        {"", Vector(Decay::kRows, 1), 60},
        {" [aw=w]", scaled_to_rows(data.w), 60},
        {" [fw=f]", data.f, total(data.f)},
        {" [iw=w]", data.w, std::round(total(data.w))},
    }));
    CAPTURE(clause);
    const std::string command = kDecay + clause;
    const Result plain = lab.run(command);
    const Linearised at(data, plain, weights);
    check_variance(plain, at.rss / (n - 3), at.bread);

    const double mean = std::inner_product(data.y.begin(), data.y.end(), at.w.begin(), 0.0) / total(at.w);
    double tss = 0;
    double log_weights = 0;
    for (std::size_t i = 0; i < Decay::kRows; ++i) {
        tss += at.w[i] * std::pow(data.y[i] - mean, 2);
        log_weights += clause == " [aw=w]" ? std::log(at.w[i]) : 0;
    }
    CHECK(plain.scalars["N"] == n);
    CHECK(plain.scalars["rss"] == Approx(at.rss));
    CHECK(plain.scalars["tss"] == Approx(tss));
    CHECK(1 - plain.scalars["r2_a"] == Approx(at.rss / (n - 3) / (tss / (n - 1))));
    CHECK(plain.scalars["dev"] == Approx(n * (1 + std::log(2 * std::numbers::pi * at.rss / n)) - log_weights));

    const auto own = [&](std::size_t i, std::size_t j) { return i != j ? 0 : clause == " [fw=f]" ? 1 / at.w[i] : 1; };
    check_variance(lab.run(command + ", vce(robust)"), n / (n - 3), at.robust(own));
    for (const int power : {1, 2}) {
        check_variance(lab.run(command + ", vce(hc" + std::to_string(power + 1) + ")"), 1,
                       at.robust([&](std::size_t i, std::size_t j) {
                           return own(i, j) / std::pow(1 - form(at.slopes[i], at.bread, at.slopes[i]), power);
                       }));
    }
    const Result clustered = lab.run(command + ", vce(cluster id)");
    check_variance(clustered, 15.0 / 14 * (n - 1) / (n - 3),
                   at.robust([&](std::size_t i, std::size_t j) { return data.id[i] == data.id[j]; }));
    CHECK(clustered.table->df == 14);
    CHECK(clustered.matrices["V_modelbased"].values[0] == Approx(plain.table->V[0]));
}

TEST_CASE("a HAC variance weighs rows by their distance in time, not in the data", "[nl]") {
    const Decay data;
    Lab lab(data.columns());
    const Linearised at(data, lab.run(kDecay), Vector(Decay::kRows, 1));
    lab.run("tsset t");
    const auto check_kernel = [&](const std::string& name, double lags, double (*kernel)(double)) {
        CAPTURE(name);
        check_variance(lab.run(kDecay + ", vce(hac " + name + ")"), 60.0 / 57,
                       at.robust([&](std::size_t i, std::size_t j) {
                           return i == j ? 1 : kernel(std::abs(data.t[i] - data.t[j]) / (lags + 1));
                       }));
    };
    check_kernel("nwest 4", 4, [](double z) { return std::max(1 - z, 0.0); });
    check_kernel("nwest", 58, [](double z) { return std::max(1 - z, 0.0); });
    check_kernel("gallant 6", 6, [](double z) {
        return z <= 0.5 ? 1 - 6 * z * z + 6 * z * z * z : 2 * std::pow(std::max(1 - z, 0.0), 3);
    });
    check_kernel("anderson 2", 2, [](double z) {
        const double a = 6 * std::numbers::pi * z / 5;
        return 3 * (std::sin(a) / a - std::cos(a)) / (a * a);
    });
    CHECK(has_note(lab.run(kDecay + " if t != 20, vce(hac nwest 2)"), "1 gap in t"));
    CHECK(lab.failure("tsset g t\n" + kDecay + ", vce(hac nwest 2)").rc == 459);
}

TEST_CASE("other spellings of a variance give the same", "[nl]") {
    const Decay data;
    Lab lab(data.columns());
    std::vector<std::string> names;
    for (const double id : data.id) names.push_back("firm " + std::to_string(id));
    lab.set_texts("firm", names);
    check_same_fit(lab.run(kDecay + ", vce(cluster firm)"), lab.run(kDecay + ", robust cluster(id)"));
    check_same_fit(lab.run(kDecay + " [pw=1e6*w]"), lab.run(kDecay + " [aw=w], r"));
    check_same_fit(lab.run(kDecay + " [w=w], hc2"), lab.run(kDecay + " [pw=w], vce(hc2)"));
    check_same_fit(lab.run(kDecay + " [aw=1e200*w], robust"), lab.run(kDecay + " [aw=1e-200*w], robust"));
    names[3].clear();
    lab.set_texts("firm", names);
    CHECK(lab.run(kDecay + ", vce(cluster firm)").scalars["N"] == 59);
    CHECK(lab.run(kDecay + ", vce(jackknife, cluster(firm))").scalars["N"] == 59);
}

TEST_CASE("nlsur follows the formulas of generalized least squares", "[nlsur]") {
    const Decay data;
    Lab lab(data.columns());
    const std::string estimator = GENERATE("nls", "fgnls", "ifgnls");
    const bool weighted = GENERATE(false, true);
    CAPTURE(estimator, weighted);
    const std::string command =
        std::string("nlsur (y = {a=1} + {b=4}*exp(-{c=1}*x)) (y2 = {d} + {e=1}*exp(-{c}*x) + {h}*z)") +
        (weighted ? " [aw=w], " : ", ") + estimator;
    const Result fit = lab.run(command);
    const Vector w = weighted ? scaled_to_rows(data.w) : Vector(Decay::kRows, 1);
    const Vector b = estimates(fit);
    const Matrix& sigma = fit.matrices["Sigma"];
    const Grid precision = inverse({{sigma(0, 0), sigma(0, 1)}, {sigma(1, 0), sigma(1, 1)}});

    // Row 2i + m is equation m of observation i.
    Grid slopes;
    Grid residuals;
    for (std::size_t i = 0; i < Decay::kRows; ++i) {
        const double x = data.x[i];
        const double e = std::exp(-b[2] * x);
        slopes.push_back({1, e, -b[1] * x * e, 0, 0, 0});
        slopes.push_back({0, 0, -b[4] * x * e, 1, e, data.z[i]});
        residuals.push_back({data.y[i] - b[0] - b[1] * e, data.y2[i] - b[3] - b[4] * e - b[5] * data.z[i]});
    }
    const auto score = [&](std::size_t r) {
        return w[r / 2] * (precision[r % 2][0] * residuals[r / 2][0] + precision[r % 2][1] * residuals[r / 2][1]);
    };
    const Grid bread = inverse(pair_sum(
        slopes, [&](std::size_t r, std::size_t s) { return r / 2 == s / 2 ? w[r / 2] * precision[r % 2][s % 2] : 0; }));
    const auto robust = [&](const Vector& group) {
        return sandwich(bread, pair_sum(slopes, [&](std::size_t r, std::size_t s) {
                            return group[r / 2] == group[s / 2] ? score(r) * score(s) : 0;
                        }));
    };
    CHECK(std::abs(robust(Vector(Decay::kRows))[2][2]) < 1e-10 * bread[2][2]);
    check_variance(fit, 1, bread);
    check_variance(lab.run(command + " vce(robust)"), 1, robust(data.t));
    check_variance(lab.run(command + " vce(cluster id)"), 15.0 / 14 * 59 / 54, robust(data.id));

    const Grid last = pair_sum(residuals, [&](std::size_t i, std::size_t j) { return i == j ? w[i] / 60 : 0; });
    CHECK(fit.scalars["rmse_2"] == Approx(std::sqrt(last[1][1])));
    CHECK(fit.scalars["ll"] == Approx(-60 * (1 + std::log(2 * std::numbers::pi)) -
                                      30 * std::log(last[0][0] * last[1][1] - last[0][1] * last[0][1])));
    CHECK((sigma(0, 1) == 0) == (estimator == "nls"));
    if (estimator == "ifgnls") CHECK(sigma(0, 1) == Approx(last[0][1]));
    CHECK(fit.macros["constants"] == "1 4");
    CHECK(fit.macros["params_2"] == "c d e h");
    CHECK(!fit.table->df);
}

TEST_CASE("frequency weights equal repeated rows in a system", "[nlsur]") {
    const Decay data;
    Columns copies = data.columns();
    for (auto& [name, values] : copies) {
        for (std::size_t i = 0; i < Decay::kRows; ++i)
            values.insert(values.end(), static_cast<std::size_t>(data.f[i]) - 1, Vector(values)[i]);
    }
    const std::string system = "nlsur (y = {a} + {b}/x) (y2 = {c} + {b}/x + {d}*z)";
    for (const std::string options : {"", ", robust", ", cluster(id)"}) {
        const Result repeated = Lab(copies).run(system + options);
        check_same_fit(Lab(data.columns()).run(system + " [fw=f]" + options), repeated);
        check_same_fit(Lab(data.columns()).run(system + " [iw=f]" + options), repeated);
    }
}

TEST_CASE("regress solves the normal equations, and its F tests the slopes", "[regress]") {
    const Decay data;
    Lab lab(data.columns());
    Grid rows;
    for (std::size_t i = 0; i < Decay::kRows; ++i) rows.push_back({data.x[i], data.z[i], 1, data.y[i]});
    // Inverting the products of [X y] gives 1/rss in the corner, and -b/rss beside it.
    const Grid swept = inverse(pair_sum(rows, [](std::size_t i, std::size_t j) { return i == j; }));
    const Result fit = lab.run("regress y x z");
    CHECK(fit.scalars["rss"] == Approx(1 / swept[3][3]));
    for (std::size_t j = 0; j < 3; ++j) CHECK(estimates(fit)[j] == Approx(-swept[3][j] / swept[3][3]));

    for (const std::string options : {"", ", vce(robust)", ", vce(cluster id)"}) {
        const Result other = lab.run("reg y x z" + options);
        const Vector& v = other.table->V;
        const Vector slopes{estimates(other)[0], estimates(other)[1]};
        CHECK(other.scalars["F"] == Approx(form(slopes, inverse({{v[0], v[1]}, {v[3], v[4]}}), slopes) / 2));
        check_same_fit(other, lab.run("nl (y = {xb: x z})" + options));
    }
    CHECK(std::isnan(lab.run("regress y x z w, vce(cluster g)").scalars["F"]));
    CHECK(lab.run("regress y ibn.g, hascons").scalars["r2"] == Approx(lab.run("regress y i.g").scalars["r2"]));
    CHECK(lab.run("regress y ibn.g, noconstant tsscons").scalars["r2"] ==
          Approx(lab.run("regress y i.g").scalars["r2"]));
    CHECK(lab.run("regress y").scalars["r2"] == 0);
}

TEST_CASE("a robust loss solves its estimating equations, and has their sandwich", "[nl]") {
    Decay data;
    data.y[5] += 3;
    Lab lab(data.columns());
    const Result fit = lab.run("nl (y = {a} + {b}*z), loss(huber, scale(0.8))");
    const double corner = 1.345 * 0.8;
    Grid slopes;
    Vector u;
    for (std::size_t i = 0; i < Decay::kRows; ++i) {
        slopes.push_back({1, data.z[i]});
        u.push_back(data.y[i] - estimates(fit)[0] - estimates(fit)[1] * data.z[i]);
    }
    const auto psi = [&](std::size_t i) { return std::clamp(u[i], -corner, corner); };
    CHECK(std::abs(pair_sum(slopes, [&](std::size_t i, std::size_t j) { return psi(i) * psi(j); })[1][1]) < 1e-10);
    const Grid bread =
        inverse(pair_sum(slopes, [&](std::size_t i, std::size_t j) { return i == j && std::abs(u[i]) < corner; }));
    check_variance(
        fit, 60.0 / 58,
        sandwich(bread, pair_sum(slopes, [&](std::size_t i, std::size_t j) { return i == j ? psi(i) * psi(i) : 0; })));
    CHECK(fit.macros["vce"] == "robust");
}

TEST_CASE("a robust fit does not depend on how far out an outlier lies", "[nl]") {
    Lab lab(Decay().columns());
    lab.run("replace y = 30 in 3");
    const Vector near = estimates(lab.run(kDecay + ", loss(huber)"));
    for (const std::string outlier : {"1000", "1e6"}) {
        lab.run("replace y = " + outlier + " in 3");
        for (const std::string& model : {kDecay, std::string("nl (y = {a} + {b}*exp(-{c}*x))")}) {
            CAPTURE(outlier, model);
            CHECK_THAT(estimates(lab.run(model + ", loss(huber)")), Catch::Approx(near).epsilon(1e-5));
        }
    }
    lab.run("replace y = 16*x/(2.4 + x) + sin(9*_n)/2\nreplace y = 9999 in 1");
    CHECK(estimates(lab.run("nl (y = {v=16}*x/({k=2.4} + x)), loss(cauchy)"))[0] == Approx(16).margin(1));
}

TEST_CASE("a cubic in calendar years keeps its hc3 error, and warns where digits cancel", "[regress]") {
    Lab lab;
    lab.run("set obs 21\ngenerate t = 1999 + _n\ngenerate s = t - 2010\ngenerate y = sin(9*_n) + _n/5");
    const double centred = errors(lab.run("regress y c.s##c.s##c.s, hc3"))[2];
    CHECK(lab.run("predict double p, stdp").notes.empty());
    CHECK(errors(lab.run("regress y c.t##c.t##c.t, hc3"))[2] == Approx(centred).epsilon(1e-5));
    CHECK(has_note(lab.run("predict double q, stdp"), "nearly singular"));
    CHECK(has_note(lab.run("margins"), "nearly singular"));
}

TEST_CASE("there is no F test of as many slopes as clusters", "[regress]") {
    Lab lab(Decay().columns());
    CHECK(std::isnan(lab.run("regress y x i.id, vce(cluster id)").scalars["F"]));
}

}  // namespace jitfit::testing::oracle
