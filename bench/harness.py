"""What the benchmarks share: running the program, writing data, timing and printing tables."""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

Column = npt.NDArray[np.float64]
Result = dict[str, Any]

ROOT = Path(__file__).resolve().parent.parent
REPEATS = 3


def argument_parser(description: str | None) -> argparse.ArgumentParser:
    """A parser whose `program` is the jitfit to measure."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("program", nargs="?", type=Path, default=ROOT / "build/release/jitfit")
    return parser


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="jitfit-bench-") as name:
        yield Path(name)


def write_csv(path: Path, columns: Mapping[str, npt.NDArray[Any]], form: str = "%.6f") -> Path:
    """Round the columns to six decimals first if a peer is to see the very same numbers."""
    line = ",".join([form] * len(columns)) + "\n"
    table = np.column_stack(list(columns.values()))
    with path.open("w") as out:
        out.write(",".join(columns) + "\n")
        for block in np.array_split(table, len(table) // 20_000 + 1):
            out.write((line * len(block) % tuple(block.ravel().tolist())).replace("nan", ""))
    return path


def run(program: Path, *arguments: str | Path) -> list[Result]:
    """The JSON object of each command. A fit that does not converge is an error."""
    done = subprocess.run([program, "--json", *arguments], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{program} {arguments} ended with {done.returncode}: {done.stderr[-500:]}")
    return [json.loads(line) for line in done.stdout.splitlines()]


def fit_seconds(result: Result, with_compile: bool = True) -> float:
    timing: dict[str, float] = result["timing"]
    return timing["solve"] + timing["vce"] + (timing["compile"] if with_compile else 0)


def fastest_fit(program: Path, *arguments: str | Path, repeats: int = REPEATS) -> Result:
    """The last command's result in the quickest of several processes."""
    return min((run(program, *arguments)[-1] for _ in range(repeats)), key=fit_seconds)


def fastest(work: Callable[[], object], repeats: int = REPEATS) -> float:
    """The least wall time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, with three digits of each float."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    print(flush=True)
