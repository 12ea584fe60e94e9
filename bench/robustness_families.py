"""Model families for robustness.py, each with a way to draw its regressors and true values.

A family is written in units: `s` is the scale of x and `h` that of y, both drawn over many orders of magnitude.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from harness import Column
from scipy import special

FUNCTIONS = {
    "exp": np.exp,
    "ln": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "atan": np.arctan,
    "normal": special.ndtr,
    "invlogit": lambda v: 1 / (1 + np.exp(-v)),
    "abs": lambda v: v * np.sign(np.real(v)),
    "max": lambda a, b: np.where(np.real(a) >= np.real(b), a, b),
    "min": lambda a, b: np.where(np.real(a) <= np.real(b), a, b),
    "_pi": np.pi,
}


class Draw:
    """The random choices of one problem."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.n = int(self.log(40, 300))
        self.s = self.log(1e-4, 1e4)
        self.h = self.log(1e-6, 1e6)

    def u(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def log(self, low: float, high: float) -> float:
        return float(np.exp(self.u(np.log(low), np.log(high))))

    def sign(self) -> float:
        return float(self.rng.choice([-1, 1]))

    def height(self) -> float:
        return self.h * self.u(0.5, 2)

    def spread(self, low: float, high: float) -> Column:
        """Evenly spaced or at random."""
        if self.rng.random() < 0.5:
            return np.linspace(low, high, self.n)
        return np.sort(self.rng.uniform(low, high, self.n))

    def x(self, low: float = 0, high: float = 1) -> Column:
        return self.s * self.spread(low, high)

    def doses(self, low: float, high: float) -> Column:
        return self.s * np.exp(self.spread(np.log(low), np.log(high)))

    def lognormal(self, scale: float = 1) -> Column:
        return scale * np.exp(self.rng.normal(0, 0.8, self.n))

    def normal(self, scale: float = 1) -> Column:
        return self.rng.normal(0, scale, self.n)


@dataclass(frozen=True)
class Family:
    name: str
    formula: str
    # The regressors x, z and w as far as they are used, and the parameters in order of appearance.
    draw: Callable[[Draw], tuple[list[Column], list[float]]]

    @property
    def parameters(self) -> list[str]:
        return list(dict.fromkeys(re.findall(r"\{(\w+)\}", self.formula)))

    def function(self, columns: dict[str, Column]) -> Callable[[Any], Any]:
        """The fitted values, for real or complex parameters."""
        names = self.parameters
        text = re.sub(r"\{(\w+)\}", lambda m: f"b[{names.index(m[1])}]", self.formula).replace("^", "**")
        function: Callable[[Any], Any] = eval(f"lambda b: {text}", {**FUNCTIONS, **columns})
        return function


def peak(name: str) -> str:
    return f"{{a{name}}}*exp(-((x - {{m{name}}})/{{w{name}}})^2)"


def peak_at(d: Draw, low: float, high: float) -> list[float]:
    return [d.height(), d.s * d.u(low, high), d.s * d.u(0.04, 0.09)]


def hill(d: Draw) -> tuple[list[Column], list[float]]:
    return [d.doses(1e-2, 1e2)], [0.1 * d.height(), d.height(), d.s * d.log(0.2, 5), d.sign() * d.u(0.7, 3)]


def years(d: Draw) -> tuple[list[Column], list[float]]:
    rate = d.u(0.05, 0.15)
    return [d.spread(1900, 2020)], [d.height(), float(np.exp(rate * d.u(1940, 1990))), rate]


# These were in view while the search was developed.
DEVELOPMENT = [
    Family("exponential with offset", "{c} + {a}*exp(-{k}*x)",
           lambda d: ([d.x()], [d.sign() * d.height(), d.height(), d.sign() * d.log(1.5, 8) / d.s])),
    Family("two exponentials", "{a}*exp(-{k}*x) + {b}*exp(-{m}*x)",
           lambda d: ([d.x()], [d.height(), d.u(1, 3) / d.s, d.height(), d.u(10, 25) / d.s])),
    Family("three exponentials", "{a}*exp(-x/{t}) + {b}*exp(-x/{u}) + {c}*exp(-x/{v})",
           lambda d: ([d.doses(1e-3, 10)],
                      [v for t in (0.01, 0.15, 2) for v in (d.height(), d.s * t * d.u(0.7, 1.4))])),
    Family("oral dose", "{d}*{ka}/({ka} - {ke})*(exp(-{ke}*x) - exp(-{ka}*x))",
           lambda d: ([d.x()], [d.height(), d.u(12, 30) / d.s, d.u(2, 5) / d.s])),
    Family("Michaelis-Menten", "{v}*x/({k} + x)", lambda d: ([d.x()], [d.height(), d.s * d.log(0.03, 0.7)])),
    Family("four-parameter Hill", "{low} + ({high} - {low})/(1 + (x/{c})^{p})", hill),
    Family("power law with offset", "{c} + {a}*x^{p}",
           lambda d: ([d.x(0.1, 2)], [d.height(), d.height() / d.s ** (p := d.sign() * d.u(0.4, 3)), p])),
    Family("logistic in calendar years", "{top}/(1 + {b}*exp(-{k}*x))", years),
    Family("logistic in time stamps", "{c} + {a}/(1 + exp(({m} - x)/{w}))",
           lambda d: ([1.7e9 + d.spread(0, 1e6)], [d.height(), d.height(), 1.7e9 + d.u(3e5, 7e5), d.log(2e4, 1e5)])),
    Family("Gompertz", "{a}*exp(-{b}*exp(-{k}*x))", lambda d: ([d.x()], [d.height(), d.log(2, 30), d.u(5, 10) / d.s])),
    Family("Richards", "{a}/(1 + exp({b} - {k}*x))^(1/{p})",
           lambda d: ([d.x()], [d.height(), d.u(4, 7), d.u(10, 15) / d.s, d.u(0.8, 2.5)])),
    Family("Weibull growth", "{a} - {b}*exp(-(x/{t})^{p})",
           lambda d: ([d.x(0.01)], [d.height(), d.height(), d.s * d.u(0.2, 0.5), d.u(1, 4)])),
    Family("far Gaussian peak", "{c} + " + peak(""),
           lambda d: ([d.x(20, 21)], [d.height(), *peak_at(d, 20.15, 20.85)])),
    Family("two peaks on a decay", f"{{b}}*exp(-{{k}}*x) + {peak('1')} + {peak('2')}",
           lambda d: ([d.x()], [d.height(), d.u(1.5, 4) / d.s, *peak_at(d, 0.25, 0.4), *peak_at(d, 0.6, 0.8)])),
    Family("three peaks", " + ".join(peak(name) for name in "123"),
           lambda d: ([d.x()], [*peak_at(d, 0.15, 0.25), *peak_at(d, 0.45, 0.55), *peak_at(d, 0.75, 0.85)])),
    Family("Lorentzian on a line", "{c} + {b}*x + {a}/((x - {m})^2 + {g}^2)",
           lambda d: ([d.x(3, 4)], [d.height(), d.height() / d.s, d.height() * (g := d.s * d.u(0.02, 0.1)) ** 2,
                                    d.s * d.u(3.2, 3.8), g])),
    Family("sine", "{c} + {a}*sin({f}*x + {p})",
           lambda d: ([d.x()], [d.height(), d.height(), 2 * np.pi * d.log(1, d.n / 5) / d.s, d.u(-3, 3)])),
    Family("damped oscillation", "{a}*exp(-{k}*x)*cos(2*_pi*x/{t} + {p})",
           lambda d: ([d.x()], [d.height(), d.u(1, 4) / d.s, d.s / d.log(2, d.n / 6), d.u(-3, 3)])),
    Family("two frequencies", "{a}*sin({f}*x) + {b}*cos({f}*x) + {c}*sin({g}*x + {p})",
           lambda d: ([d.x()], [d.height(), d.u(8, 20) / d.s, d.height(), d.height(), d.u(30, 60) / d.s, d.u(-3, 3)])),
    Family("broken line", "{a} + {b}*x + {c}*max(x - {k}, 0)",
           lambda d: ([d.x(1, 2)], [d.height(), d.height() / d.s, -2 * d.height() / d.s, d.s * d.u(1.2, 1.8)])),
    Family("line to a plateau", "min({a} + {b}*x, {top})",
           lambda d: ([d.x()], [0.2 * d.height(), d.u(2, 4) * d.h / d.s, d.u(1, 1.5) * d.h])),
    Family("step on a line", "{a} + {b}*x + {c}*(x > {k})",
           lambda d: ([d.x()], [d.height(), d.height() / d.s, d.sign() * d.height(), d.s * d.u(0.2, 0.8)])),
    Family("rational, quadratic", "({a} + {b}*x + {c}*x^2)/(1 + {d}*x + {e}*x^2)",
           lambda d: ([d.x(0, 5)], [d.height(), -d.height() / d.s, d.height() / d.s**2, -d.u(0.5, 1.2) / d.s,
                                    d.u(0.6, 1.2) / d.s**2])),
    Family("decay over a line", "exp(-{k}*x)/({a} + {b}*x)",
           lambda d: ([d.x()], [d.u(1, 3) / d.s, 1 / d.height(), d.u(5, 15) / d.h / d.s])),
    Family("Vogel-Fulcher", "{a}*exp({b}/(x - {t}))",
           lambda d: ([d.x(1, 2)], [d.height(), d.s * d.u(0.8, 2), d.s * d.u(0.3, 0.6)])),
    Family("logarithm with a shift", "{a} + {b}*ln(x - {c})",
           lambda d: ([d.x(2, 3)], [d.height(), d.height(), d.s * (2 - d.log(0.01, 0.3))])),
    Family("CES in logarithms", "{b} - {v}/{r}*ln({d}*x^(-{r}) + (1 - {d})*z^(-{r}))",
           lambda d: ([d.lognormal(d.s), d.lognormal(d.s)], [d.u(1, 5), d.u(0.7, 1.3), d.u(0.4, 2), d.u(0.3, 0.7)])),
    Family("exponential of an index", "exp({a} + {b}*x + {c}*z + {d}*w)",
           lambda d: ([d.x(1, 2), d.normal(100), d.normal()],
                      [np.log(d.h), d.u(0.5, 2) / d.s, d.u(2e-3, 6e-3), -d.u(0.2, 0.6)])),
]  # fmt: skip

# These were first run when the search was finished.
HELD_OUT = [
    Family("substrate inhibition", "{v}*x/({k} + x + x^2/{i})",
           lambda d: ([d.doses(0.01, 100)], [d.height(), d.s * d.log(0.1, 1), d.s * d.log(3, 20)])),
    Family("competitive inhibition", "{v}*x/({k}*(1 + z/{i}) + x)",
           lambda d: ([d.doses(0.1, 30), d.lognormal(1e-3)], [d.height(), d.s * d.log(0.3, 2), d.log(3e-4, 2e-3)])),
    Family("two binding sites", "{a}*x/({k} + x) + {b}*x/({m} + x)",
           lambda d: ([d.doses(1e-3, 1e3)], [d.height(), d.s * d.log(0.01, 0.1), d.height(), d.s * d.log(5, 50)])),
    Family("five-parameter logistic", "{d} + ({a} - {d})/(1 + (x/{c})^{b})^{g}",
           lambda d: ([d.doses(1e-2, 1e3)],
                      [3 * d.height(), 0.2 * d.height(), d.s * d.log(0.3, 3), d.u(1, 2.5), d.u(0.3, 0.9)])),
    Family("Bass diffusion", "{m}*(1 - exp(-({p} + {q})*x))/(1 + {q}/{p}*exp(-({p} + {q})*x))",
           lambda d: ([d.x(0, 20)], [d.height(), d.u(0.01, 0.04) / d.s, d.u(0.3, 0.6) / d.s])),
    Family("Nelson-Siegel", "{a} + ({b} + {c})*(1 - exp(-x/{t}))/(x/{t}) - {c}*exp(-x/{t})",
           lambda d: ([d.doses(0.1, 30)], [d.height(), -d.height(), 3 * d.sign() * d.height(), d.s * d.u(1, 3)])),
    Family("Planck", "{a}/x^5/(exp({b}/x) - 1)",
           lambda d: ([d.x(0.3, 4)], [100 * d.height() * d.s**5, d.s * d.u(3, 7)])),
    Family("log-normal peak", "{c} + {a}/x*exp(-(ln(x) - {m})^2/(2*{w}^2))",
           lambda d: ([d.x(0.05, 5)],
                      [0.2 * d.height(), d.height() * d.s, np.log(d.s) + d.u(-0.2, 0.8), d.u(0.2, 0.6)])),
    Family("pseudo-Voigt", "{a}*({e}/(1 + ((x - {m})/{w})^2) + (1 - {e})*exp(-ln(2)*((x - {m})/{w})^2))",
           lambda d: ([d.x(5, 6)], [d.height(), d.u(0.3, 0.7), d.s * d.u(5.3, 5.7), d.s * d.u(0.04, 0.1)])),
    Family("psychometric curve", "{g} + {a}*normal((x - {m})/{w})",
           lambda d: ([d.x(2, 3)], [d.height(), d.height(), d.s * d.u(2.3, 2.7), d.s * d.u(0.05, 0.15)])),
    Family("double logistic", "{c} + {a}*(invlogit({k}*(x - {s})) - invlogit({m}*(x - {e})))",
           lambda d: ([d.x()], [d.height(), d.height(), d.u(20, 40) / d.s, d.s * d.u(0.2, 0.35), d.u(20, 40) / d.s,
                                d.s * d.u(0.65, 0.8)])),
    Family("resonance", "{a}/sqrt(({f}^2 - x^2)^2 + ({g}*x)^2)",
           lambda d: ([d.x(0.1, 2)], [d.height() * d.s**2, d.s * d.u(0.6, 1.5), d.s * d.u(0.1, 0.3)])),
    Family("delayed rise", "{c} + {a}*(1 - exp(-{k}*max(x - {t}, 0)))",
           lambda d: ([d.x()], [d.height(), d.height(), d.u(4, 10) / d.s, d.s * d.u(0.15, 0.4)])),
    Family("season on a trend", "{c} + {b}*x + {a}*cos(2*_pi*(x - {p})/{t})",
           lambda d: ([d.spread(1990, 2020)], [d.height(), d.height() / 20, d.height(), d.u(1990, 1993), d.u(3, 11)])),
    Family("Cobb-Douglas", "{a}*x^{b}*z^{c}*w^{d}",
           lambda d: ([d.lognormal(d.s), d.lognormal(1e3), d.lognormal()],
                      [d.height(), d.u(0.2, 0.8), d.u(0.2, 0.8), -d.u(0.2, 0.8)])),
    Family("smooth transition", "{a} + {b}*x + ({c} + {d}*x)*tanh({g}*(z - {m}))",
           lambda d: ([d.normal(d.s), d.lognormal(50)], [d.height(), d.height() / d.s, d.height(), -d.height() / d.s,
                                                         d.u(0.03, 0.15), d.u(35, 70)])),
]  # fmt: skip
