"""jitfit against Ceres, GSL, SciPy and JAX, and against its own numeric derivatives. The data are in memory."""

import os
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from array_fits import fit_jax, fit_scipy
from harness import Column, argument_parser, fastest_fit, fit_seconds, print_table, scratch_folder, write_csv
from workloads import WORKLOADS

LIBRARIES = {"Ceres": ["-I/usr/include/eigen3", "-lceres", "-lglog"], "GSL": ["-lgsl", "-lgslcblas"]}
# The peers stop at a step of this many standard errors, and must end within five times that of jitfit's estimates.
LAST_STEP = 0.01


def build_peer(name: str, folder: Path) -> None:
    source = Path(__file__).parent / "peers" / f"{name.lower()}.cpp"
    flags = ["-std=c++20", "-O3", "-march=native", "-ffp-contract=fast", "-fno-math-errno", "-DNDEBUG"]
    subprocess.run(["clang++-19", *flags, source, "-o", folder / name, *LIBRARIES[name]], check=True)


def run_peer(command: list[str]) -> tuple[float, Column]:
    # With huge pages, which jitfit also asks for.
    environment = {**os.environ, "GLIBC_TUNABLES": "glibc.malloc.hugetlb=1"}
    runs = [np.array(subprocess.check_output(command, env=environment).split(), dtype=float) for _ in range(3)]
    return min(float(run[0]) for run in runs), runs[0][1:]


def measure(program: Path, name: str, folder: Path) -> dict[str, float]:
    """Seconds, by fitter."""
    workload = WORKLOADS[name]
    columns = workload.data()
    csv = write_csv(folder / "data.csv", columns)
    ours = fastest_fit(program, "-d", csv, workload.command())
    numeric = fastest_fit(program, "-d", csv, workload.command(options="derivatives(numeric)"))
    seconds = {"jitfit": fit_seconds(ours), "jitfit, numeric": fit_seconds(numeric)}

    table = np.array(list(columns.values()))
    start, b, se = (
        np.array([values[key] for key in workload.start], float) for values in (workload.start, ours["b"], ours["se"])
    )
    if name == "hill":
        table[1], start[2], se[2], b[2] = np.log(table[1]), np.log(start[2]), se[2] / b[2], np.log(b[2])
    table.T.tofile(folder / "rows")
    tolerance = LAST_STEP**2 / workload.rows

    estimates = {}
    for peer in LIBRARIES:
        command = [str(word) for word in (folder / peer, name, folder / "rows", tolerance, *start)]
        seconds[peer], estimates[peer] = run_peer(command)
    seconds["SciPy"], estimates["SciPy"] = fit_scipy(name, table[0], table[1:], start, tolerance)
    seconds["JAX"], seconds["JAX, precompiled"], estimates["JAX"] = fit_jax(name, table[0], table[1:], start, tolerance)
    for peer, found in estimates.items():
        if not np.all(np.abs(found - b) < 5 * LAST_STEP * se):
            raise RuntimeError(f"on {name}, {peer} found {found} and jitfit {b}")
    return seconds


def draw_chart(times: dict[str, dict[str, float]], path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "jitfit", "font.size": 9})
    figure, axes = plt.subplots(1, len(times), figsize=(10, 2.6), sharey=True, layout="constrained")
    for axis, (name, seconds) in zip(axes, times.items(), strict=True):
        colours = ["#1f5fa8" if fitter.startswith("jitfit") else "#9a9a9a" for fitter in seconds]
        bars = axis.barh(list(seconds), [1000 * value for value in seconds.values()], color=colours)
        axis.bar_label(bars, fmt="%.0f", padding=2)
        axis.set(title=name, xticks=[], xlim=(0, 1300 * max(seconds.values())))
        axis.spines[["top", "right", "bottom"]].set_visible(False)
    axes[0].invert_yaxis()
    figure.supxlabel("milliseconds for one fit, data in memory", fontsize=9)
    figure.savefig(path, metadata={"Date": None})


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--chart", type=Path, help="also draw the times to this file")
    arguments = parser.parse_args()
    with scratch_folder() as folder:
        for peer in LIBRARIES:
            build_peer(peer, folder)
        times = {name: measure(arguments.program, name, folder) for name in WORKLOADS}

    others = list(times["cooling"])[1:]
    print_table(
        ["model", "rows", "k", "jitfit, ms", *others],
        [
            [name, f"{WORKLOADS[name].rows:,}", len(WORKLOADS[name].start), 1000 * seconds["jitfit"]]
            + [f"{seconds[other] / seconds['jitfit']:.1f}x" for other in others]
            for name, seconds in times.items()
        ],
    )
    if arguments.chart:
        draw_chart(times, arguments.chart)


if __name__ == "__main__":
    main()
