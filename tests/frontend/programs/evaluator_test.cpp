#include "tests/frontend/programs/routes.h"

namespace jitfit::testing {
namespace {

Lab decay_lab() {
    Lab lab;
    lab.run(R"(
        set obs 60
        set seed 3
        generate t = _n
        generate x = mod(7*_n, 60)/15
        generate g = 1 + mod(_n, 2)
        generate kind = cond(g == 1, "a", "b")
        generate gappy = cond(mod(_n, 9) == 0, ., 1)
        generate y = 1 + 3*exp(-0.8*x) + rnormal()/20
        generate z = 2 - exp(-0.8*x) + rnormal()/20
        tsset t)");
    return lab;
}

/// The body sees y, x and the scalars a, b and c in macros of those names.
void define_decay(Lab& lab, const std::string& body) {
    lab.run(R"(
        program nldecay
            syntax varlist(min=2 max=2) [aweight] if, at(name) [Shift(real 0)]
            gettoken y x : varlist
            local x `x'
            tempname a b c m
            tempvar u v
            scalar `a' = `at'[1,1]
            scalar `b' = `at'[1,2]
            scalar `c' = `at'[1,3]
)" + body + "\nend");
}

const std::string kDecayFit = "nl decay @ y x, parameters(a b c) initial(a 1 b 2 c -1)";
const std::string kDecayFormula = "{a=1} + {b=2}*exp({c=-1}*x)";

}  // namespace

TEST_CASE("a row-wise evaluator is traced, and both routes equal its expression", "[programs]") {
    const auto [body, formula] = GENERATE(table<std::string, std::string>({
        {"replace `y' = `a' + `b'*exp(`c'*`x') `if'", kDecayFormula},
        {"marksample touse\ngenerate `u' = exp(`c')^`x' if `touse'\nreplace `y' = `a' + `b'*`u' if `touse'",
         kDecayFormula},
        {"local rate = `at'[1,3]\nlocal term exp(`rate'*`x')\nreplace `y' = `=`a'' + `b'*`term'", kDecayFormula},
        {"matrix `m' = `at'[1, 1..2]*(2, 0 \\ 0, 1)\nmatrix `m'[1,1] = `m'[1,1]/2\n"
         "replace `y' = `m'[1,1] + el(`m', 1, colsof(`m'))*exp(`c'*`x')",
         kDecayFormula},
        {"generate `u' = 0\nforvalues i = 1/`=colsof(`at')' {\nreplace `u' = `u' + `at'[1,`i']*`x'^(`i' - "
         "1)\n}\nreplace `y' = `u'",
         "{a} + {b}*x + {c}*x^2"},
        {"replace `y' = `a' + `b'*exp(`c'*`x') if `x' < 3\nreplace `y' = `a' if `x' >= 3",
         "{a=1} + {b=2}*exp({c=-1}*x)*(x < 3)"},
        {"generate byte `u' = kind == \"a\"\nreplace `y' = `a' if `u'\nreplace `y' = `b' if !`u'\nreplace `y' = `y' + "
         "`c'*`x'",
         "{a}*(g == 1) + {b}*(g == 2) + {c}*x"},
        {"matrix `m' = `at'\nmatrix colnames `m' = _cons `x' 2.g#c.`x'\nmatrix score `u' = `m' `if'\nreplace `y' = `u'",
         "{a} + {b}*x + {c}*(g == 2)*x"},
        {"replace `y' = `at'[1,g] + `c'*`x'", "{a}*(g == 1) + {b}*(g == 2) + {c}*x"},
        // ln(0) is missing, which min() skips; minus infinity would win.
        {"generate `u' = ln(`x')\nreplace `y' = `a' + `b'*min(`u', 1) + `c'*missing(`u')",
         "{a} + {b}*cond(x == 0, 1, min(ln(x), 1)) + {c}*(x == 0)"},
        {"generate int `u' = `x'\nreplace `y' = `a' + `b'*exp(`c'*`u')", "{a=1} + {b=2}*exp({c=-1}*int(x))"},
        {"generate float `u' = `x'/3\nreplace `y' = `a' + `b'*exp(`c'*`u')", "{a=1} + {b=2}*exp({c=-1}*float(x/3))"},
    }));
    CAPTURE(body);
    Lab lab = decay_lab();
    define_decay(lab, body);
    const Result expected = lab.run("nl (y = " + formula + ")");
    const Result traced = lab.run(kDecayFit), written = lab.run(kDecayFit + " aswritten");
    CAPTURE(all_notes(traced));
    CHECK(has_note(traced, "was traced"));
    CHECK(has_note(written, "runs as written"));
    check_same_estimates(traced, expected, 1e-6);
    check_same_estimates(written, expected);
}

TEST_CASE("what cannot be proved runs as written, and the note says why", "[programs]") {
    const std::string fill = "\nreplace `y' = `a' + `b'*exp(`c'*`x')";
    const auto [body, reason, formula] = GENERATE_COPY(table<std::string, std::string, std::string>({
        {"summarize `x' `if'\nreplace `y' = `a' + `b'*exp(`c'*(`x' + r(min)))", "runs summarize (line 11)",
         kDecayFormula},
        {"sort `x'" + fill, "runs sort", kDecayFormula},
        {"if `c' > 5 exit 480" + fill, "branches on a parameter", kDecayFormula},
        {"capture assert `c' < 5" + fill, "runs assert", kDecayFormula},
        {"global calls = 0$calls + 1" + fill, "runs global", kDecayFormula},
        {"generate `u' = `c'\nscalar `c' = `u'" + fill, "looks across rows", kDecayFormula},
        {"generate `u' = sum(`c')\nreplace `y' = `a' + `b'*exp(`u'/_n*`x')", "looks across rows", kDecayFormula},
        {"replace `y' = `a' + `b'*exp(`c'*`x') + 0*(gappy < .)", "reads gappy, which is missing in row 9",
         kDecayFormula},
        // As text, -0.9^2 is negative.
        {"local r = `c'\nreplace `y' = `a' + `b'*exp(`r'^2*`x')", "to a power", "{a=1} + {b=2}*exp(-{c=-1}^2*x)"},
        {"local r = `c'\nreplace `y' = `a' + `b'*exp(real(\"`r'\")*`x')", "as text", kDecayFormula},
        {"replace `y' = `a' + `b'*exp(`c'*`x') if g == 1", "unfilled", "cond(g == 1, " + kDecayFormula + ", y)"},
    }));
    CAPTURE(body);
    Lab lab = decay_lab();
    define_decay(lab, body);
    const std::vector<double> y = lab.column("y");
    const Result expected = lab.run("nl (y = " + formula + ")"), written = lab.run(kDecayFit);
    CAPTURE(all_notes(written));
    CHECK(has_note(written, reason));
    check_same_estimates(written, expected);
    CHECK(lab.column("y") == y);
    CHECK(lab.variables().size() == 7);
}

TEST_CASE("a program that remembers earlier calls is not traced", "[programs]") {
    const std::string body = GENERATE("scalar memory = 0*memory + `c'",
                                      "capture confirm scalar once\nif _rc scalar once = `c'\nscalar memory = once");
    Lab lab = decay_lab();
    lab.run("scalar memory = 1");
    define_decay(lab, body + "\nreplace `y' = `a' + `b'*exp(memory*`x')");
    CHECK(has_note(lab.run(kDecayFit + " iterate(0)"), "runs as written"));
}

TEST_CASE("floats that depend on the parameters are widened, with a note", "[programs]") {
    Lab lab = decay_lab();
    define_decay(lab, "generate float `u' = exp(`c'*`x')\nreplace `y' = `a' + `b'*`u'");
    const Result traced = lab.run(kDecayFit);
    CHECK(has_note(traced, "double precision"));
    CHECK(has_note(lab.run(kDecayFit + " aswritten iterate(1)"), "uses floats"));
    check_same_estimates(traced, lab.run("nl (y = " + kDecayFormula + ")"), 1e-6);
}

TEST_CASE("an evaluator gets the sample, the weights and other options, and serves predict", "[programs]") {
    const std::string route = GENERATE("", " aswritten");
    Lab lab = decay_lab();
    define_decay(lab, "replace `y' = `shift' + `a' + `b'*exp(`c'*`x') `if'");
    lab.run("generate ahead = F.x");
    const Result expected =
        lab.run("nl (y = 2 + {a=1} + {b=2}*exp({c=-1}*L.ahead)) if t < 50 [aweight=g], vce(robust) variables(gappy)");
    lab.run("predict wanted");
    check_same_estimates(
        lab.run("nl decay @ y L.ahead if t < 50 [aweight=g], nparameters(3) initial(b2 2 b3 -1) sh(2) vce(robust) "
                "variables(gappy)" +
                route),
        expected);
    lab.run("predict got\nassert reldif(got, wanted) < 1e-6 in 2/l");
    CHECK(lab.failure(kDecayFit + " unknown" + route).rc == 198);
}

TEST_CASE("a faulty evaluator is refused by name", "[programs]") {
    const auto [body, rc] = GENERATE(table<std::string, int>({
        {"generate `u' = `a'", 498},
        {"drop if `x' > 1\nreplace `y' = `a'", 459},
        {"replace `y' = `a'*nothing", 111},
        {"replace `y' = `a' + `b'*gappy + `c'*`x'", 480},
        {"nl decay @ `y' `x', nparameters(3)", 130},
    }));
    CAPTURE(body);
    Lab lab = decay_lab();
    define_decay(lab, body);
    CHECK(lab.failure(kDecayFit + " search(off)").rc == rc);
    CHECK(lab.value("_N") == 60);
}

TEST_CASE("an evaluator's own complaint is the error", "[programs]") {
    Lab lab = decay_lab();
    define_decay(lab, "display as error \"no shift\"\nexit 459");
    CHECK(std::string(lab.failure(kDecayFit).what()) == "no shift");
}

TEST_CASE("programs write expressions and evaluate systems", "[programs]") {
    Lab lab = decay_lab();
    lab.run(R"do(
        program nlstarted, rclass
            syntax varlist [aweight] if [, Title(string)]
            tokenize `varlist'
            args y x
            regress `y' `x' [`weight'`exp'] `if'
            return local eq "`y' = {a=1} + {b=`=_b[_cons]'}*exp({c=-1}*`x')"
            return local title `title'
        end
        program nlsurpair, rclass
            syntax varlist(min=3 max=3) [if]
            tokenize `varlist'
            return scalar n_eq = 2
            forvalues i = 1/2 {
                return local eq_`i' ``i'' = {a`i'} + {b`i'=1}*exp({c=-1}*`3')
            }
        end
        program nlsurfilled
            syntax varlist(min=3 max=3) if, at(name)
            tokenize `varlist'
            replace `1' = `at'[1,1] + `at'[1,2]*exp(`at'[1,3]*`3') `if'
            replace `2' = `at'[1,4] + `at'[1,5]*exp(`at'[1,3]*`3') `if'
        end)do");
    check_same_estimates(lab.run("nl started: y x [aweight=g]"), lab.run("nl (y = " + kDecayFormula + ") [aweight=g]"));
    const Result system = lab.run("nlsur (y = " + kDecayFormula + ") (z = {a2} + {b2=1}*exp({c}*x)), ifgnls");
    check_same_estimates(lab.run("nlsur pair: y z x, ifgnls"), system);
    for (const std::string route : {"", " aswritten"}) {
        check_same_estimates(
            lab.run("nlsur filled @ y z x, neq(2) nparameters(5) initial(b2 1 b3 -1 b5 1) ifgnls" + route), system);
    }
    CHECK(lab.failure("nlsur filled: y z x").rc == 198);
}

}  // namespace jitfit::testing
