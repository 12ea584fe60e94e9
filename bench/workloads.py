"""The models that speed is measured on, with seeded data. peers/ holds the same models for each peer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from harness import Column
from scipy.special import ndtr

Columns = dict[str, Column]


@dataclass(frozen=True)
class Workload:
    rows: int
    formula: str
    start: dict[str, float]
    # The regressors, and the true mean of y.
    draw: Callable[[np.random.Generator, int], tuple[Columns, Column]]
    noise: float

    def data(self, rows: int | None = None) -> Columns:
        """y first, and rounded as a CSV file would hold them."""
        rng = np.random.default_rng(2718)
        regressors, mean = self.draw(rng, rows or self.rows)
        columns = {"y": mean + rng.normal(0, self.noise, len(mean)), **regressors}
        return {name: np.round(values, 6) for name, values in columns.items()}

    def command(self, qualifiers: str = "", options: str = "") -> str:
        initial = " ".join(f"{name} {value}" for name, value in self.start.items() if value != 0)
        return f"nl (y = {self.formula}) {qualifiers}, {f'initial({initial})' if initial else ''} {options}"


def draw_cooling(rng: np.random.Generator, rows: int) -> tuple[Columns, Column]:
    t = rng.uniform(0, 60, rows)
    return {"t": t}, 21 + 68 * np.exp(-0.07 * t)


def draw_hill(rng: np.random.Generator, rows: int) -> tuple[Columns, Column]:
    dose = np.exp(rng.uniform(-2, 4, rows))
    return {"dose": dose}, 5 + 90 / (1 + (2.5 / dose) ** 1.3)


def draw_wave(rng: np.random.Generator, rows: int) -> tuple[Columns, Column]:
    t = rng.uniform(0, 8, rows)
    return {"t": t}, 0.2 + 3 * np.exp(-0.25 * t) * np.sin(2.1 * t + 0.6)


def single_index(rows: int, slopes: int, link: str, inverse: Callable[[Column], Column], noise: float) -> Workload:
    names = [f"x{j + 1}" for j in range(slopes)]

    def draw(rng: np.random.Generator, count: int) -> tuple[Columns, Column]:
        shared = rng.normal(0, 0.4, count)
        regressors = {name: shared + rng.normal(0, 0.9, count) for name in names}
        index = np.full(count, 0.3)
        for j, values in enumerate(regressors.values()):
            index += 0.6 * np.cos(2.0 * j) / np.sqrt(slopes) * values
        return regressors, inverse(index)

    start = dict.fromkeys([f"xb:{name}" for name in [*names, "_cons"]], 0.0)
    return Workload(rows, f"{link}({{xb: x1-x{slopes}}})", start, draw, noise)


WORKLOADS = {
    "cooling": Workload(
        8_000_000, "{room} + {excess}*exp(-{rate}*t)", {"room": 15, "excess": 50, "rate": 0.04}, draw_cooling, 2
    ),
    "hill": Workload(
        4_000_000,
        "{low} + {span}/(1 + ({half}/dose)^{slope})",
        {"low": 1, "span": 70, "half": 4, "slope": 1},
        draw_hill,
        6,
    ),
    "wave": Workload(
        4_000_000,
        "{level} + {size}*exp(-{damping}*t)*sin({speed}*t + {phase})",
        {"level": 0.1, "size": 2, "damping": 0.2, "speed": 2, "phase": 0.9},
        draw_wave,
        0.4,
    ),
    "probit": single_index(2_000_000, 7, "normal", ndtr, 0.2),
    "loglinear": single_index(1_000_000, 29, "exp", np.exp, 1),
}
