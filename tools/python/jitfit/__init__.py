"""Nonlinear regression in Stata's syntax.

>>> fit = jitfit.nl("mpg = {b0} + {b1}/weight", data, vce="robust")
>>> fit.b["b0"]
"""

from jitfit._fit import Fit, nl, nlsur
from jitfit._library import Error, library
from jitfit._result import Result
from jitfit._session import Session, run

__version__: str = library.jitfit_version().decode()
__all__ = ["Error", "Fit", "Result", "Session", "nl", "nlsur", "run"]
