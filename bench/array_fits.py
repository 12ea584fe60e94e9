"""SciPy and JAX on the models of workloads.py, in the parameters of models.h."""

import time
from collections.abc import Callable
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.optimize
import scipy.special
from harness import Column

# A NumPy or a JAX array.
Array = Any
Fitted = tuple[Array, Callable[[], list[Array]]]


def evaluate(name: str, xp: ModuleType, ndtr: Callable[[Array], Array], b: Array, x: Array) -> Fitted:
    """The fitted values, and a function for their derivatives. Each row of x is a regressor."""
    if name == "cooling":
        left = xp.exp(-b[2] * x[0])
        return b[0] + b[1] * left, lambda: [xp.ones_like(left), left, -b[1] * x[0] * left]
    if name == "hill":
        distance = b[2] - x[0]
        share = 1 / (1 + xp.exp(b[3] * distance))

        def hill_slopes() -> list[Array]:
            steepness = b[1] * share * (share - 1)
            return [xp.ones_like(share), share, steepness * b[3], steepness * distance]

        return b[0] + b[1] * share, hill_slopes
    if name == "wave":
        envelope, angle = xp.exp(-b[2] * x[0]), b[3] * x[0] + b[4]
        swing = envelope * xp.sin(angle)

        def wave_slopes() -> list[Array]:
            turn = b[1] * envelope * xp.cos(angle)
            return [xp.ones_like(swing), swing, -b[1] * x[0] * swing, x[0] * turn, turn]

        return b[0] + b[1] * swing, wave_slopes
    index = b[:-1] @ x + b[-1]
    mean = ndtr(index) if name == "probit" else xp.exp(index)

    def index_slopes() -> list[Array]:
        rate = xp.exp(-index * index / 2) / np.sqrt(2 * np.pi) if name == "probit" else mean
        return [*(rate * x), rate]

    return mean, index_slopes


def fit_scipy(name: str, y: Column, x: Column, start: Column, tolerance: float) -> tuple[float, Column]:
    """The quicker of least_squares' two dense methods, with an analytic Jacobian."""

    def timed(method: str) -> tuple[float, Column]:
        started = time.perf_counter()
        found = scipy.optimize.least_squares(
            lambda b: evaluate(name, np, scipy.special.ndtr, b, x)[0] - y,
            start,
            lambda b: np.array(evaluate(name, np, scipy.special.ndtr, b, x)[1]()).T,
            method=method,
            x_scale="jac",
            ftol=tolerance,
        )
        return time.perf_counter() - started, found.x

    return min(timed("lm"), timed("trf"), key=lambda run: run[0])


def fit_jax(name: str, y: Column, x: Column, start: Column, tolerance: float) -> tuple[float, float, Column]:
    """Gauss-Newton on one compiled pass in double precision: seconds with and without compiling, and the estimates."""
    jax.config.update("jax_enable_x64", True)
    jax.clear_caches()
    # In blocks, so that the Jacobian stays in cache.
    block_rows = 8000
    blocks = jnp.asarray(np.vstack([y, x]).reshape(len(x) + 1, -1, block_rows).swapaxes(0, 1)).block_until_ready()

    def sum_products(b: Array, data: Array) -> Array:
        def add_block(total: Array, block: Array) -> tuple[Array, None]:
            fitted, slopes = evaluate(name, jnp, jax.scipy.special.ndtr, b, block[1:])
            columns = jnp.stack([*slopes(), block[0] - fitted])
            return total + columns @ columns.T, None

        return jax.lax.scan(add_block, jnp.zeros((len(b) + 1, len(b) + 1)), data)[0]

    compiled = jax.jit(sum_products)

    def minimise() -> tuple[float, Column]:
        started = time.perf_counter()
        b, sums = start, np.asarray(compiled(start, blocks))
        while True:
            step = np.linalg.solve(sums[:-1, :-1], sums[-1, :-1])
            if step @ sums[-1, :-1] < tolerance * sums[-1, -1]:
                return time.perf_counter() - started, b + step
            while not (trial := np.asarray(compiled(b + step, blocks)))[-1, -1] < sums[-1, -1]:
                step /= 2
            b, sums = b + step, trial

    cold, estimates = minimise()
    return cold, min(minimise()[0] for _ in range(3)), estimates
