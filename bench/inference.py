"""What samples, weights, variances, factors, replicates and groups cost, in time and memory, as ratios."""

import json
import os
import subprocess
import time
from pathlib import Path

import numpy as np
from harness import (
    REPEATS,
    Column,
    Result,
    argument_parser,
    fastest_fit,
    fit_seconds,
    print_table,
    run,
    scratch_folder,
    write_csv,
)
from scipy.optimize import curve_fit
from workloads import WORKLOADS

Row = tuple[str, float, str]

ROWS = 1_000_000
REPLICATES = 200
GROUPS, GROUP_ROWS = 100_000, 30
# The loop is linear in the groups, so some of them will do.
SCIPY_GROUPS = 2_500
LEVELS = 1_000
# The two sides of a ratio take turns, so that a busy spell of the machine slows both. The median counts.
TURNS = 7
COOLING = WORKLOADS["cooling"]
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


def peak_bytes(program: Path, *arguments: str | Path) -> float:
    """The most memory that a run holds. It is read in the process itself, since rusage starts from its parent's."""
    with subprocess.Popen(
        [program, "--json", *arguments, "do /dev/stdin"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdin and child.stdout
        if json.loads(child.stdout.readline())["rc"] != 0:
            raise RuntimeError(f"{arguments} failed")
        status = Path(f"/proc/{child.pid}/status").read_text()
        child.communicate("")
    return 1024 * float(status.split("VmHWM:")[1].split()[0])


def sandwiches(program: Path, folder: Path) -> list[Row]:
    workload = WORKLOADS["loglinear"]
    columns = workload.data(ROWS) | {"firm": np.random.default_rng(1).integers(0, 10_000, ROWS)}
    data = ("-d", write_csv(folder / "wide.csv", columns))
    plain = fastest_fit(program, *data, workload.command(), repeats=1)
    held = peak_bytes(program, *data, workload.command())
    jacobian = 8 * ROWS * len(workload.start)
    rows: list[Row] = []
    for vce in ("robust", "cluster firm"):
        command = workload.command(options=f"vce({vce})")
        passes = run(program, *data, command)[-1]["timing"]["passes"] - plain["timing"]["passes"]
        rows.append((f"`vce({vce})`, 30 parameters: further passes", passes, "at most 2"))
        extra = max(peak_bytes(program, *data, command) - held, 0) / jacobian
        rows.append((f"`vce({vce})`: further memory / size of J", extra, "far below 1"))
    return rows


def bootstrap(program: Path, data: Path) -> list[Row]:
    # A warm fit starts a standard error away, as a replicate does, and has its kernels already.
    full = run(program, "-d", data, COOLING.command())[-1]
    near = " ".join(f"{name} {value + full['se'][name]}" for name, value in full["b"].items())
    warm = f"nl (y = {COOLING.formula}), initial({near})"
    turns = []
    for _ in range(TURNS):
        warm_seconds = np.median([fit_seconds(fit) for fit in run(program, "-d", data, *[warm] * REPLICATES)[1:]])
        many, few = (
            run(program, "-d", data, f"bootstrap, reps({count}) seed(1): {COOLING.command()}")[-1]["timing"]
            for count in (REPLICATES, REPLICATES // 10)
        )
        turns.append((many["vce"] / warm_seconds, many["compile"] / few["compile"]))
    fits, compiles = (float(ratio) for ratio in np.median(turns, axis=0))
    return [
        (f"{REPLICATES} bootstrap replicates / a warm fit", fits, f"at most {REPLICATES}"),
        (f"compiling for {REPLICATES} replicates / for a tenth", compiles, "about 1"),
    ]


def saturation(x: Column, top: float, half: float) -> Column:
    return top * x / (half + x)


def command_seconds(program: Path, data: Path, command: str) -> float:
    """From the end of the command before it to its own."""
    with subprocess.Popen(
        [program, "--json", "-d", data, "display 0", command], stdout=subprocess.PIPE, text=True
    ) as child:
        assert child.stdout
        child.stdout.readline()
        started = time.perf_counter()
        result = json.loads(child.stdout.readline())
        seconds = time.perf_counter() - started
    if result["rc"] != 0 or result["N_misreps"] != 0:
        raise RuntimeError(f"{command} gave {result}")
    return seconds


def groups(program: Path, folder: Path) -> list[Row]:
    rng = np.random.default_rng(2)
    x = np.round(rng.uniform(0.05, 4, (GROUPS, GROUP_ROWS)), 6)
    top, half = rng.uniform(8, 12, (GROUPS, 1)), rng.uniform(0.4, 0.8, (GROUPS, 1))
    y = np.round(top * x / (half + x) + rng.normal(0, 0.3, x.shape), 6)
    data = write_csv(folder / "groups.csv", {"y": y.ravel(), "x": x.ravel(), "g": np.arange(x.size) // GROUP_ROWS})

    command = "statsby _b _se, by(g) clear: nl (y = {top=8}*x/({half=1} + x))"
    turns = []
    for _ in range(TURNS):
        started = time.perf_counter()
        tops = [curve_fit(saturation, x[g], y[g], p0=(8, 1))[0][0] for g in range(SCIPY_GROUPS)]
        scipy_seconds = (time.perf_counter() - started) * GROUPS / SCIPY_GROUPS
        seconds = command_seconds(program, data, command)
        turns.append((scipy_seconds / seconds, 1e6 * seconds / GROUPS))
    ratio, microseconds = (float(value) for value in np.median(turns, axis=0))
    rows: list[Row] = [
        (f"`statsby`, {GROUPS:,} groups of {GROUP_ROWS} rows: SciPy's loop / ours", ratio, "at least 50"),
        ("`statsby`: microseconds for a group", microseconds, ""),
    ]
    mean = run(program, "-d", data, command, f"summarize _b_top in 1/{SCIPY_GROUPS}")[-1]["mean"]
    np.testing.assert_allclose(mean, np.mean(tops), rtol=1e-6)
    return rows


def factor(program: Path, folder: Path) -> list[Row]:
    rng = np.random.default_rng(3)
    x, level = rng.uniform(0, 2, ROWS), rng.integers(0, LEVELS, ROWS)
    y = np.exp(0.5 * x + rng.normal(0, 0.2, LEVELS)[level]) + rng.normal(0, 0.3, ROWS)
    arguments = ("-d", write_csv(folder / "levels.csv", {"y": y, "x": x, "g": level}), "nl (y = exp({xb: x i.g}))")
    return [
        (
            f"{LEVELS:,} levels: all memory / dense indicators",
            peak_bytes(program, *arguments) / (8 * ROWS * LEVELS),
            "far below 1",
        ),
        (f"{LEVELS:,} levels: seconds", fit_seconds(fastest_fit(program, *arguments, repeats=1)), ""),
    ]


def compare_with_targets(program: Path) -> None:
    with scratch_folder() as folder:
        rows = sandwiches(program, folder) + factor(program, folder)
        rows += bootstrap(program, write_csv(folder / "cooling.csv", COOLING.data(ROWS))) + groups(program, folder)
    print_table((f"{ROWS:,} rows, {os.cpu_count()} cores", "Measured", "Target"), rows)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=ROWS, help="for the first two tables")
    arguments = parser.parse_args()
    compare_options(arguments.program, arguments.rows)
    compare_hac_sizes(arguments.program, arguments.rows)
    compare_with_targets(arguments.program)


if __name__ == "__main__":
    main()
