#include <future>
#include <numeric>

#include "jitfit/c.h"
#include "tests/library/support.h"

namespace jitfit::testing {
namespace {

using Catch::WithinAbs, Catch::WithinRel;

// ThreadSanitizer cannot see how the system's TBB orders its workers, and would report each hand-over as a race.
#ifdef JITFIT_THREAD_SANITIZER
constexpr int kThreadsOfAFit = 1;
#else
constexpr int kThreadsOfAFit = 2;
#endif

Result by_command(const Dataset& data, const std::string& command) {
    Session session;
    session.use(data);
    return session.run(command);
}

double resident_megabytes() {
    double size = 0, resident = 0;
    std::ifstream("/proc/self/statm") >> size >> resident;
    return resident * static_cast<double>(sysconf(_SC_PAGESIZE)) / 1e6;
}

/// The Poisson log likelihood of counts `y` with mean exp(b0 + b1 x), by rows.
struct Counts {
    void operator()(const Evaluation& at) const {
        for (std::size_t i = 0; i < y.size(); ++i) {
            const double index = at.b[0] + at.b[1] * x[i], mean = std::exp(index);
            at.values[i] = y[i] * index - mean;
            if (at.order < 1) continue;
            at.gradient[i] = y[i] - mean;
            at.gradient[y.size() + i] = (y[i] - mean) * x[i];
            for (int k = 0; k < 4 && at.order == 2; ++k) at.hessian[k] -= mean * (k == 0 ? 1 : x[i]);
        }
    }

    std::vector<double> x{0, 0, 0, 0, 1, 1, 1, 1};
    std::vector<double> y{1, 0, 3, 4, 9, 2, 5, 8};
};

}  // namespace

TEST_CASE("typed options give the fit of the command that they stand for", "[library]") {
    const Dataset data = Decay(300).data();
    const std::string command = std::string("nl (") + kDecay + ")";
    check_same_table(nl(kDecay, data).result(), by_command(data, command), 0);
    const Fit fit =
        nl(kDecay, data,
           {.cluster = "g", .where = "x < 4", .weight = "aweight=w", .start = {{"r", 0.6}}, .options = "level(90)"});
    check_same_table(fit.result(), by_command(data, command + " if x < 4 [aw=w], vce(cluster g) from(r .6)"), 0);
    CHECK_THAT(fit.text(), Catch::Contains("90% conf"));
    check_same_table(nl("exp3: y x", data).result(), by_command(data, "nl exp3: y x"), 0);
    check_same_table(nlsur({kDecay, "w = {p} + {q}*x"}, data).result(),
                     by_command(data, "nlsur" + command.substr(2) + " (w = {p} + {q}*x)"), 0);

    const Fit cut_short = nl(kDecay, data, {.options = "iterate(1) search(off)"});
    CHECK_FALSE(cut_short.converged());
    CHECK_THAT(cut_short.stop_reason(), Catch::Contains("iterate()"));
    CHECK(underlined(refusal_of([&] { nl("y = {a}*z", data); })) == "z");
    CHECK(refusal_of([&] { nl(kDecay, Dataset(data).add("z", {1, 2})); }).rc == 503);
}

TEST_CASE("a fit is a value on which post-estimation can be repeated", "[library]") {
    const Decay decay(100);
    const Fit fit = nl(kDecay, decay.data());
    fit.session().run("nlcom 2*_b[/a], post\ndrop _all");
    CHECK_THAT(nlcom(fit, "ln(_b[/r])").se, WithinRel(fit["r"].se / fit["r"].b, 1e-12));
    const std::vector<double> residuals = predict(fit, "residuals");
    CHECK_THAT(std::inner_product(residuals.begin(), residuals.end(), residuals.begin(), 0.0),
               WithinRel(fit.result().scalars["rss"], 1e-10));
    CHECK_THAT(predict(fit, Dataset().add("x", {0}))[0], WithinRel(fit["c"].b + fit["a"].b, 1e-14));
}

TEST_CASE("a model that is refitted gives what a new fit would", "[library]") {
    const std::string power = "y = {c=1} + {a=3}*exp(-.7*x^{p=1})";
    Model model = Model::nl(power, Decay(50).data(), {.vce = Vce::robust});
    for (unsigned seed = 1; seed <= 6; ++seed) {
        CAPTURE(seed);
        Decay decay(seed % 2 == 0 ? 50 : 130, seed);
        // Each of these breaks something that the last data allowed the kernel to assume.
        if (seed == 3) decay.x[7] = 0;
        if (seed == 4) decay.y[9] = kMissing;
        model.use(decay.data());
        const Fit expected = nl(power, decay.data(), {.vce = Vce::robust});
        check_same_table(model.fit().result(), expected.result(), 1e-7);
        const Fit again = model.fit(std::vector{expected["c"].b, expected["a"].b, expected["p"].b});
        CHECK(again.result().matrices["init"].values == expected.result().table->b_matrix().values);
        CHECK(again.result().notes == expected.result().notes);
    }
    CHECK(refusal_of([&] { model.fit(std::vector{1.0}); }).rc == 503);
    CHECK(refusal_of([&] { model.use(Dataset().add("x", {1})); }).rc == 111);
    CHECK(refusal_of([&] { model.fit(); }).rc == 459);
}

TEST_CASE("residuals follow the formula, and the Jacobian their differences", "[library]") {
    Decay decay(GENERATE(40, 9000));
    for (std::size_t i = 0; i < decay.g.size(); ++i) decay.g[i] = static_cast<double>(i % 37);
    Model model =
        Model::nlsur({kDecay, "x = exp({xb: y i.g})"}, decay.data(), {.where = "w < 3", .weight = "fweight=w"});
    const std::size_t count = model.residual_count(), k = model.parameters().size();
    std::vector<double> b(k, 0.25), residuals(count), jacobian(count * k, kMissing), up(count), down(count);
    model.evaluate(b, residuals, jacobian);

    double worst = 0;
    for (std::size_t row = 0, i = 0; row < decay.x.size(); ++row) {
        const double residual = decay.y[row] - 0.25 - 0.25 * std::exp(-0.25 * decay.x[row]);
        if (decay.w[row] < 3) worst += std::abs(residuals[i++] - std::sqrt(decay.w[row]) * residual);
    }
    CHECK(worst < 1e-10);
    for (std::size_t j = 0; j < k; ++j) {
        b[j] = 0.25 + 1e-6;
        model.evaluate(b, up);
        b[j] = 0.25 - 1e-6;
        model.evaluate(b, down);
        b[j] = 0.25;
        std::size_t wrong = 0;
        for (std::size_t i = 0; i < count; ++i) {
            wrong += std::abs(jacobian[j * count + i] - (up[i] - down[i]) / 2e-6) < 1e-6 ? 0 : 1;
        }
        REQUIRE(wrong == 0);
    }
    CHECK(refusal_of([&] { model.evaluate(b, std::span(up).first(3)); }).rc == 503);
}

TEST_CASE("a host sees progress, and can cancel", "[library]") {
    int reports = 0;
    FitOptions options;
    options.session.callbacks.progress = [&](std::string_view, double, double) { ++reports; };
    options.session.callbacks.cancelled = [&] { return reports == 2; };
    Model model = Model::nl(kDecay, Decay(100).data(), options);
    CHECK(refusal_of([&] { model.fit(); }).rc == 1);
    ++reports;
    CHECK(model.fit().converged());
}

TEST_CASE("fits on several threads at once have the bits of fits made alone", "[library][threads]") {
    const Dataset shared = Decay(40'000).data();
    const Fit common = nl(kDecay, shared, {.session = {.threads = kThreadsOfAFit}});
    const auto work = [&](unsigned seed) {
        const FitOptions options{.vce = Vce::robust, .session = {.threads = kThreadsOfAFit, .backend = Backend::jit}};
        Model model = Model::nl(kDecay, shared, options);
        std::vector<double> found{model.fit()["r"].se, nlcom(common, "_b[/a]/_b[/r]").se, predict(common)[seed]};
        model.use(Decay(200, seed).data());
        found.push_back(model.fit()["r"].b);
        found.push_back(
            nl(kDecay, Decay(60, seed).data(), {.vce = Vce::jackknife, .session = options.session})["r"].se);
        return found;
    };
    std::vector<std::future<std::vector<double>>> running;
    running.reserve(4);
    for (unsigned seed = 0; seed < 4; ++seed) running.push_back(std::async(std::launch::async, work, seed));
    for (unsigned seed = 0; seed < 4; ++seed) CHECK(running[seed].get() == work(seed));
}

// Hidden, because a sanitizer holds freed memory back. ctest runs it in a release build.
TEST_CASE("memory stays flat over 2,000 cycles of compiling, fitting and destroying", "[.memory]") {
    const Dataset data = Decay(100).data();
    double settled = 0;
    for (int cycle = 0; cycle < 2000; ++cycle) {
        if (cycle == 200) settled = resident_megabytes();
        const std::string equation = "y = {a=1} + {b=1}/(x + " + std::to_string(1 + cycle / 1000.0) + ")";
        REQUIRE(Model::nl(equation, data).fit().converged());
    }
    // One page lost in each cycle would come to 7 MB.
    CHECK(resident_megabytes() - settled < 1);
}

TEST_CASE("optimize finds the closed form of a Poisson model with any order of derivatives", "[library]") {
    const int derivatives = GENERATE(0, 1, 2);
    const Optimum found = optimize({Counts(), derivatives, 8}, std::vector{0.0, 0.0});
    REQUIRE(found.converged());
    // The groups' means are 2 and 6, their totals 8 and 24, and their squares about the mean 10 and 30.
    CHECK_THAT(found.b[0], WithinRel(std::log(2), 1e-7));
    CHECK_THAT(found.b[1], WithinRel(std::log(3), 1e-7));
    CHECK_THAT(found.variance(1, 1), WithinRel(1.0 / 8 + 1.0 / 24, 1e-5));
    CHECK_THAT((*found.robust_variance)(1, 1), WithinRel((10.0 / 64 + 30.0 / 576) * 8 / 7, 1e-5));
}

TEST_CASE("optimize minimises a total, and passes on what the host throws", "[library]") {
    const auto valley = [](const Evaluation& at) {
        const double x = at.b[0], rise = at.b[1] - x * x;
        at.values[0] = 3 + (1 - x) * (1 - x) + 100 * rise * rise;
        at.gradient[0] = 2 * (x - 1) - 400 * x * rise;
        at.gradient[1] = 200 * rise;
    };
    const std::vector start{-1.2, 1.0};
    const Optimum found = optimize({valley, GENERATE(0, 1)}, start, {.minimize = true});
    CHECK_THAT(found.b[1], WithinAbs(1, 1e-5));
    CHECK_THAT(found.value, WithinAbs(3, 1e-10));
    CHECK_THAT(found.hessian(0, 0), WithinRel(802, 1e-4));
    CHECK_FALSE(found.robust_variance);
    CHECK_FALSE(optimize({valley}, start, {.minimize = true, .max_iterations = 2}).converged());
    CHECK(refusal_of([&] { optimize({[](const Evaluation& at) { at.values[0] = kMissing; }}, start); }).rc == 480);
    CHECK_THROWS_AS(optimize({[](const Evaluation&) { throw std::range_error("mine"); }}, start), std::range_error);
}

TEST_CASE("the C interface gives codes and messages, and releases what it borrows", "[library]") {
    const Decay decay(60);
    jitfit_session* session = nullptr;
    REQUIRE(jitfit_session_create(-1, &session) == 198);
    REQUIRE(jitfit_session_create(1, &session) == 0);
    int releases = 0;
    const char* const texts[] = {"f", "e", "d", "c", "b", "a"};
    const jitfit_column columns[] = {{"x (h)", decay.x.data()}, {"y", decay.y.data()}, {"g", decay.g.data(), texts, 6}};
    const auto release = [](void* count) { ++*static_cast<int*>(count); };
    REQUIRE(jitfit_borrow_columns(session, columns, 3, 60, release, &releases) == 0);
    CHECK(jitfit_borrow_columns(session, columns, 1, 59, release, &releases) == 503);
    CHECK(releases == 1);
    const double* values = nullptr;
    std::size_t rows = 0;
    REQUIRE(jitfit_values(session, "x_h", &values, &rows) == 0);
    CHECK(values == decay.x.data());

    jitfit_result* result = nullptr;
    CHECK(jitfit_run(session, "nl (y = {a}*z)", &result) == 111);
    CHECK_THAT(jitfit_error(), Catch::Contains("{a}*z"));
    CHECK(result == nullptr);
    CHECK(jitfit_run(nullptr, "count", &result) == 198);
    CHECK(jitfit_run(session, "nl (y = exp({a}*x)), iterate(1) search(off)\ncount if g == \"a\"", &result) == 0);
    CHECK(jitfit_result_scalar(result, "N") == 10);
    CHECK_THAT(jitfit_result_note(result, 0), Catch::Contains("convergence not achieved"));
    jitfit_result_destroy(result);

    jitfit_model* model = nullptr;
    CHECK(jitfit_model_create(session, "summarize y", &model) == 198);
    REQUIRE(jitfit_model_create(session, "nl (y = {c} + {a=3}*exp(-{r=.5}*x))", &model) == 0);
    REQUIRE(jitfit_run(session, "keep in 1/50", nullptr) == 0);
    CHECK(jitfit_model_fit(model, nullptr, &result) == 459);
    REQUIRE(jitfit_model_update(model) == 0);
    REQUIRE(jitfit_model_fit(model, nullptr, &result) == 0);
    const jitfit_coefficient rate = jitfit_result_coefficients(result, &rows)[2];
    CHECK(rate.name == std::string(jitfit_model_parameter(model, 2)));
    CHECK_THAT(rate.b, WithinRel(nl(kDecay, Decay(50).data())["r"].b, 1e-8));
    CHECK_THAT(rate.se * rate.se, WithinRel(jitfit_result_variance(result)[8], 1e-14));
    jitfit_result_destroy(result);

    const auto stop = [](void*, const char*, double, double) { return 1; };
    REQUIRE(jitfit_set_callbacks(session, nullptr, stop, nullptr) == 0);
    CHECK(jitfit_model_fit(model, nullptr, nullptr) == JITFIT_INTERRUPTED);
    CHECK(jitfit_run(session, "count", nullptr) == 0);
    jitfit_model_destroy(model);
    jitfit_session_destroy(session);
    CHECK(releases == 2);
}

TEST_CASE("the C interface optimises", "[library]") {
    const auto bowl = [](void*, const double* b, int, double* values, double*, double*) {
        values[0] = 2 * (b[0] - 3) * (b[0] - 3);
        return 0;
    };
    const jitfit_objective objective{.evaluate = bowl, .parameters = 1, .minimize = 1};
    double b = 0, variance = 0;
    REQUIRE(jitfit_optimize(&objective, &b, nullptr, &variance, nullptr) == 0);
    CHECK_THAT(b, WithinAbs(3, 1e-8));
    CHECK_THAT(variance, WithinRel(0.25, 1e-6));
    CHECK(jitfit_optimize(&objective, &b, nullptr, nullptr, &variance) == 198);
}

}  // namespace jitfit::testing
