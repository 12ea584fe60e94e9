"""An almost ideal demand system on a million rows: as expressions, as a traced program, and run as written."""

from harness import argument_parser, fastest_fit, fit_seconds, print_table, scratch_folder
from library import aids_routes, check_agreement, write_data

# The textbook form: all 16 price terms in a double loop, and the restrictions imposed on scalars.
PROGRAM = """
program nlsuraids
    syntax varlist(min=8 max=8) if, at(name)
    tokenize `varlist'
    args share1 share2 share3 price1 price2 price3 price4 spending
    tempname alpha gamma
    matrix `alpha' = `at'[1, 1..3], 1 - `at'[1,1] - `at'[1,2] - `at'[1,3]
    matrix `gamma' = J(4, 4, 0)
    local next 6
    forvalues i = 1/3 {
        forvalues j = `i'/3 {
            matrix `gamma'[`i', `j'] = `at'[1, `++next']
            matrix `gamma'[`j', `i'] = `gamma'[`i', `j']
        }
    }
    forvalues i = 1/4 {
        matrix `gamma'[`i', 4] = -`gamma'[`i', 1] - `gamma'[`i', 2] - `gamma'[`i', 3]
        matrix `gamma'[4, `i'] = `gamma'[`i', 4]
    }
    tempvar index
    generate double `index' = 5 `if'
    forvalues i = 1/4 {
        replace `index' = `index' + `alpha'[1, `i']*`price`i'' `if'
        forvalues j = 1/4 {
            replace `index' = `index' + 0.5*`gamma'[`i', `j']*`price`i''*`price`j'' `if'
        }
    }
    forvalues i = 1/3 {
        replace `share`i'' = `alpha'[1, `i'] + `at'[1, 3 + `i']*(`spending' - `index') `if'
        forvalues j = 1/4 {
            replace `share`i'' = `share`i'' + `gamma'[`i', `j']*`price`j'' `if'
        }
    }
end
"""


def main() -> None:
    program = argument_parser(__doc__).parse_args().program
    commands = aids_routes()
    with scratch_folder() as folder:
        _, data = write_data(folder)
        fits = {
            "expressions": fastest_fit(program, "-d", data, commands["expression"]),
            "program, traced": fastest_fit(program, "-d", data, PROGRAM, commands["evaluator"]),
            "program, as written": fastest_fit(
                program, "-d", data, PROGRAM, commands["evaluator"] + " aswritten", repeats=1
            ),
        }
    if not any("was traced" in note for note in fits["program, traced"]["notes"]):
        raise RuntimeError("the program was not traced")
    for fit in fits.values():
        check_agreement(fit, fits["expressions"])
    base = fit_seconds(fits["expressions"])
    rows = [[route, fit_seconds(fit), fit_seconds(fit) / base] for route, fit in fits.items()]
    print_table(["AIDS, 1M rows", "Seconds", "Times the expressions'"], rows)


if __name__ == "__main__":
    main()
