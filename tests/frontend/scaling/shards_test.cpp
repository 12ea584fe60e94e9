// Shards as threads of one process, joined by a sum of their own. tests/mpi.py runs the same seam under MPI.
#include <barrier>
#include <cmath>
#include <random>
#include <sstream>
#include <thread>

#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

/// Sorted by g, so that levels and clusters are unevenly spread over the shards.
std::string sample_csv(int rows) {
    std::mt19937_64 rng{5};
    const auto uniform = [&] { return static_cast<double>(rng() >> 11) * 0x1p-53; };
    std::ostringstream text;
    text << "y,k,x,z,g,h,w,town,code\n";
    for (int row = 0; row < rows; ++row) {
        const int g = 4 * row / rows;
        const double x = 2 * uniform();
        if (row != rows - 3) text << (2 + 0.1 * g) * std::exp(0.5 * x) + uniform() - 0.5;
        text << ',' << static_cast<int>(3 * std::exp(x) * uniform()) << ',' << x << ',' << x + uniform() << ',' << g
             << ',' << row % 2 << ',' << 1 + row % 3 << ",t" << (row % 5 + 3 * g) << ',';
        text << (row == rows - 1 ? "other" : row % 7 == 0 ? "01" : std::to_string(row % 7)) << '\n';
    }
    return text.str();
}

/// For each shard, the result of each command, a failed one too.
std::vector<std::vector<Result>> run_on_shards(int count, const std::string& path,
                                               const std::vector<std::string>& commands) {
    std::barrier meeting(count);
    std::vector<std::span<double>> offered(count);
    std::vector<std::vector<Result>> results(count);
    const auto run = [&](int rank) {
        const auto add = [&, rank](std::span<double> values) {
            offered[rank] = values;
            meeting.arrive_and_wait();
            std::vector<double> sums(values.size());
            for (const std::span<double> part : offered) {
                for (std::size_t i = 0; i < std::min(part.size(), sums.size()); ++i) sums[i] += part[i];
            }
            meeting.arrive_and_wait();
            std::ranges::copy(sums, values.begin());
        };
        SessionOptions options{.threads = 1, .backend = Backend::interpreter};
        options.callbacks.result = [&, rank](const Result& result) { results[rank].push_back(result); };
        if (count > 1) options.shards = {rank, count, add};
        Session session(options);
        for (std::size_t i = 0; i <= commands.size(); ++i) {
            try {
                i == 0 ? session.load(path) : void(session.run(commands[i - 1]));
            } catch (const Error& error) {
                results[rank].back().text = error.hint;
            }
        }
    };
    {
        std::vector<std::jthread> threads;
        threads.reserve(count);
        for (int rank = 0; rank < count; ++rank) threads.emplace_back(run, rank);
    }
    return results;
}

void check_agreement(const Result& shared, const Result& alone) {
    INFO(shared.error << " | " << alone.error);
    REQUIRE(shared.rc == alone.rc);
    const auto agree = [](double a, double b) {
        return (std::isnan(a) && std::isnan(b)) || std::abs(a - b) <= 1e-10 * std::max(std::abs(b), 1e-2);
    };
    for (const auto& [name, value] : alone.scalars) {
        CAPTURE(name, value, shared.scalars[name]);
        CHECK((name == "ic" || agree(shared.scalars[name], value)));
    }
    REQUIRE(shared.table.has_value() == alone.table.has_value());
    for (std::size_t j = 0; alone.table && j < alone.table->size(); ++j) {
        const Inference want = alone.table->inference(j), got = (*shared.table)[alone.table->coefficients[j].name];
        CAPTURE(j, want.b - got.b, want.se - got.se);
        CHECK(agree(got.b, want.b));
        CHECK(agree(got.se, want.se));
    }
}

}  // namespace

TEST_CASE("shards agree with one session", "[shards]") {
    const std::string curve = "nl (y = {a=2}*exp({r=.5}*x))";
    const std::vector<std::string> commands{
        curve,
        "nlcom _b[/a]/_b[/r]",
        "lincom _b[/a] + _b[/r]",
        "test _b[/r] = .5",
        "margins, dydx(x)",
        "margins, over(g) atmeans",
        "estat ic",
        curve + " [aweight=w], vce(hc3)",
        curve + " [fweight=w], vce(robust)",
        curve + " [pweight=w], vce(cluster town)",
        curve + ", vce(cluster code)",
        curve + " if g == 3 & town != \"t9\", vce(cluster w)",
        curve + ", lnlsq(0)",
        curve + ", derivatives(numeric) iterate(0)",
        curve + ", loss(huber, scale(.2))",
        "nl (y = exp({xb: x i.g##i.h})), vce(cluster town)",
        "margins g, dydx(h)",
        "nl exp2a: y x if g < 0",
        "nl exp2: y x",
        "regress y x ib(freq).w i.g",
        "nlsur (y = {a=2}*exp({r=.5}*x)) (k = {c=1}*exp(2*{r}*x)), ifgnls vce(cluster g)",
        "mlexp (k*{xb: x i.g _cons} - exp({xb:})) [pweight=w], vce(cluster town)",
        "margins, dydx(*)",
        "poisson k x",
        "nbreg k x, vce(robust)",
        "gmm (y - {a=2}*exp({r=.5}*x)), instruments(x z i.g)",
        "gmm (y - {a=2}*exp({r=.5}*x)) [aweight=w], instruments(x z) wmatrix(cluster town)",
        "generate high = y > 3.5 if y < .",
        "logit high z",
        "count if high == 1",
    };
    const TemporaryFolder folder;
    const std::string path = folder.write("data.csv", sample_csv(240));
    const std::vector<Result> alone = run_on_shards(1, path, commands)[0];
    for (const int count : {2, 3}) {
        const auto results = run_on_shards(count, path, commands);
        for (std::size_t i = 0; i < commands.size(); ++i) {
            CAPTURE(count, commands[i]);
            CHECK(alone[i].rc == (commands[i].ends_with("g < 0")        ? 2000
                                  : commands[i].ends_with("iterate(0)") ? 430
                                                                        : 0));
            for (const std::vector<Result>& of_rank : results) check_agreement(of_rank[i], alone[i]);
        }
    }
}

TEST_CASE("a shard without rows is fine", "[shards]") {
    const TemporaryFolder folder;
    const std::string path = folder.write("few.csv", "y,x,s\n1,1,a\n2.5,2,b\n2.9,3,a\n");
    const std::vector<std::string> commands{"nl (y = {a=1}*x^{b=1}), vce(robust)", "regress y, vce(cluster s)",
                                            "margins", "gmm (y - {a}*x), instruments(x)", "mlexp (-(y - {a}*x)^2)"};
    const std::vector<Result> alone = run_on_shards(1, path, commands)[0];
    for (const std::vector<Result>& of_rank : run_on_shards(5, path, commands)) {
        for (std::size_t i = 0; i < commands.size(); ++i) check_agreement(of_rank[i], alone[i]);
    }
}

TEST_CASE("shards warm up on a part of the rows, and search, alike", "[shards]") {
    const TemporaryFolder folder;
    const std::string path = folder.write("data.csv", sample_csv(GENERATE(300, 70'000)));
    const std::vector<std::string> commands{"nl (y = {a=2}*exp({r=.5}*x))", "nl (y = {a=2}*ln({r=-1} + x)^2)"};
    const std::vector<Result> alone = run_on_shards(1, path, commands)[0];
    const auto results = run_on_shards(2, path, commands);
    for (std::size_t i = 0; i < commands.size(); ++i) {
        CAPTURE(commands[i], results[0][i].error);
        REQUIRE(results[0][i].rc == 0);
        CHECK(results[0][i].table->V == results[1][i].table->V);
        CHECK_THAT(results[0][i].scalars["rss"], Catch::WithinRel(alone[i].scalars["rss"], 1e-10));
        CHECK_THAT(results[0][i].table->inference(1).b, Catch::WithinRel(alone[i].table->inference(1).b, 1e-10));
    }
}

TEST_CASE("an error on one shard is the error of all, and they go on in step", "[shards]") {
    const TemporaryFolder folder;
    const std::string path = folder.write("data.csv", sample_csv(90));
    const auto results = run_on_shards(3, path,
                                       {"regress y x [fweight=w - 9*(g == 3)]", "nl (y = {a}*ln(2.5 - g))",
                                        "capture regress y x [fweight=w/(1 + (g == 3))]", "display _rc", "count"});
    for (const std::vector<Result>& of_rank : results) {
        CHECK(of_rank[0].rc == 402);
        CHECK(of_rank[0].error == results[2][0].error);
        CHECK_THAT(of_rank[0].text, Catch::Contains("rank 2"));
        CHECK(of_rank[1].rc == 480);
        CHECK_THAT(of_rank[1].error, Catch::Contains("g = 3"));
        CHECK(of_rank[3].scalars["value"] == 401);
        CHECK(of_rank[4].scalars["N"] == 90);
    }
}

TEST_CASE("what would give one shard's number is refused by name", "[shards]") {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"summarize y", "summarize"},
        {"regress y x in 1/5", "in"},
        {"regress y x if _n < 9", "_n"},
        {"display _N", "_N"},
        {"display c(N)", "c(N)"},
        {"display x", "first row"},
        {"display town", "first row"},
        {"generate d = x[_n-1]", "subscript"},
        {"generate d = sum(x)", "sum()"},
        {"generate d = runiform()", "runiform()"},
        {"tsset x", "tsset"},
        {"set obs 500", "set obs"},
        {"bootstrap: regress y x", "bootstrap"},
        {"regress y x, vce(jackknife)", "vce(jackknife)"},
        {"nl (y = {a}*x), loss(huber)", "scale()"},
        {"quietly list", "list"},
    };
    std::vector<std::string> commands;
    commands.reserve(cases.size());
    for (const auto& [command, name] : cases) commands.push_back(command);
    const TemporaryFolder folder;
    const std::vector<Result> results = run_on_shards(2, folder.write("data.csv", sample_csv(40)), commands)[0];
    for (std::size_t i = 0; i < cases.size(); ++i) {
        CAPTURE(commands[i]);
        CHECK(results[i].rc == 101);
        CHECK_THAT(results[i].error, Catch::Contains(cases[i].second));
    }
}

TEST_CASE("shards do not read one column in two ways", "[shards]") {
    const TemporaryFolder folder;
    const auto halves = [&](const std::string& first, const std::string& second, int rows) {
        std::string text = "x,y\n";
        for (int row = 0; row < rows; ++row) text += "1," + (row < 3 * rows / 4 ? first : second) + "\n";
        return folder.write("halves.csv", text);
    };
    CHECK(run_on_shards(3, halves("NA", "US", 300), {"count if missing(y)"})[0].back().scalars["N"] == 0);
    const Result refused = run_on_shards(3, halves("\"1,250\"", "\"2,5\"", 40'000), {})[0].back();
    CHECK_THAT(refused.error, Catch::Contains("different ways"));
}

}  // namespace jitfit::testing
