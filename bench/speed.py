"""How jitfit's own time varies: with rows, parameters, threads, vector width, the form of the data, and start-up."""

import json
import subprocess
from pathlib import Path

import numpy as np
from harness import argument_parser, fastest, fastest_fit, fit_seconds, print_table, run, scratch_folder, write_csv
from workloads import WORKLOADS, single_index


def solve_ms(program: Path, *arguments: str | Path) -> float:
    return 1000 * fit_seconds(fastest_fit(program, *arguments), with_compile=False)


def data_forms(program: Path, folder: Path) -> None:
    """Each as a multiple of the plain fit."""
    rows = []
    for name, workload in WORKLOADS.items():
        columns = workload.data(workload.rows // 2)
        count = len(columns["y"])
        rng = np.random.default_rng(1)
        rare = np.zeros(count)
        rare[rng.choice(count, 5)] = 1
        extra = {"keep": rng.uniform(size=count) < 0.9, "w": rng.uniform(0.5, 2, count), "rare": rare}
        plain = write_csv(folder / "plain.csv", {**columns, **extra})
        order = np.argsort(list(columns.values())[1])
        in_order = write_csv(folder / "sorted.csv", {key: values[order] for key, values in columns.items()})
        gaps = write_csv(folder / "gaps.csv", {**columns, "y": np.where(extra["keep"], columns["y"], np.nan)})

        command = workload.command()
        base = solve_ms(program, "-d", plain, command)
        others = [
            ("-d", in_order, command),
            ("-d", plain, workload.command("if keep")),
            ("-d", plain, workload.command("[aw=w]")),
            ("-d", gaps, command),
            ("-d", plain, command.replace("y = ", "y = {shift}*rare + ")),
            ("-d", plain, "--lanes", "4", command),
            ("-d", plain, "--threads", "1", command),
        ]
        rows.append([name, base, *(f"{solve_ms(program, *other) / base:.2f}x" for other in others)])
    header = ["model", "plain, ms", "sorted", "`if`", "weights", "missing", "rare indicator", "AVX2", "one thread"]
    print_table(header, rows)


def by_rows(program: Path, folder: Path) -> None:
    wave = WORKLOADS["wave"]
    rows = []
    for count in (10**3, 10**4, 10**5, 10**6, 10**7):
        result = fastest_fit(program, "-d", write_csv(folder / "rows.csv", wave.data(count)), wave.command())
        timing = result["timing"]
        rows.append([f"{count:,}", 1000 * timing["compile"], 1000 * fit_seconds(result, False), timing["passes"]])
    print_table(["rows of wave", "compile, ms", "solve, ms", "passes"], rows)


def by_parameters(program: Path, folder: Path) -> None:
    rows = []
    for size in (3, 10, 30, 100, 200):
        workload = single_index(200_000, size - 1, "exp", np.exp, 1)
        result = fastest_fit(program, "-d", write_csv(folder / "wide.csv", workload.data()), workload.command())
        solve = fit_seconds(result, False)
        per_row = 1e9 * solve / result["timing"]["passes"] / workload.rows
        rows.append([size, 1000 * result["timing"]["compile"], 1000 * solve, per_row])
    print_table(["parameters, on 200,000 rows", "compile, ms", "solve, ms", "ns for a row in a pass"], rows)


def long_expression(program: Path, folder: Path) -> None:
    # Five operators in each term.
    terms = " + ".join(f"{{b{j % 4}}}*t/({j + 1} + {{c}}*t)" for j in range(1000))
    data = write_csv(folder / "long.csv", WORKLOADS["cooling"].data(100_000))
    command = f"nl (y = {terms}), initial(c 1) iterate(1) search(off)"
    (folder / "long.do").write_text(command + "\n")
    done = subprocess.run([program, "--json", "-d", data, folder / "long.do"], capture_output=True, check=False)
    print_table(["operators", "compile, ms"], [["5,000", 1000 * json.loads(done.stdout)["timing"]["compile"]]])


def whole_process(program: Path, folder: Path) -> None:
    def milliseconds(*command: str | Path, repeats: int = 5) -> float:
        return 1000 * fastest(lambda: subprocess.run(command, capture_output=True, check=True), repeats)

    cooling = WORKLOADS["cooling"]
    small = write_csv(folder / "small.csv", cooling.data(100))
    script = folder / "small.inp"
    script.write_text(
        f"open {small} --quiet\nscalar room = 15\nscalar excess = 50\nscalar rate = 0.04\n"
        "nls y = room + excess*exp(-rate*t)\nparams room excess rate\nend nls\n"
    )
    large = write_csv(folder / "large.csv", WORKLOADS["probit"].data())
    run(program, "-d", large, f'save "{folder / "large.dta"}", replace')
    print_table(
        ["whole process", "ms"],
        [
            ["fit of 100 rows", milliseconds(program, "-d", small, cooling.command(), repeats=30)],
            ["the same in gretlcli", milliseconds("gretlcli", "-b", script, repeats=30)],
            ["loading 2,000,000 x 8 from CSV", milliseconds(program, "-d", large, "describe")],
            ["the same from .dta", milliseconds(program, "-d", folder / "large.dta", "describe")],
        ],
    )


def main() -> None:
    program = argument_parser(__doc__).parse_args().program
    for measure in (data_forms, by_rows, by_parameters, long_expression, whole_process):
        with scratch_folder() as folder:
            measure(program, folder)


if __name__ == "__main__":
    main()
