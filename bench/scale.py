"""Ranks against threads, and a fit of far more rows than the memory allowed."""

import json
import os
import resource
import subprocess
import time
from pathlib import Path

import numpy as np
from harness import Result, argument_parser, fit_seconds, print_table, run, scratch_folder, write_csv
from workloads import WORKLOADS

BLOCK_ROWS = 1_000_000
MEMORY_LIMIT = 1 << 30
# Open MPI's settings: shared memory and loopback only, and containers that run as root.
ENVIRONMENT = {
    **os.environ,
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}


def write_repeated(block: Path, path: Path, times: int) -> Path:
    header, body = block.read_bytes().split(b"\n", 1)
    with path.open("wb") as out:
        out.write(header + b"\n")
        for _ in range(times):
            out.write(body)
    return path


def timed(command: list[str | Path]) -> tuple[Result, float]:
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True, env=ENVIRONMENT, check=True)
    return json.loads(done.stdout), time.perf_counter() - started


def ranks_against_threads(program: Path, folder: Path) -> None:
    launchers: list[list[str | Path]] = [
        [program, "--threads", "2"],
        ["mpirun", "--oversubscribe", "-n", "2", program.with_name("jitfit-mpi"), "--threads", "1"],
    ]
    rows = []
    for name, blocks in (("cooling", 40), ("hill", 40), ("probit", 10)):
        workload = WORKLOADS[name]
        data = write_repeated(write_csv(folder / "block.csv", workload.data(BLOCK_ROWS)), folder / "data.csv", blocks)
        arguments: list[str | Path] = ["--json", "-d", data, workload.command(options="vce(robust)")]
        turns = [[timed(launcher + arguments) for launcher in launchers] for _ in range(3)]
        threads, ranks = (min(fit_seconds(turn[i][0]) for turn in turns) for i in (0, 1))
        whole_threads, whole_ranks = (min(turn[i][1] for turn in turns) for i in (0, 1))
        rows.append((f"{name}, {blocks}M rows", threads, ranks, ranks / threads, whole_ranks / whole_threads))
    print_table(("Robust fit", "2 threads (s)", "2 ranks (s)", "Ratio", "Ratio of whole runs"), rows)


def anonymous_bytes(pid: int) -> int:
    _, found, rest = Path(f"/proc/{pid}/status").read_text().partition("RssAnon:")
    return 1024 * int(rest.split()[0]) if found else 0


def limit_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT, MEMORY_LIMIT))


def beyond_memory(program: Path, folder: Path, blocks: int) -> None:
    workload = WORKLOADS["cooling"]
    block = write_csv(folder / "block.csv", workload.data(BLOCK_ROWS))
    data = write_repeated(block, folder / "data.csv", blocks)
    command = workload.command(options="vce(robust)")
    started, peak = time.perf_counter(), 0
    with subprocess.Popen(
        [program, "--json", "-d", data, command], stdout=subprocess.PIPE, preexec_fn=limit_memory
    ) as child:
        while child.poll() is None:
            peak = max(peak, anonymous_bytes(child.pid))
            time.sleep(0.01)
        result = json.loads(child.communicate()[0])
    whole = time.perf_counter() - started
    # Copies of a block have the block's own estimates.
    expected = run(program, "-d", block, command)[-1]["b"]
    np.testing.assert_allclose(list(result["b"].values()), list(expected.values()), rtol=1e-7)
    seconds, passes = fit_seconds(result), result["timing"]["passes"]
    print_table(
        ("Under a 1 GB limit", "Anonymous peak (MB)", "Load (s)", "Fit (s)", "Passes", "ns a row and pass"),
        [
            (
                f"{result['N']:,.0f} rows",
                peak >> 20,
                whole - seconds,
                seconds,
                passes,
                1e9 * seconds / passes / result["N"],
            )
        ],
    )


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=("ranks", "memory"))
    parser.add_argument(
        "--millions", type=int, default=200, help="rows of the large fit; each million takes 36 MB of disk"
    )
    arguments = parser.parse_args()
    with scratch_folder() as folder:
        if arguments.only != "memory":
            ranks_against_threads(arguments.program, folder)
        if arguments.only != "ranks":
            beyond_memory(arguments.program, folder, arguments.millions)


if __name__ == "__main__":
    main()
