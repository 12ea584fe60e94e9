#include <random>

#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

Lab small_lab() { return Lab({{"weight", {1, 2, 3, 4}}, {"height", {5, kMissing, 7, 8}}, {"w", {1, 1, 0, 2}}}); }

/// What `shown` expands to after these commands.
std::string expansion(Lab& lab, const std::string& commands, const std::string& shown) {
    return lab.run(commands + "\ndisplay `\"" + shown + "\"'").macros["value"];
}

std::string parsed(const std::string& description, const std::string& arguments, const std::string& shown) {
    Lab lab = small_lab();
    return expansion(lab, "local 0 `\"" + arguments + "\"'\nsyntax " + description, shown);
}

int refusal(const std::string& description, const std::string& arguments) {
    return small_lab().failure("local 0 `\"" + arguments + "\"'\nsyntax " + description).rc;
}

}  // namespace

TEST_CASE("syntax puts each part of the arguments in its macro", "[programs]") {
    CHECK(parsed("varlist [if] [in] [aw fw]", "wei h* if w>0 in 1/2 [fw=w]", "`varlist'|`if'|`in'|`weight'`exp'") ==
          "weight height|if w>0|in 1/2|fweight= w");
    CHECK(parsed("varname [aw fw/] [if/]", "h [w=w] if w", "`weight'|`exp'|`if'") == "aweight|w|w");
    CHECK(parsed("[varlist]", "", "`varlist'") == "weight height w");
    CHECK(parsed("[varlist(default=none)]", "", "`varlist'") == "");
    CHECK(parsed("newvarname =/exp", "float z = 1 + w", "`typlist' `varlist' `exp'") == "float z 1 + w");
    CHECK(parsed("anything(name=rest equalok) using/", "a = (b, c) using \"f g\"", "`rest'|`using'") ==
          "a = (b, c)|f g");
    CHECK(parsed("anything(everything) [, *]", "a if b, c(1) d", "`anything'|`options'") == "a if b|c(1) d");
    CHECK(parsed("varlist(fv)", "i.w wei", "`varlist'") == "i.w weight");
    const std::string options =
        ", At(name) [noCONStant Detail N(integer 5) Tol(real 1e-3) Level(cilevel) BY(varlist) Points(numlist >0 sort) "
        "TItle(string) vce(passthru)]";
    const std::string all = "`at'|`constant'|`detail'|`n'|`tol'|`level'|`by'|`points'|`title'|`vce'";
    CHECK(parsed(options, ", a(m)", all) == "m|||5|1e-3|95||||");
    CHECK(parsed(options, ", a(m) nocons d n(2) t(.5) l(90) by(h) p(9 1/2) ti(\"a b\") vce(r)", all) ==
          "m|noconstant|detail|2|.5|90|height|1 2 9|a b|vce(r)");
}

TEST_CASE("syntax refuses with Stata's return codes", "[programs]") {
    const auto [description, arguments, rc] = GENERATE(table<std::string, std::string, int>({
        {"varlist", "", 100},
        {"varlist if", "w", 100},
        {"varlist", "w if w", 101},
        {"varlist [fw]", "w [aw=w]", 101},
        {"varlist", "L.w", 101},
        {"varlist(min=2)", "w", 102},
        {"varname", "w height", 103},
        {"newvarlist", "w", 110},
        {"varlist", "nothing", 111},
        {", p(numlist ascending)", ", p(2 1)", 124},
        {", p(numlist <=1)", ", p(2)", 125},
        {"varlist(wide)", "w", 197},
        {"[varlist", "w", 197},
        {", at(name)", "", 198},
        {"[, a]", ", b", 198},
        {", n(integer)", ", n(1.5)", 198},
    }));
    CAPTURE(description, arguments);
    CHECK(refusal(description, arguments) == rc);
}

TEST_CASE("tokens are cut as in Stata", "[programs]") {
    Lab lab;
    CHECK(expansion(lab, "tokenize a \"b c\" d\nargs x y z none", "`x'|`y'|`z'|`none'") == "a|b c|d|");
    CHECK(expansion(lab, "tokenize \"a+b==c\", parse(\"+=\")", "`1'|`2'|`3'|`4'|`5'") == "a|+|b|==|c");
    CHECK(expansion(lab, "tokenize p q\nmacro shift", "`1'|`2'|`3'") == "q||");
    CHECK(expansion(lab, "local s y x1 x2\ngettoken a s : s", "`a'|`s'") == "y| x1 x2");
    CHECK(expansion(lab, "local s (a b) c\ngettoken a s : s, match(m)", "`a'|`m'|`s'") == "a b|(| c");
    CHECK(expansion(lab, "local s f(a, b), c\ngettoken a s : s, parse(\",\") bind", "`a'|`s'") == "f(a, b)|, c");
}

TEST_CASE("loops and branches", "[programs]") {
    Lab lab = small_lab();
    CHECK(expansion(lab, "forvalues i = 0(.1).3 {\nlocal a `a' `i'\n}", "`a'") == "0 .1 .2 .3");
    CHECK(expansion(lab, "forvalues i = 1/0 {\nlocal b never\n}", "`b'") == "");
    CHECK(expansion(lab, "foreach v of varlist *eight {\nforeach k in 1 \"2 3\" {\nlocal c `c'`v'`k';\n}\n}", "`c'") ==
          "weight1;weight2 3;height1;height2 3;");
    CHECK(expansion(lab, R"(
        local i 0
        quietly while `++i' < 9 {
            if `i' == 2 continue
            else if `i' == 3 {
                local d `d' three
            }
            else local d `d' `i'
            if (`i' == 4) continue, break
        })",
                    "`d'") == "1 three 4");
}

TEST_CASE("a program has its own macros and temporaries, and returns results", "[programs]") {
    Lab lab = small_lab();
    lab.run(R"(
        program average, rclass
            syntax varlist [if] [aweight]
            marksample touse
            tempvar twice
            generate `twice' = 2*`: word 1 of `varlist''
            summarize `twice' if `touse'
            return scalar half = r(mean)/2
            return local used `varlist'
            if r(N) > 0 exit
            error 2000
        end)");
    const Result result = lab.run("average weight height [aweight=w]");
    CHECK(result.scalars["half"] == 2.5);
    CHECK(result.macros["used"] == "weight height");
    CHECK(lab.value("r(half)") == 2.5);
    CHECK(lab.failure("average weight if w > 5").origin == "line 11");
    CHECK(lab.variables().size() == 3);
    CHECK(lab.failure("program average\nend").rc == 110);
    CHECK(lab.run("program list average").text.find("marksample touse") != std::string::npos);
    CHECK(lab.failure("program drop average\naverage w").rc == 199);
    CHECK(lab.failure("return scalar a = 1").rc == 151);
}

TEST_CASE("an eclass program posts estimates", "[programs]") {
    Lab lab = small_lab();
    lab.run(R"(
        program poster, eclass sortpreserve
            sort w
            tempname b V
            matrix `b' = (2, 3)
            matrix colnames `b' = x _cons
            matrix `V' = (4, 0 \ 0, 9)
            ereturn post `b' `V', obs(4) dof(2)
            ereturn local cmd poster
        end
        poster)");
    CHECK(lab.value("_b[x] + _se[_cons] + e(N)") == 9);
    CHECK(lab.run("ereturn display").table->df == 2);
    CHECK(lab.column("weight") == std::vector<double>{1, 2, 3, 4});
}

TEST_CASE("capture keeps the return code of confirm and error", "[programs]") {
    const auto [command, rc] = GENERATE(table<std::string, int>({
        {"confirm numeric variable wei", 0},
        {"confirm variable wei, exact", 111},
        {"confirm string variable w", 7},
        {"confirm new variable w", 110},
        {"confirm integer number 1.5", 7},
        {"confirm number -1.5", 0},
        {"confirm name 1a", 7},
        {"confirm existence", 6},
        {"confirm matrix m", 111},
        {"confirm file /nonexistent/file", 601},
        {"exit 459", 459},
        {"{\nerror 0\nerror 480\nerror 1234\n}", 480},
    }));
    Lab lab = small_lab();
    lab.run("capture " + command);
    CHECK(lab.value("_rc") == rc);
}

TEST_CASE("an ado-file is found on the path, and keeps its helpers to itself", "[programs]") {
    const TemporaryFolder folder;
    folder.write("outer.ado",
                 "program outer, rclass\ninner\nreturn add\nend\nprogram inner, rclass\nreturn scalar v = 7\nend\n");
    const std::string faulty = folder.write("faulty.ado", "program faulty\nversion 17\nmata: x = 1\nend\n");
    folder.write("absent.ado", "* nothing here\n");
    Lab lab;
    CHECK(lab.failure("outer").rc == 199);
    lab.run("adopath + \"" + folder.path() + "\"");
    CHECK(lab.run("outer").scalars["v"] == 7);
    CHECK(lab.failure("inner").rc == 199);
    CHECK(lab.failure("absent").rc == 199);
    const Error error = lab.failure("faulty");
    CHECK(underlined(error) == "mata");
    CHECK(error.origin == faulty + ", line 3");
}

TEST_CASE("curly quotes in a program are read as plain ones", "[programs]") {
    Lab lab;
    lab.run("program curly, rclass\nlocal a1 x\nlocal i 1\nreturn local s ”‘a‘i’’ isn’t”\nend");
    CHECK(lab.run("curly").macros["s"] == "x isn’t");
}

TEST_CASE("endless recursion is refused, and jumbled commands do not crash", "[programs]") {
    Lab lab = small_lab();
    CHECK(lab.failure("program again\nagain\nend\nagain").rc == 130);
    const std::vector<std::string> commands{"syntax", "gettoken", "tokenize",   "confirm", "foreach", "forvalues",
                                            "if",     "numlist",  "marksample", "markout", "ereturn", "return",
                                            "unab",   "args",     "program",    "error"};
    const std::vector<std::string> words{"[",      "]",      "(",       ")",           ",",
                                         "=",      ":",      "\"",      "*",           "/",
                                         "a",      "w",      "1",       ".",           "varlist",
                                         "if",     "of",     "numlist", "min=",        "post",
                                         "scalar", "matrix", "local",   "parse(\"\")", "p(numlist >)",
                                         "{\n}"};
    std::mt19937 random(7);
    for (int trial = 0; trial < 3000; ++trial) {
        std::string line = commands[random() % commands.size()];
        for (auto count = random() % 6; count > 0; --count) line += " " + words[random() % words.size()];
        CAPTURE(line);
        try {
            lab.run(line);
        } catch (const Error& error) {
            CHECK(error.rc != 9999);
        }
    }
}

}  // namespace jitfit::testing
