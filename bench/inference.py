"""What samples, weights, variances and factors add to a fit, as ratios to the plain fit in the same process."""

from pathlib import Path

from harness import REPEATS, Result, argument_parser, fit_seconds, print_table, run

DECAY = "nl (y = {a=1} + {b=4}*exp(-{c=1}*x))"


def decay_data(rows: int) -> str:
    return f"""
        set seed 1
        set obs {rows}
        generate t = _n
        generate x = 5*runiform()
        generate w = 1 + floor(3*runiform())
        generate level = floor(1000*runiform())
        generate firm = floor({rows // 100}*runiform())
        generate code = sqrt(firm)
        generate y = 2 + 5*exp(-0.7*x) + level/5000 + rnormal()/5
        generate gappy = x if runiform() > 0.01
        tsset t
    """


def best_fits(program: Path, rows: int, commands: list[str]) -> list[Result]:
    """The quickest of several runs of each command. All but the first find their kernels compiled."""
    results = run(program, decay_data(rows), *commands * REPEATS)[-len(commands) * REPEATS :]
    return [min(results[i :: len(commands)], key=fit_seconds) for i in range(len(commands))]


def compare_options(program: Path, rows: int) -> None:
    cases = {
        "plain": DECAY,
        "in": f"{DECAY} in 2/l",
        "if": f"{DECAY} if x > 0.5",
        "missing values": DECAY.replace("*x", "*gappy"),
        "aweights": f"{DECAY} [aweight=w]",
        "fweights": f"{DECAY} [fweight=w]",
        "robust": f"{DECAY}, vce(robust)",
        "hc3": f"{DECAY}, vce(hc3)",
        "clusters, whole numbers": f"{DECAY}, vce(cluster firm)",
        "clusters, other numbers": f"{DECAY}, vce(cluster code)",
        "HAC, 4 lags": f"{DECAY}, vce(hac nwest 4)",
        "HAC, N - 2 lags": f"{DECAY}, vce(hac nwest)",
        "self-starting": "nl exp3: y x",
        "factor with 1,000 levels": "nl (y = {b=4}*exp(-{c=1}*x) + {xb: i.level})",
    }
    fits = best_fits(program, rows, list(cases.values()))
    plain = fit_seconds(fits[0])
    print_table(
        [f"{rows:,} rows", "Seconds", "Times the plain fit", "Passes"],
        (
            [name, fit_seconds(fit), fit_seconds(fit) / plain, float(fit["timing"]["passes"])]
            for name, fit in zip(cases, fits, strict=True)
        ),
    )


def compare_hac_sizes(program: Path, rows: int) -> None:
    """Summing all pairs of rows would take 16 times as long at each step."""
    sizes = [rows // 16, rows // 4, rows]
    seconds = [best_fits(program, size, [f"{DECAY}, vce(hac nwest)"])[0]["timing"]["vce"] for size in sizes]
    previous = [seconds[0], *seconds[:-1]]
    print_table(
        ["Rows", "HAC at N - 2 lags, seconds", "Times the line above"],
        ([f"{size:,}", now, now / before] for size, now, before in zip(sizes, seconds, previous, strict=True)),
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    compare_options(arguments.program, arguments.rows)
    compare_hac_sizes(arguments.program, arguments.rows)


if __name__ == "__main__":
    main()
