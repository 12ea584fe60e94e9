"""Runs jitfit-mpi on 1, 2 and 3 ranks of this machine, and compares it with jitfit.

usage: mpi.py JITFIT JITFIT_MPI MPIRUN
"""

import json
import math
import os
import random
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

PLAIN, SHARED, LAUNCHER = sys.argv[1:4]
# Open MPI's settings: shared memory and loopback only, more ranks than cores, and containers that run as root.
ENVIRONMENT = {
    **os.environ,
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "ASAN_OPTIONS": "detect_leaks=0",
}
COMMANDS = [
    "nl (y = {a=2}*exp({r=.5}*x) + {xb: i.g, noconstant}) [pweight=w], vce(cluster town)",
    "nlcom _b[/a]/_b[/r]",
    "lincom _b[/a] + _b[/r]",
    "test _b[/r] = .5",
    "margins, dydx(x g)",
    "nlsur (y = {a=2}*exp({r=.5}*x)) (k = {c=1}*exp(2*{r}*x)), vce(robust)",
    "mlexp (k*{xb: x i.g _cons} - exp({xb:})) [fweight=w], vce(cluster town)",
    "gmm (y - {a=2}*exp({r=.5}*x)), instruments(x i.g)",
]


def run(ranks: int, *arguments: str) -> subprocess.CompletedProcess[str]:
    """No ranks stands for the plain program."""
    program = [LAUNCHER, "-n", str(ranks), SHARED] if ranks else [PLAIN]
    return subprocess.run(
        [*program, "--json", *arguments], capture_output=True, text=True, env=ENVIRONMENT, timeout=300, check=False
    )


def write_rows(path: Path, rows: range) -> None:
    lines = ["y,k,x,g,w,town"]
    for row in rows:
        rng = random.Random(row)
        x, g = 2 * rng.random(), row // 200
        y, k = 2 * math.exp(x / 2) + g / 10 + rng.gauss(0, 0.2), int(3 * math.exp(x) * rng.random())
        lines.append(f"{y},{k},{x},{g},{1 + row % 3},t{row % 9 + 4 * g}")
    path.write_text("\n".join(lines) + "\n")


class Ranks(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.data = str(self.folder / "all.csv")
        write_rows(Path(self.data), range(600))

    def results(self, ranks: int, *arguments: str) -> list[dict[str, Any]]:
        done = run(ranks, *arguments)
        self.assertEqual(done.returncode, 0, done.stderr)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def assert_close(self, got: object, want: object, where: str) -> None:
        if isinstance(want, dict) and isinstance(got, dict):
            self.assertEqual(got.keys(), want.keys(), where)
            for key in want.keys() & {"b", "se", "N", "N_clust", "rss", "ll", "J", "F"} or want.keys() - {"notes"}:
                self.assert_close(got[key], want[key], f"{where}.{key}")
        elif isinstance(want, float) and isinstance(got, float):
            self.assertTrue(math.isclose(got, want, rel_tol=1e-10, abs_tol=1e-13), f"{where}: {got} is not {want}")
        else:
            self.assertEqual(got, want, where)

    def assert_agree(self, ranks: int, *data: str) -> None:
        expected = self.results(0, "-d", self.data, *COMMANDS)
        for command, got, want in zip(COMMANDS, self.results(ranks, "-d", *data, *COMMANDS), expected, strict=True):
            self.assert_close(got, want, command)

    def test_ranks_share_one_file(self) -> None:
        for ranks in (1, 2, 3):
            with self.subTest(ranks=ranks):
                self.assert_agree(ranks, self.data)

    def test_ranks_share_files_of_which_one_has_no_rows(self) -> None:
        parts = {self.folder / f"part{i}.csv": rows for i, rows in enumerate([range(250), range(0), range(250, 600)])}
        for path, rows in parts.items():
            write_rows(path, rows)
        self.assert_agree(3, str(self.folder / "part*.csv"))
        self.assert_agree(2, *map(str, parts))

    def test_an_error_on_the_last_rank_ends_all_with_one_message(self) -> None:
        done = run(3, "-d", self.data, "regress y x [fweight=w - 9*(g == 2 & x > 1.9)]", "display 1")
        self.assertEqual(done.returncode, 1)
        self.assertEqual(done.stderr.count("negative weight"), 1, done.stderr)
        self.assertEqual([json.loads(line)["rc"] for line in done.stdout.splitlines()], [402])

    def test_a_bad_line_in_one_share_ends_all(self) -> None:
        with Path(self.data).open("a") as file:
            file.write("1,2,3,4,5,t1,7,8,9\n")
        done = run(2, "-d", self.data, "regress y x")
        self.assertEqual(done.returncode, 1)
        self.assertEqual(done.stderr.count("line 602"), 1, done.stderr)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
