// Expressions, macros, do-files, and how results and errors reach the host.
#include <cmath>

#include "frontend/commands/table.h"
#include "tests/frontend/support.h"

namespace jitfit::testing {
namespace {

std::string repeated_text(const std::string& piece, int count) {
    std::string text;
    while (count-- > 0) text += piece;
    return text;
}

std::string shown_by(Lab& lab, const std::string& commands) {
    std::string text = lab.run(commands).text;
    if (text.ends_with('\n')) text.pop_back();
    return text;
}

}  // namespace

TEST_CASE("expressions follow Stata's rules", "[language]") {
    const std::pair<const char*, double> cases[] = {
        {"-2^2", -4},
        {"2^3^2", 64},
        {"2^-1", 0.5},
        {"7 - 2 - 1", 4},
        {"12/3/2", 2},
        {"!0 + 1", 2},
        {"1 | 0 & 0", 1},
        {"1e300 < .", 1},
        {". < .a", 1},
        {".a == .", 0},
        {"missing(1/0)", 1},
        {"missing(1/exp(1200))", 1},
        {"missing(.^0)", 1},
        {"max(2, ., 7)", 7},
        {"cond(., 1, 2)", 1},
        {"cond(., 1, 2, 3)", 3},
        {"mod(-7, 3)", 2},
        {"\"a\" + \"b\" == \"ab\"", 1},
        {"strlen(substr(\"abcdef\", -4, 2))", 2},
        {"td(1jan1960)", 0},
        {"td(29feb2024) - mdy(1, 1, 2024)", 59},
        {"date(\"2024-02-29\", \"YMD\")", 23435},
        {"missing(date(\"30/2/2024\", \"DMY\"))", 1},
        {"dow(td(1jan2024))", 1},
        {"doy(td(31dec2024))", 366},
        {"tm(1959m12)", -1},
        {"dofq(tq(1959q4)) == td(1oct1959)", 1},
        {"quarter(td(30jun1950))", 2},
    };
    Lab lab({{"x", {1, 2}}});
    for (const auto& [expression, value] : cases) {
        CAPTURE(expression);
        CHECK(lab.value(expression) == value);
        lab.run(std::string("replace x = ") + expression);
        CHECK(lab.column("x")[1] == value);
    }
}

TEST_CASE("display lays out its directives", "[language]") {
    const std::pair<const char*, const char*> cases[] = {
        {"1/3", ".33333333"},
        {"_pi", "3.1415927"},
        {"1e10", "1.000e+10"},
        {"%8.3f 2/3", "   0.667"},
        {"%12.0fc 1234567", "   1,234,567"},
        {"%td 0", "01jan1960"},
        {"%tm 13", " 1961m2"},
        {"\"a\" -1", "a-1"},
        {"as text \"a\" _col(5) as result 2", "a   2"},
        {"_dup(3) \"=\" _n \"x\"", "===\nx"},
        {"%-4s \"a\" \"|\"", "a   |"},
        {"\"{txt}a{hline 3}{b0}\"", "a---{b0}"},
        {"`\"say \"hi\"\"'", "say \"hi\""},
        {".a", ".a"},
        {"", ""},
    };
    Lab lab;
    for (const auto& [directives, text] : cases) CHECK(shown_by(lab, std::string("display ") + directives) == text);
}

TEST_CASE("macros expand from the inside", "[language]") {
    Lab lab({{"x", {1, 2, 6}}});
    lab.run(R"(local a one "two 2" three
               local i = 1 + 1
               local n2 deep
               local b three four
               global g2 far
               global late \$g2
               label variable x "the x"
               matrix A = (1, 2)
               matrix colnames A = eq:p q
               quietly summarize x)");
    const std::pair<const char*, const char*> cases[] = {
        {"`n`i''", "deep"},
        {"`none'", ""},
        {"${g`i'}x", "farx"},
        {"$g`i'", "far"},
        {"$late", "far"},
        {"5$", "5$"},
        {"`=`i'/8'", ".25"},
        {"`r(mean)'", "3"},
        {"`: word count `a''", "3"},
        {"`: word 2 of `a''", "two 2"},
        {"`: word 9 of `a''", ""},
        {"`: list a & b'", "three"},
        {"`: list b - a'", "four"},
        {"`: list sizeof a'", "3"},
        {"`: list posof \"four\" in b'", "2"},
        {"`: subinstr local b \"r\" \"R\", all'", "thRee fouR"},
        {"`: variable label x'", "the x"},
        {"`: type x'", "double"},
        {"`: display %4.1f 2'", " 2.0"},
        {"`: colnames A'", "p q"},
        {"`: coleq A'", "eq _"},
        {"`i++' `i' `--i'", "2 3 2"},
        {"it's \\`i'", "it's `i'"},
    };
    for (const auto& [macro, text] : cases) CHECK(shown_by(lab, std::string("display `\"") + macro + "\"'") == text);
    lab.run("local third = 1/3");
    CHECK(lab.value("`third'") == 1.0 / 3);
}

TEST_CASE("comments and delimiters cut a do-file into commands", "[language]") {
    Lab lab;
    CHECK(shown_by(lab, "* a \"comment\ndisplay 1 + /// more\r\n 2 /* a /* nested\n */ one */ + 3 // end") == "6");
    CHECK(shown_by(lab, "display \"a // b /* c\"") == "a // b /* c");
    CHECK(shown_by(lab, "#delimit ;\nlocal a = 1\n + 2; * note;\nlocal b \";\";\n#delimit cr\ndisplay \"`a'`b'\"") ==
          "3;");
    CHECK(shown_by(lab, "quietly {\n display 1\n noisily {\n display 2\n }\n}") == "2");
    for (const char* open : {"quietly {\n", "display 1 ///\n", "/* a\n", "program p\n"}) {
        CHECK_FALSE(Session::is_complete(open));
        CHECK(lab.failure(open).rc == 198);
    }
    CHECK(Session::is_complete("}\n"));
    CHECK(lab.failure("display 1 {\n}").rc == 198);
}

TEST_CASE("a do-file has its own locals, and its errors name the line", "[language]") {
    const TemporaryFolder folder;
    const std::string good = folder.write("good.do", "local a = `1' + `2'\nglobal sum `a'\npreserve\nreplace x = 0\n");
    Lab lab({{"x", {1}}});
    lab.run("local a 7\ndo \"" + good + "\" 2 3");
    CHECK(lab.value("10*`a' + $sum") == 75);
    CHECK(lab.column("x")[0] == 1);
    const Error error = lab.failure("do " + folder.write("bad.do", "* first\n\nlocal v xx2\ndisplay 1 + `v'\n"));
    CHECK(error.origin == folder.path() + "/bad.do, line 4");
    CHECK(underlined(error) == "xx2");
}

TEST_CASE("the host hears of each top-level command once", "[language]") {
    std::vector<std::string> heard;
    Lab lab({{"x", {1, 3}}}, {.callbacks = {.result = [&](const Result& result) { heard.push_back(result.json()); }}});
    lab.failure("quietly summarize x, meanonly\n* nothing\ndisplay .\nquietly summarize z\ndisplay 2");
    CHECK(heard == std::vector<std::string>{
                       R"({"cmd":"summarize","rc":0,"notes":[],"N":2,"sum_w":2,"mean":2,"min":1,"max":3,"sum":4})",
                       R"({"cmd":"display","rc":0,"notes":[],"value":null})",
                       R"({"cmd":"summarize","rc":111,"error":"no variable named 'z'","notes":[]})"});
}

TEST_CASE("a mistake is pointed at, with the likely fix", "[language]") {
    Lab lab({{"weight", {1}}});
    const std::tuple<const char*, int, const char*, const char*> cases[] = {
        {"sumarize weight", 199, "sumarize", "summarize"},
        {"summarize wieght", 111, "wieght", "weight"},
        {"summarize weight, detial", 198, "detial", "detail"},
        {"display sqrrt(2)", 133, "sqrrt", "sqrt"},
        {"display (1 + 2", 132, "(", ""},
        {"generate y = 2 weight", 198, "weight", "*"},
        {"help generat3", 111, "generat3", "generate"},
        {"!ls", 199, "!ls", ""},
        {"shell ls", 199, "shell ls", ""},
    };
    for (const auto& [command, rc, place, advice] : cases) {
        CAPTURE(command);
        const Error error = lab.failure(command);
        CHECK(error.rc == rc);
        CHECK(underlined(error) == place);
        CHECK_THAT(error.hint, Catch::Contains(advice));
    }
}

TEST_CASE("input beyond a limit is refused, and the session lives on", "[language]") {
    const TemporaryFolder folder;
    Lab lab;
    CHECK(lab.value(repeated_text("(", 200) + "1" + repeated_text(")", 200)) == 1);
    CHECK(lab.value("0" + repeated_text("+1", 5000)) == 5000);
    for (const std::string& commands : {
             "display " + repeated_text("(", 5000) + "1" + repeated_text(")", 5000),
             "display " + repeated_text("-", 5000) + "1",
             "display 1" + repeated_text("+1", 600'000),
             repeated_text("quietly ", 500) + "display 1",
             repeated_text("quietly {\n", 500) + repeated_text("}\n", 500),
             std::string("global a \\$a\ndisplay $a"),
             "local a 0123456789abcdef\n" + repeated_text("local a `a'`a'`a'`a'`a'`a'`a'`a'\n", 8),
             "do " + folder.write("self.do", "do " + folder.path() + "/self.do"),
         }) {
        CAPTURE(commands.substr(0, 40));
        CHECK(lab.failure(commands).rc == 130);
    }
    CHECK(lab.failure("set obs 1e12").rc == 909);
    CHECK(lab.value("1 + 1") == 2);
}

TEST_CASE("an interrupt stops the command and keeps the data", "[language]") {
    int calls_left = -1;
    Lab lab({{"x", std::vector<double>(100'000, 1)}}, {.callbacks = {.cancelled = [&] { return calls_left-- == 0; }}});
    calls_left = 1;
    CHECK(lab.failure("replace x = 2*x").rc == 1);
    CHECK(lab.run("summarize x").scalars["max"] == 1);
}

TEST_CASE("every command has help, and its name and completion lead to it", "[language]") {
    Lab lab({{"weight", {1}}, {"width", {1}}});
    for (const frontend::CommandRow& row : frontend::command_table()) {
        std::string name(row.pattern);
        for (char& c : name) c = static_cast<char>(std::tolower(c));
        CAPTURE(name);
        CHECK(frontend::find_command(name) == &row);
        CHECK(!(row.summary.empty() || row.usage.empty() || row.example.empty()));
        const std::string help = lab.run("help " + name).text;
        const std::string_view first_line = row.usage.substr(0, row.usage.find('\n'));
        const auto unbroken = [](std::string text) {
            std::erase_if(text, [](char c) { return c == ' ' || c == '\n'; });
            return text;
        };
        CHECK_THAT(unbroken(help), Catch::Contains(unbroken(std::string(first_line))));
    }
    CHECK(lab.completions("summ") == std::vector<std::string>{"summarize"});
    CHECK(lab.completions("generate y = 2*w") == std::vector<std::string>{"weight", "width"});
}

}  // namespace jitfit::testing
