#include <algorithm>
#include <cmath>
#include <random>

#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

using Names = std::vector<std::string>;
using Numbers = std::vector<double>;

std::string contents_of(const std::string& path) {
    std::ifstream file(path);
    return {std::istreambuf_iterator<char>(file), {}};
}

}  // namespace

TEST_CASE("import delimited takes its options, and a path that holds keywords", "[data]") {
    const TemporaryFolder folder;
    const std::string path = folder.write("in if.csv", "junk\nDose|Y|Id\n1,5|2|07\n2,5|3|08\n9|9|09\n");
    Lab lab;
    lab.run("import delimited \"" + path +
            "\", delimiter(\"|\") varnames(2) rowrange(:4) decimalseparator(\",\") stringcols(3) case(lower)");
    CHECK(lab.variables() == Names{"dose", "y", "id"});
    CHECK(lab.column("dose") == Numbers{1.5, 2.5});
    CHECK(lab.run("count if id == \"07\"").scalars["N"] == 1);

    std::filesystem::create_directory(folder.path() + "/in");
    folder.write("in/a.csv", "X,y\n0.1,16777217\n");
    lab.run("import delimited " + folder.path() + "/in/a, asfloat");
    CHECK(lab.column("X") == Numbers{0.1F});
    CHECK(lab.column("y") == Numbers{16777217});
    lab.run("insheet using " + folder.path() + "/in/a.csv, comma");
    CHECK(lab.variables() == Names{"x", "y"});
    lab.run("import delimited a using " + folder.path() + "/in/a.csv");
    CHECK(lab.variables() == Names{"a", "y"});
    CHECK(lab.failure("import delimited " + folder.path() + "/in/a.csv, rowrange(3:2)").rc == 198);
    CHECK(lab.failure("use https://example.invalid/auto").rc == 601);
}

TEST_CASE("changed data are replaced only with clear, and files only with replace", "[data]") {
    const TemporaryFolder folder;
    const std::string file = folder.path() + "/kept";
    Lab lab({{"x", {1, 2, 3}}, {"y", {4, kMissing, 6}}});
    lab.run("save " + file);
    CHECK(lab.failure("save " + file).rc == 602);
    lab.run("use " + file + "\ndrop in 1");
    CHECK(lab.failure("use " + file).rc == 4);
    lab.run("save, replace\nuse " + file);
    CHECK(lab.column("x") == Numbers{2, 3});

    lab.run("use y if x > 2 using " + file);
    CHECK(lab.variables() == Names{"y"});
    CHECK(lab.column("y") == Numbers{6});
    // A part of a file must not take the file's place unasked.
    CHECK(lab.failure("save, replace").rc == 198);
    CHECK(lab.failure("use z using " + file).rc == 111);
    CHECK(lab.column("y") == Numbers{6});
}

TEST_CASE("input, encode and export keep each value", "[data]") {
    const TemporaryFolder folder;
    Lab lab;
    lab.run("input x str9 s byte(a b)\n0.1 \"b, c\" 1 2\n.a a 300 .\nend\ninput\n3 \"\" 5 6\nend\nencode s, gen(g)");
    CHECK(lab.value("g[1] * 10 + g[2]") == 21);
    CHECK(lab.value("x[2] == .a") == 1);
    const std::string path = folder.path() + "/out.csv";
    lab.run("export delimited " + path);
    CHECK(contents_of(path) == "x,s,a,b,g\n0.1,\"b, c\",1,2,\"b, c\"\n,a,300,,a\n3,,5,6,\n");
    lab.run("export delimited g x using " + path + " in 1, replace nolabel novarnames delimiter(tab)");
    CHECK(contents_of(path) == "2\t0.1\n");

    const Error error = lab.failure("input z\n1\nten\nend");
    CHECK(underlined(error) == "ten");
    CHECK(lab.variables().size() == 5);
    lab.run("input z\n1\n2\n3\n4\nend");
    CHECK(lab.run("count if missing(x)").scalars["N"] == 2);
}

TEST_CASE("sort agrees with a comparison of whole rows, and keeps ties in order", "[data]") {
    std::mt19937 random(1);
    const Numbers values{-2.5, -0.0, 0, 1e-300, 3, kMissing};
    Numbers a, b, id;
    std::vector<std::array<double, 3>> rows;
    for (int row = 0; row < 300; ++row) {
        a.push_back(values[random() % values.size()]);
        b.push_back(values[random() % values.size()]);
        id.push_back(row);
        rows.push_back({std::isnan(a.back()) ? 9 : a.back(), std::isnan(b.back()) ? 9 : b.back(), id.back()});
    }
    Lab lab({{"a", a}, {"b", b}, {"id", id}});
    lab.run("sort a b");
    std::ranges::sort(rows);
    for (std::size_t row = 0; row < rows.size(); ++row) REQUIRE(lab.values("id")[row] == rows[row][2]);

    lab.run("clear\ninput str1 s v\nb .z\n\"\" .\na .a\nend\nsort s");
    CHECK(lab.value("s[1] == \"\" & s[2] == \"a\"") == 1);
    lab.run("sort v");
    CHECK(lab.value("v[2] == .a & v[3] == .z") == 1);
}

TEST_CASE("keep, drop, rename and order change what they name, or nothing", "[data]") {
    Lab lab({{"a1", {1, 2, 3}}, {"a2", {4, 5, 6}}, {"B", {7, kMissing, 9}}});
    lab.run("rename (a1 a2) (a2 a1)\nrename a* x*\nrename B, lower\norder x1, after(b)");
    CHECK(lab.variables() == Names{"x2", "b", "x1"});
    CHECK(lab.column("x2") == Numbers{1, 2, 3});
    CHECK(lab.failure("rename x1 b").rc == 110);
    CHECK(lab.failure("keep b if x1 > 1").rc == 198);
    CHECK(lab.variables() == Names{"x2", "b", "x1"});
    lab.run("drop if missing(b)\nkeep x*");
    CHECK(lab.column("x1") == Numbers{4, 6});
    CHECK(
        lab.run("list").text ==
        "     +---------+\n     | x2   x1 |\n     |---------|\n  1. |  1    4 |\n  2. |  3    6 |\n     +---------+\n");
    CHECK(lab.run("drop _all\ndescribe").scalars["N"] == 0);
}

TEST_CASE("destring names the first word, and converts only when asked to", "[data]") {
    Lab lab;
    lab.run("input str9 p str9 q\n€1,200 5%\nn/d 10\n€3 .\nend");
    const Result refused = lab.run("destring p, replace ignore(\"€,\")");
    REQUIRE(refused.notes.size() == 1);
    CHECK_THAT(refused.notes[0], Catch::Contains("\"n/d\" in observation 2"));
    CHECK(lab.value("p[3] == \"€3\"") == 1);
    lab.run("destring p, generate(price) ignore(\"€,\") force\ndestring q, replace percent");
    CHECK(lab.value("price[1] + price[3] + missing(price[2])") == 1204);
    CHECK(lab.value("q[2]") == 0.1);
}

}  // namespace jitfit::testing
