#!/usr/bin/env python3
"""How often a fit finds the best minimum from a poor start or none, beside SciPy and Ceres."""

import json
import subprocess
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from harness import Column, argument_parser, fit_seconds, print_table, scratch_folder, write_csv
from robustness_families import DEVELOPMENT, HELD_OUT, Draw, Family
from robustness_peers import Answer, Ceres, Curve, fit_scipy

# Each true value is multiplied by a factor between the reciprocal of this and itself.
STARTS = {"none": None, "within 3x": 3.0, "within 100x": 100.0}
SAME_RSS = 1e-6
OUTCOMES = ["best RSS", "failed, and said so", "other minimum, in silence", "false convergence"]


@dataclass
class Problem:
    family: Family
    seed: int
    columns: dict[str, Column]
    curve: Curve
    truth: Column
    starts: dict[str, Column | None]

    def command(self, start: Column | None, options: str) -> str:
        if start is not None:
            pairs = zip(self.family.parameters, start.tolist(), strict=True)
            options += " initial(" + " ".join(f"{name} {value!r}" for name, value in pairs) + ")"
        return f"nl (y = {self.family.formula}), {options}"


Solver = Callable[[Problem, Column | None], Answer]


def make_problem(family: Family, seed: int, rows: int | None) -> Problem:
    rng = np.random.default_rng([seed, *family.name.encode()])
    draw = Draw(rng)
    draw.n = rows or draw.n
    regressors, values = family.draw(draw)
    columns = dict(zip("xzw", regressors, strict=False))
    truth = np.array(values)
    fitted = family.function(columns)
    exact = fitted(truth)
    y = exact + draw.normal(draw.log(0.003, 0.1) * exact.std())
    starts = {name: truth * most ** rng.uniform(-1, 1, len(truth)) if most else None for name, most in STARTS.items()}
    return Problem(family, seed, {"y": y, **columns}, Curve(fitted, y), truth, starts)


def jitfit_solver(program: Path, data: Path, options: str) -> Solver:
    def solve(problem: Problem, start: Column | None) -> Answer:
        command = [str(program), "--json", "--threads", "1", "-d", str(data), problem.command(start, options)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode not in (0, 1, 3):
            raise RuntimeError(f"{problem.family.name}, seed {problem.seed}: {command} ended with {done.returncode}")
        result = json.loads(done.stdout.splitlines()[-1])
        if "b" not in result:
            return Answer(problem.truth * np.nan, False)
        b = np.array([result["b"][name] for name in problem.family.parameters], dtype=np.float64)
        return Answer(b, result["converged"] == 1, seconds=fit_seconds(result))

    return solve


def peer_solver(fit: Callable[[Curve, Column], Answer]) -> Solver:
    """With no start a peer gets ones, as curve_fit does."""
    return lambda problem, start: fit(problem.curve, np.ones(len(problem.truth)) if start is None else start)


def is_minimum(curve: Curve, b: Column) -> bool:
    """Neither SciPy from that point, nor a small change in one parameter, lowers the RSS."""
    nudges = [b * (1 + size * unit) for unit in np.eye(len(b)) for size in (1e-5, -1e-5)]
    lowest = min(curve.rss(point) for point in [fit_scipy(curve, b).b, *nudges])
    return bool(np.isfinite(curve.rss(b))) and lowest >= curve.rss(b) * (1 - SAME_RSS)


def outcome_of(curve: Curve, answer: Answer, best: float) -> str:
    if curve.rss(answer.b) <= best * (1 + SAME_RSS):
        return OUTCOMES[0]
    if not answer.converged:
        return OUTCOMES[1]
    return OUTCOMES[2] if is_minimum(curve, answer.b) else OUTCOMES[3]


@dataclass
class Record:
    problem: Problem
    start: str
    solver: str
    outcome: str
    answer: Answer
    best: float


def records_of(problem: Problem, solvers: dict[str, Solver]) -> Iterator[Record]:
    """The best known RSS is the least that any run reaches, or SciPy from the true values."""
    answers = {
        (name, kind): solve(problem, start) for name, solve in solvers.items() for kind, start in problem.starts.items()
    }
    best = min(problem.curve.rss(answer.b) for answer in [fit_scipy(problem.curve, problem.truth), *answers.values()])
    for (name, kind), answer in answers.items():
        yield Record(problem, kind, name, outcome_of(problem.curve, answer, best), answer, best)


def share(records: list[Record], outcome: str) -> str:
    return f"{100 * Counter(record.outcome for record in records)[outcome] / len(records):.1f}%"


def report(records: list[Record], solvers: list[str], details: bool) -> None:
    rows = []
    for start in STARTS:
        for solver in solvers:
            chosen = [record for record in records if (record.start, record.solver) == (start, solver)]
            rows.append([start, solver, len(chosen), *(share(chosen, outcome) for outcome in OUTCOMES)])
    print_table(["start", "solver", "fits", *OUTCOMES], rows)
    if not details:
        return
    rows = []
    for family in dict.fromkeys(record.problem.family for record in records):
        by_solver = [[r for r in records if r.problem.family is family and r.solver == solver] for solver in solvers]
        milliseconds = 1e3 * float(np.median([record.answer.seconds for record in by_solver[0]]))
        rows.append([family.name, *(share(chosen, OUTCOMES[0]) for chosen in by_solver), milliseconds])
    print_table(["family", *solvers, "jitfit, median ms"], rows)
    for r in records:
        if r.solver == "jitfit" and (r.outcome != OUTCOMES[0] or not r.answer.converged):
            excess = r.problem.curve.rss(r.answer.b) / r.best - 1
            ending = r.outcome if r.answer.converged else "not converged"
            which = f"{r.problem.family.name}, seed {r.problem.seed}, start {r.start}"
            print(f"- {which}: {ending}, RSS {excess:.2g} above the best")


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="problems for each family")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument(
        "--families", default="", metavar="TEXT", help="only those with TEXT in their name or their set's"
    )
    parser.add_argument("--rows", type=int, help="by default between 40 and 300")
    parser.add_argument("--options", default="", help="for nl, such as search(off)")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--details", action="store_true", help="also by family, and each of jitfit's misses")
    args = parser.parse_args()
    warnings.simplefilter("ignore")

    with scratch_folder() as folder:
        data = folder / "data.csv"
        solvers = {"jitfit": jitfit_solver(args.program, data, args.options)}
        if not args.no_peers:
            solvers |= {"SciPy": peer_solver(fit_scipy), "Ceres": peer_solver(Ceres(folder).fit)}
        for title, families in {"development": DEVELOPMENT, "held-out": HELD_OUT}.items():
            chosen = [family for family in families if args.families in f"{title} {family.name}"]
            records: list[Record] = []
            for family in chosen:
                for seed in range(args.first_seed, args.first_seed + args.seeds):
                    problem = make_problem(family, seed, args.rows)
                    write_csv(data, problem.columns, "%.17g")
                    records += records_of(problem, solvers)
            if records:
                print(f"{len(chosen)} {title} families\n")
                report(records, list(solvers), args.details)


if __name__ == "__main__":
    main()
