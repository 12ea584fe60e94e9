"""SciPy and Ceres for robustness.py. Both get exact derivatives, tight tolerances and many iterations."""

import ctypes
import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from harness import Column
from scipy import optimize

ITERATIONS = 500
TOLERANCE = 1e-12

Doubles = ctypes.POINTER(ctypes.c_double)
Callback = ctypes.CFUNCTYPE(ctypes.c_int, Doubles, Doubles, Doubles)


@dataclass
class Curve:
    """A model on its data."""

    fitted: Callable[[Any], Any]
    y: Column

    def residuals(self, b: Column) -> Column:
        return np.asarray(self.fitted(b) - self.y, dtype=np.float64)

    def jacobian(self, b: Column) -> Column:
        """By complex steps, all parameters at once."""
        steps = 1e-20 * np.where(b == 0, 1, np.abs(b))
        moved = (b[:, None] + 1j * np.diag(steps))[:, :, None]
        return np.asarray(np.imag(self.fitted(moved)).T / steps, dtype=np.float64)

    def rss(self, b: Column) -> float:
        total = float(np.sum(self.residuals(b) ** 2))
        return total if np.isfinite(total) else np.inf


@dataclass
class Answer:
    b: Column
    converged: bool
    seconds: float = 0


def fit_scipy(curve: Curve, start: Column) -> Answer:
    """MINPACK's Levenberg-Marquardt, which curve_fit uses."""
    if not np.isfinite(curve.rss(start)):
        return Answer(start, False)
    b, _, _, _, status = optimize.leastsq(
        curve.residuals,
        start,
        Dfun=curve.jacobian,
        full_output=True,
        ftol=TOLERANCE,
        xtol=TOLERANCE,
        maxfev=2 * ITERATIONS,
    )
    return Answer(b, status in (1, 2, 3, 4))


class Ceres:
    def __init__(self, folder: Path) -> None:
        library = folder / "ceres.so"
        source = Path(__file__).with_name("robustness_ceres.cpp")
        compiler = os.environ.get("CXX", "clang++-19")
        flags = ["-std=c++17", "-shared", "-fPIC", "-I/usr/include/eigen3", "-lceres", "-lglog"]
        subprocess.run([compiler, source, "-o", library, *flags], check=True)
        os.environ["GLOG_minloglevel"] = "3"  # noqa: SIM112
        self.solve = ctypes.CDLL(str(library)).solve

    def fit(self, curve: Curve, start: Column) -> Answer:
        rows, size = len(curve.y), len(start)

        def evaluate(at: Any, residuals: Any, jacobian: Any) -> bool:
            point = np.ctypeslib.as_array(at, (size,))
            values = np.ctypeslib.as_array(residuals, (rows,))
            values[:] = curve.residuals(point)
            if not jacobian:
                return bool(np.isfinite(values).all())
            slopes = np.ctypeslib.as_array(jacobian, (rows, size))
            slopes[:] = curve.jacobian(point)
            return bool(np.isfinite(values).all() and np.isfinite(slopes).all())

        b = start.copy()
        status = self.solve(
            Callback(evaluate), rows, size, b.ctypes.data_as(Doubles), ITERATIONS, ctypes.c_double(TOLERANCE)
        )
        return Answer(b, status == 1)
