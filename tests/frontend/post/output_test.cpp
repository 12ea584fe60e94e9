// compare, explain, tables, plots, reports and saved estimates.
#include <iterator>

#include "tests/frontend/post/oracle.h"

namespace jitfit::testing::post {
namespace {

const std::string kSaturation = "nl (y = {a=9}*x/({k=2} + x))";

std::string contents_of(const std::string& path) {
    std::ostringstream text;
    text << std::ifstream(path, std::ios::binary).rdbuf();
    return text.str();
}

std::string with_all(std::string text, const std::string& old, const std::string& replacement) {
    for (std::size_t at = 0; (at = text.find(old, at)) != std::string::npos; at += replacement.size())
        text.replace(at, old.size(), replacement);
    return text;
}

std::size_t occurrences(const std::string& text, const std::string& piece) {
    return (text.size() - with_all(text, piece, "").size()) / piece.size();
}

/// The numbers in the attribute that follows the `n`th `opening`.
Numbers attribute_numbers(const std::string& svg, const std::string& opening, std::size_t n, const std::string& end) {
    std::size_t at = 0;
    for (std::size_t i = 0; i <= n; ++i) at = svg.find(opening, at) + opening.size();
    std::string text = svg.substr(at, svg.find(end, at) - at);
    std::ranges::replace_if(text, [](char c) { return c != '.' && c != '-' && (c < '0' || c > '9'); }, ' ');
    std::istringstream numbers(text);
    return {std::istream_iterator<double>(numbers), {}};
}

TEST_CASE("compare refits in both ways, and leaves the estimates alone", "[output]") {
    Lab lab(growth_data(200));
    const Result numeric = lab.run(kSaturation + ", derivatives(numeric)");
    const Result analytic = lab.run(kSaturation);
    const Result compared = lab.run("compare, repeat(1)");
    const Matrix agreement = compared.matrices["agreement"];
    CHECK(agreement(1, 0) == close_to((*analytic.table)["k"].b, 1e-14));
    CHECK(agreement(1, 3) == close_to((*analytic.table)["k"].se, 1e-13));
    CHECK(agreement(1, 4) == close_to((*numeric.table)["k"].se, 1e-13));
    CHECK(compared.scalars["digits_se"] > 7);
    CHECK(compared.scalars["digits_se"] < 16);
    CHECK(compared.scalars["passes_analytic"] >= 2);
    CHECK(lab.value("_b[/k]") == (*analytic.table)["k"].b);
    CHECK(lab.run("compare: nlsur (y = {a}*x) (count = {b}*x^{c=1})").scalars["digits_b"] > 6);
}

TEST_CASE("the formulas that explain prints are the model's derivatives", "[output]") {
    Lab lab(growth_data(30));
    const std::string model =
        GENERATE("{a}*x/({b} + x) - {c}", "{a} - ({b} - z)^2/{c}*exp(-{b}*x)", "-x^(-{a})/(-{b}*z - 1/{c})",
                 "cond(x > 1, {a}*ln(x), -{b}) + normal({c}*z)^{a}", "({a}*x)^{b}^{c} - (z - ({a} - {c}*x))");
    lab.run("nl (y = " + model + "), initial(a 0.7 b 1.3 c 0.9) iterate(0)");
    const Result explained = lab.run("explain");
    CAPTURE(explained.text);
    const auto with_values = [](const std::string& formula, const std::string& moved = "", double step = 0) {
        std::string text = formula;
        for (const auto& [name, value] : {std::pair{"a", 0.7}, {"b", 1.3}, {"c", 0.9}}) {
            text = with_all(text, std::string("{") + name + "}", literal(value + (moved == name ? step : 0)));
        }
        return text;
    };
    if (!explained.macros["terms"].empty())
        lab.run("scalar " + with_all(with_values(explained.macros["terms"]), "; ", "\nscalar "));
    CHECK(lab.value(with_values(explained.macros["f1"])) == close_to(lab.value(with_values(model))));
    for (const std::string name : {"a", "b", "c"}) {
        const double slope =
            (lab.value(with_values(model, name, 1e-5)) - lab.value(with_values(model, name, -1e-5))) / 2e-5;
        CHECK(lab.value(with_values(explained.macros["d1_" + name])) == close_to(slope, 1e-7));
    }
    CHECK(explained.scalars["ops_total"] > explained.scalars["ops_value"]);
}

TEST_CASE("explain lists the code at the session's width", "[output]") {
    Lab lab(growth_data(30), {.lanes = 4});
    const Result explained = lab.run("explain k, ir: " + kSaturation);
    CHECK(explained.scalars["lanes"] == 4);
    CHECK_THAT(explained.text,
               Catch::Contains("<4 x double>") && Catch::Contains("df/d{k}") && !Catch::Contains("df/d{a}"));
}

TEST_CASE("tables hold the estimates, and their text stays text", "[output]") {
    Lab lab(growth_data(60));
    const TemporaryFolder folder;
    const Result small = lab.run("regress y x");
    lab.run("estimates store small_fit");
    const Result large = lab.run("regress y x z i.g");
    const std::string csv = folder.path() + "/t.csv";
    lab.run("estimates table small_fit . using " + csv + ", se ci");
    CHECK(lab.failure("estimates table using " + csv).rc == 602);
    Lab reader;
    reader.load(csv);
    CHECK(reader.value("small_fit_b[1]") == (*small.table)["x"].b);
    CHECK(reader.value("active_ci_upper[2]") == (*large.table)["z"].ci_upper);
    CHECK(reader.value("missing(small_fit_se[2]) & name[_N] == \"_cons\" & _N == 5") == 1);

    const std::string table =
        "estimates table small_fit ., star stats(N aic) keep(x i.g) title(\"<b>50% & [x_1]|\\end\") as(";
    const std::string latex = lab.run(table + "latex)").text;
    CHECK_THAT(latex, Catch::Contains(R"(\textless{}b\textgreater{}50\% \& {[}x\_1]\textbar{}\textbackslash{}end)") &&
                          Catch::Contains("small\\_fit"));
    CHECK_THAT(latex, Catch::Contains("^{***}") && Catch::Contains("3.g & ") && !Catch::Contains("\nz & "));
    CHECK_THAT(lab.run(table + "markdown)").text, Catch::Contains(R"(&lt;b&gt;50% &amp; \[x\_1\]\|\\end)") &&
                                                      Catch::Contains("| Observations | 60 | 60 |"));
    CHECK_THAT(lab.run(table + "html)").text, !Catch::Contains("<b>"));
    CHECK(lab.failure("estimates table, stats(nothing)").rc == 111);
    CHECK(lab.failure("estimates table using " + folder.path() + "/t.docx").rc == 198);
}

TEST_CASE("a plot's curve and bands are where predict puts them", "[output]") {
    // The first two rows are the ends of the curve, and fix the scale of the picture.
    Lab lab({{"x", {1, 9, 2, 3, 4, 5, 6, 7}}, {"y", {2.9, 7.6, 4.7, 5.2, 6.3, 6.2, 6.9, 6.8}}});
    const TemporaryFolder folder;
    const std::string file = folder.path() + "/fit.svg";
    lab.run(kSaturation + "\npredict f\npredict sp, stdp\npredict sf, stdf\nplot fit using " + file + ", level(90)");
    std::string svg = contents_of(file);
    svg.erase(0, svg.rfind("<svg"));
    CHECK(occurrences(svg, "<circle") == 8);
    const double first = attribute_numbers(svg, "<circle", 0, "r=")[1],
                 second = attribute_numbers(svg, "<circle", 1, "r=")[1];
    const auto start_of_path = [&](std::size_t n) {
        return 2.9 + (attribute_numbers(svg, "<path d=\"", n, "\"")[1] - first) / (second - first) * 4.7;
    };
    const double t = lab.value("invttail(6, 0.05)"), f = lab.value("f[1]");
    CHECK(start_of_path(0) == Approx(f + t * lab.value("sp[1]")).margin(0.005));
    CHECK(start_of_path(1) == Approx(f - t * lab.value("sf[1]")).margin(0.005));
    CHECK(start_of_path(3) == Approx(f).margin(0.005));
    CHECK(lab.failure("plot fit using " + file).rc == 602);
    CHECK(lab.failure("plot qnorm using " + file + ", replace xlog").rc == 198);
    CHECK(lab.failure("plot using " + folder.path() + "/fit.png").rc == 198);
}

TEST_CASE("many rows make a small plot, and a report needs no other file", "[output]") {
    Lab lab(growth_data(30'000));
    const TemporaryFolder folder;
    lab.run("label variable x \"<script>alert(1)</script>\"\nnl (y = {a=2}*exp({xb: x z i.g, noconstant}))");
    lab.run("plot using " + folder.path() + "/all, x(x) by(g)\nreport using " + folder.path() +
            "/page, x(x) title(\"a < b & c\")");
    const std::string svg = contents_of(folder.path() + "/all.svg"), html = contents_of(folder.path() + "/page.html");
    CHECK(svg.size() < 300'000);
    CHECK_THAT(svg, Catch::Contains("g = 3") && Catch::Contains("&lt;script&gt;") && !Catch::Contains("nan"));
    CHECK_THAT(html, Catch::Contains("<h1>a &lt; b &amp; c</h1>") && Catch::Contains("Density of 30,000 rows") &&
                         Catch::Contains("xb:3.g"));
    for (const char* outside : {"<script", "<link", "src=", "href=", "url("}) CHECK(occurrences(html, outside) == 0);
}

TEST_CASE("degenerate data still make a plot", "[output]") {
    const TemporaryFolder folder;
    Lab lab({{"x", {1, 2, 3, 4}},
             {"y", {2, 4, 6, 8}},
             {"huge", {1e150, 3e150, 2e150, 5e150}},
             {"tiny", {1e-150, 3e-150, 2e-150, 5e-150}}});
    for (const char* model : {"regress y x", "regress y", "regress y x in 1/2", "regress huge x", "regress y tiny"}) {
        CAPTURE(model);
        lab.run(std::string(model) + "\nreport using " + folder.path() + "/page, replace");
        CHECK_THAT(contents_of(folder.path() + "/page.html"),
                   Catch::Contains("<circle") && !Catch::Contains("nan") && !Catch::Contains("\"inf"));
    }
}

TEST_CASE("saved estimates predict the same bits on new data", "[output]") {
    const TemporaryFolder folder;
    const std::string file = folder.path() + "/fit.json";
    const std::string model =
        GENERATE("nl (y = {a=2}*exp({xb: x i.many, noconstant}) + {c}*max(L.z, 1)) [aweight = w], robust",
                 "nlsur (y = {a}*x^{b=1}) (count = {c}*normal({d=1}*x))", "nl (y = {a=2}*x^{b}), lnlsq(0)");
    const std::string after = "predict f\npredict s, stdp\npredict u, residuals\nmargins, dydx(x) noesample";
    Lab lab(growth_data(200)), later(growth_data(200));
    for (Lab* each : {&lab, &later}) each->run("generate t = _n\ntsset t");
    const Result fit = lab.run(model + "\nestimates save " + file + "\nestimates replay");
    CHECK(later.run("estimates use " + file + "\nestimates replay").text == fit.text);
    CHECK(later.run(after).table->V == lab.run(after).table->V);
    for (const char* name : {"f", "s", "u"}) CHECK(later.values(name)[9] == lab.values(name)[9]);
    CHECK(has_note(later.run("drop y count\npredict again\nmargins"), "no longer in memory"));
    CHECK(later.failure("compare").rc == 459);
    CHECK(lab.failure("estimates save " + file).rc == 602);
}

// The file is what version 1 wrote, less its indentation. It must never be written again: every later version has to
// read it.
const std::string kVersionOneFile = "tests/frontend/post/estimates-version-1.json";

TEST_CASE("a file of version 1 is read, with its factors, lags and functions", "[output]") {
    Lab lab({{"t", {1, 2, 3}}, {"x", {1, 2, 0.5}}, {"g", {1, 3, 2}}, {"many", {0, 7, 39}}});
    lab.run("tsset t\nestimates use " + kVersionOneFile + "\npredict f\npredict s, stdp");
    CHECK(lab.value("f[2]") ==
          close_to(lab.value(
              "exp(2*_b[xb:x] + _b[xb:3.g] + _b[xb:7.many] + _b[xb:_cons]) - _b[/c]*cond(1 <= 2, ln(2), 0)/sqrt(3)")));
    CHECK(lab.value("missing(f[1]) & s[3] > 0") == 1);
    CHECK(lab.value("e(N)") == 200);
}

TEST_CASE("a damaged file of estimates is refused by the place at fault", "[output]") {
    const TemporaryFolder folder;
    Lab lab(growth_data(20));
    const std::string good = folder.path() + "/good.json";
    lab.run("nl (y = {a=2}*exp({xb: x i.g, noconstant}))\nestimates save " + good);
    const std::string text = contents_of(good);
    const auto refusal = [&](const std::string& damaged) {
        const Error error = lab.failure("estimates use " + folder.write("bad.json", damaged));
        CHECK(error.rc == 610);
        return std::string(error.what());
    };
    CHECK_THAT(refusal(text.substr(0, text.size() / 2)), Catch::Contains("not JSON"));
    CHECK_THAT(refusal(with_all(text, "\"version\": 1", "\"version\": 2")), Catch::Contains("version 2"));
    CHECK_THAT(refusal(with_all(text, "\"exp\"", "\"shell\"")), Catch::Contains("].function"));
    CHECK_THAT(refusal(with_all(text, "\"prediction\": ", "\"prediction\": 99")),
               Catch::Contains("model.equations[0].prediction"));
    CHECK_THAT(refusal(with_all(text, "\"index\": ", "\"index\": 7")), Catch::Contains("].index"));
    CHECK_THAT(refusal(with_all(text, "\"V\": [", "\"V\": [[1],")), Catch::Contains("results.V"));
    CHECK_THAT(refusal(std::string(100'000, '[')), Catch::Contains("too deep"));
    CHECK(lab.value("e(N)") == 20);
}

TEST_CASE("data that no longer match the fit are noted", "[output]") {
    const TemporaryFolder folder;
    const std::string saved = "\"" + folder.path() + "/fit.json\"",
                      plot = "plot using \"" + folder.path() + "/p.svg\", replace";
    Lab lab;
    lab.run(R"(
        set obs 20
        generate x = _n
        generate name = cond(mod(x, 2), "even", "odd")
        encode name, generate(g)
        generate y = x + g + sin(x)
        regress y x i.g)");
    lab.run("estimates save " + saved);
    CHECK(lab.run(plot).notes.empty());
    lab.run("replace y = 2*y");
    CHECK_THAT(lab.run(plot).notes.at(0), Catch::Contains("have changed"));
    lab.run("keep if g == 2\ndrop g\nencode name, generate(g)\nestimates use " + saved);
    CHECK_THAT(lab.run("predict p").notes.at(0), Catch::Contains("was \"even\" in the fit"));
}

}  // namespace
}  // namespace jitfit::testing::post
