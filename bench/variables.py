"""generate, replace and summarize on ten million rows, against NumPy."""

from collections.abc import Callable
from functools import partial

import numpy as np
from harness import argument_parser, fastest, print_table, run

ROWS = 10_000_000
TIMES = 5
SETUP = (f"set obs {ROWS}", "set seed 1", "generate x = runiform()", "generate z = runiform()", "generate y = x")


def main() -> None:
    program = argument_parser(__doc__).parse_args().program
    random = np.random.default_rng(1)
    x, z = random.random(ROWS), random.random(ROWS)
    jobs: dict[str, Callable[[], object]] = {
        "replace y = 2*x + 3*z - x*z": lambda: 2 * x + 3 * z - x * z,
        "replace y = 3*exp(-x/2) + ln(z)": lambda: 3 * np.exp(-x / 2) + np.log(z),
        "replace y = x + z if x > .5": lambda: np.where(x > 0.5, x + z, x),
        "replace y = rnormal()": lambda: random.standard_normal(ROWS),
        "summarize x": lambda: (x.mean(), x.std(), x.min(), x.max()),
        "summarize x, detail": lambda: np.percentile(x, [1, 5, 10, 25, 50, 75, 90, 95, 99]),
    }
    setup = fastest(partial(run, program, *SETUP))
    rows = []
    for command, peer in jobs.items():
        ours = (fastest(partial(run, program, *SETUP, *[command] * TIMES), repeats=2) - setup) / TIMES
        theirs = fastest(peer, repeats=3)
        rows.append((f"`{command}`", ours, theirs, theirs / ours))
    print_table(["Command", "jitfit, s", "NumPy, s", "NumPy / jitfit"], rows)


if __name__ == "__main__":
    main()
