#!/usr/bin/env python3
"""The digits reached on NIST's 27 nonlinear problems at default options, from NIST's two starts and from none."""

import json
import math
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import tomllib
from harness import Result, argument_parser, print_table, scratch_folder, write_csv

CERTIFIED_DIGITS = 11
# The data of a .dat file follow its header, y first.
HEADER_LINES = 60


def data_file(name: str, folder: Path, scratch: Path) -> Path:
    """NAME.csv, or else NIST's own NAME.dat, in any letter case."""
    files = {path.name.lower(): path for path in folder.iterdir()}
    if f"{name}.csv" in files:
        return files[f"{name}.csv"]
    y, *xs = np.loadtxt(files[f"{name}.dat"], skiprows=HEADER_LINES, unpack=True)
    columns = {"y": y, "x": xs[0]} if len(xs) == 1 else {"lny": np.log(y), "x1": xs[0], "x2": xs[1]}
    return write_csv(scratch / f"{name}.csv", columns, "%.17g")


def fit(program: Path, data: Path, model: str, start: list[float]) -> Result:
    initial = " ".join(f"b{j} {value!r}" for j, value in enumerate(start, 1))
    command = f"nl ({model})" + (f", initial({initial})" if start else "")
    done = subprocess.run([program, "--json", "-d", data, command], capture_output=True, text=True, check=False)
    result: Result = json.loads(done.stdout.splitlines()[-1])
    return result


def digits(found: list[float | None], certified: list[float]) -> float:
    """Of the worst value."""
    errors = [1 if a is None else abs(a / b - 1) for a, b in zip(found, certified, strict=True)]
    return max(0, -math.log10(max(*errors, 10**-CERTIFIED_DIGITS)))


def digits_of(key: str, result: Result, problem: dict[str, Any]) -> str:
    if key not in problem:
        return "-"
    if not result.get("converged"):
        return "failed"
    found = [result[key][f"b{j + 1}"] for j in range(len(problem[key]))]
    return f"{digits(found, problem[key]):.1f}"


def is_solved(result: Result, problem: dict[str, Any]) -> bool:
    """With no start, equal terms may come in any order and signs may cancel, so the RSS decides."""
    if not result.get("converged"):
        return False
    if "rss" in problem:
        return digits([result["rss"]], [problem["rss"]]) >= 6
    return digits(sorted(result["b"].values()), sorted(problem["b"])) >= 6


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with NIST's data, as .dat or .csv files")
    args = parser.parse_args()
    problems = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    rows = []
    with scratch_folder() as scratch:
        for name, problem in problems.items():
            data = data_file(name, args.data, scratch)
            started = [fit(args.program, data, problem["model"], start) for start in problem["starts"]]
            unaided = fit(args.program, data, problem["model"], [])
            reached = [digits_of(key, result, problem) for result in started for key in ("b", "se")]
            rows.append([name, *reached, "solved" if is_solved(unaided, problem) else "missed"])
    print_table(["problem", "start 1: b", "se", "start 2: b", "se", "no start"], rows)
    print(f"With no start: {sum(row[-1] == 'solved' for row in rows)} of {len(rows)} solved.")


if __name__ == "__main__":
    main()
