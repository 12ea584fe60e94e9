#include <fstream>
#include <sstream>

#include "frontend/session/loading.h"
#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

/// Spilled columns are this process's only shared mappings of files that have no name.
int spilled_columns() {
    std::ifstream maps("/proc/self/maps");
    int count = 0;
    for (std::string line; std::getline(maps, line);) {
        count += line.find(" rw-s ") != line.npos && line.ends_with("(deleted)") ? 1 : 0;
    }
    return count;
}

std::string curve_csv(int first, int end) {
    std::ostringstream text;
    text << "y,x\n";
    for (int row = first; row < end; ++row) text << 3 + row % 97 * 0.02 + row % 13 * 0.01 << ',' << row % 97 << '\n';
    return text.str();
}

}  // namespace

TEST_CASE("several files, spilled, give the bits of one file in memory", "[memory]") {
    const TemporaryFolder folder;
    const std::string fit = "nl (y = {a=3}*exp({r}*x)), vce(robust)";
    Lab whole;
    whole.load(folder.write("whole.csv", curve_csv(0, 3000)));
    const int before = spilled_columns();
    {
        Lab lab({}, {.memory_limit = 1});
        folder.write("part1.csv", curve_csv(0, 1000));
        folder.write("part2.csv", curve_csv(1000, 1700));
        lab.load(std::vector{folder.path() + "/part*.csv", folder.write("rest.csv", curve_csv(1700, 3000))});
        CHECK(spilled_columns() == before + 2);
        CHECK(lab.run(fit).table->V == whole.run(fit).table->V);
    }
    CHECK(spilled_columns() == before);
}

TEST_CASE("new variables spill beyond the limit, and dropped ones make room", "[memory]") {
    Lab lab({}, {.memory_limit = 10 << 20});
    const int before = spilled_columns();
    lab.run("set obs 1100000\ngenerate a = 1");
    CHECK(spilled_columns() == before);
    lab.run("generate b = a + 1");
    CHECK(spilled_columns() == before + 1);
    lab.run("drop a\ngenerate c = b + 1");
    CHECK(spilled_columns() == before + 1);
    CHECK(lab.value("c[_N]") == 3);
}

TEST_CASE("columns are left out only where no command can reach them", "[memory]") {
    const auto used = frontend::columns_used_by(
        "nl (Y = {b=-1}*wei - {xb: i.g L2.x}) [aw=w] if ok, vce(cluster id)\nquietly margins, dydx(*)\nby sex: regress "
        "y z");
    REQUIRE(used);
    for (const char* name : {"y", "weight", "g", "x", "w", "ok", "id", "sex", "z"}) CHECK(used(name));
    for (const char* name : {"price", "turn", "a1"}) CHECK_FALSE(used(name));

    for (const char* open : {"", "nl (y = {xb: x1-x9})", "nl (y = {xb: x*})", "regress y a - d", "summarize",
                             "describe", "regress y `list'", "gmm (y - {a}), instruments(z?)",
                             "nl mine @ y x, nparameters(2)", "regress y x\nsave all", "myprogram", "regress _all",
                             "do missing.do", "nl (y = ", "bootstrap: myprogram", "display c(k)"}) {
        CAPTURE(open);
        CHECK_FALSE(frontend::columns_used_by(open));
    }
}

}  // namespace jitfit::testing
