"""Times likelihoods on millions of rows against statsmodels, with the data in memory on both sides."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from harness import argument_parser, fastest_fit, fit_seconds, print_table, scratch_folder, write_csv

REGRESSORS = 10
NAMES = [f"x{j}" for j in range(1, REGRESSORS + 1)]
LISTED = " ".join(NAMES)

# The outcome, statsmodels' model of it, and the commands that fit the same model.
CASES: list[tuple[str, Callable[..., Any], list[str]]] = [
    ("y", sm.Poisson, [f"mlexp (y*{{xb: {LISTED} _cons}} - exp({{xb:}}) - lnfactorial(y))", f"poisson y {LISTED}"]),
    ("d", sm.Logit, [f"mlexp (d*{{xb: {LISTED} _cons}} - ln(1 + exp({{xb:}})))", f"logit d {LISTED}"]),
]


def fit_peer(model: Callable[[], Any]) -> tuple[float, float, Any]:
    """The seconds for setting the model up, those for its estimates and standard errors, and the results."""
    started = time.perf_counter()
    ready = model()
    set_up = time.perf_counter()
    fitted = ready.fit(disp=False)
    estimates = np.concatenate([fitted.params, fitted.bse])
    return set_up - started, time.perf_counter() - set_up, estimates


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()

    random = np.random.default_rng(7)
    x = random.normal(size=(arguments.rows, REGRESSORS)).round(6)
    index = 0.5 + x @ np.linspace(-0.25, 0.2, REGRESSORS)
    outcomes = {
        "y": random.poisson(np.exp(index)).astype(float),
        "d": (random.logistic(size=arguments.rows) < index).astype(float),
    }
    design = np.column_stack([x, np.ones(arguments.rows)])

    table = []
    with scratch_folder() as folder:
        path = write_csv(folder / "outcomes.csv", dict(zip(NAMES, x.T, strict=True)) | outcomes)
        for outcome, peer, commands in CASES:
            runs = [fit_peer(partial(peer, outcomes[outcome], design)) for _ in range(arguments.repeats)]
            set_up, peer_seconds, expected = min(runs, key=lambda run: run[1])
            for command in commands:
                result = fastest_fit(arguments.program, "-d", path, command, repeats=arguments.repeats)
                found = np.array([*result["b"].values(), *result["se"].values()])
                np.testing.assert_allclose(found, expected, rtol=1e-6)
                seconds = fit_seconds(result)
                passes = result["timing"]["passes"]
                table.append(
                    [peer.__name__, command.split()[0], seconds, passes, set_up, peer_seconds, peer_seconds / seconds]
                )

    print(f"{arguments.rows:,} rows, {REGRESSORS} regressors. The ratio leaves out statsmodels' set-up.\n")
    print_table(
        ["Model", "Command", "jitfit, s", "Passes", "statsmodels set-up, s", "statsmodels fit, s", "Ratio"], table
    )


if __name__ == "__main__":
    main()
