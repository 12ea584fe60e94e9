"""nl and nlsur as functions."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from jitfit._columns import Array, is_numeric, named_arrays, to_column
from jitfit._result import Result
from jitfit._session import Path, Session, warn_unless_converged

_PREDICTION = "__prediction"


class Fit(Result):
    """The result of `nl` or `nlsur`. It keeps its data, for post-estimation."""

    def __init__(self, command: str, data: Any, session: Session) -> None:
        # Commands run on a copy of it, so that `nlcom` and `predict` always mean this fit.
        self._session = session
        self._for_commands: Session | None = None
        # Strings take longer to hand over than most fits do, so those that the command cannot mean are kept back.
        self._withheld: list[tuple[str, Any]] = []
        arrays = named_arrays(data)
        if arrays is None:
            session.use(data)
        else:
            words = {_letters(word) for word in re.findall(r"\w+", command)}
            wanted = [is_numeric(values) or _may_be_named(name, words) or ":" in command for name, values in arrays]
            self._withheld = [named for named, now in zip(arrays, wanted, strict=True) if not now]
            session._lend([to_column(*named) for named, now in zip(arrays, wanted, strict=True) if now])
        loading, _ = session._run("set iterlog off")
        fields, text = session._run(command)
        super().__init__(fields | {"notes": loading.get("notes", []) + fields.get("notes", [])}, text)
        warn_unless_converged(self, stacklevel=4)

    @property
    def session(self) -> Session:
        """Holds the data and the estimates."""
        with self._session._lock:
            if self._for_commands is None:
                copy = self._session._copy()
                if self._withheld:
                    copy._lend([to_column(*named) for named in self._withheld])
                self._for_commands, self._withheld = copy, []
            return self._for_commands

    def run(self, commands: str) -> Result:
        """Any commands that may follow the fit: test, margins, profile, plot."""
        return self.session.run(commands)

    def nlcom(self, *expressions: str, **labelled: str) -> Result:
        """Functions of the coefficients, by the delta method: fit.nlcom(ratio="_b[/b1] / _b[/b0]")."""
        terms = [*expressions, *(f"{label}: {expression}" for label, expression in labelled.items())]
        return self._session.run("nlcom " + " ".join(f"({_on_one_line(term)})" for term in terms))

    def predict(self, data: Any = None, **options: object) -> Array:
        """A value for each row of the fit's data, or of other data. Options are the command's: residuals=True."""
        session = self._session
        with session._lock:
            session.run("preserve")
            try:
                if data is not None:
                    session.use(data)
                session.run(f"predict double {_PREDICTION}, {_options_text(options)}")
                return session[_PREDICTION]
            finally:
                session.run("restore")

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles as its results alone."""
        return Result, (self._fields, self._text)


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def _may_be_named(header: str, words: Iterable[str]) -> bool:
    letters = _letters(header)
    return not letters[:1].isalpha() or any(letters.startswith(word) for word in words)


def _on_one_line(text: str) -> str:
    if re.search(r"(^|\s)//", re.sub(r'"[^"]*"', "", text)):
        raise ValueError(f"a comment would hide the rest of the command: {text!r}")
    return " ".join(text.strip().splitlines())


def _argument_text(value: object) -> str:
    if hasattr(value, "items"):
        # An infinite bound is none.
        return " ".join(f"{name} {entry}" for name, entry in value.items() if entry not in (math.inf, -math.inf))
    if isinstance(value, Iterable) and not isinstance(value, str):
        return " ".join(map(str, value))
    return str(value)


def _options_text(options: Mapping[str, object]) -> str:
    plain = ((name, bool(value) if isinstance(value, np.bool_) else value) for name, value in options.items())
    given = ((name.rstrip("_"), value) for name, value in plain if value is not None and value is not False)
    return " ".join(name if value is True else f"{name}({_argument_text(value)})" for name, value in given)


def _command(name: str, equations: Sequence[str], where: str, weight: str, options: Mapping[str, object]) -> str:
    models = (text if re.match(r"\s*(\(|\w+\s*[:@])", text) else f"({text})" for text in equations)
    parts = (name, *models, where and f"if {where}", weight and f"[{weight}]", ",", _options_text(options))
    return _on_one_line(" ".join(filter(None, parts))).removesuffix(" ,")


def nl(
    equation: str,
    data: Any,
    *,
    where: str = "",
    weight: str = "",
    threads: int = 0,
    plugins: Iterable[Path] = (),
    **options: object,
) -> Fit:
    """Fits "y = {a} + {b}*x", or a named model such as "exp3: y x", to any data that `Session.use` takes.

    `where` is what would follow `if`, and `weight` is as in brackets: "aweight=w". Other keywords are the command's
    options: vce="robust", initial={"b": 1}, noconstant=True.
    """
    return Fit(_command("nl", [equation], where, weight, options), data, Session(threads=threads, plugins=plugins))


def nlsur(
    equations: str | Sequence[str],
    data: Any,
    *,
    where: str = "",
    weight: str = "",
    threads: int = 0,
    plugins: Iterable[Path] = (),
    **options: object,
) -> Fit:
    """Fits a system of equations. The other arguments are those of `nl`."""
    command = _command("nlsur", [equations] if isinstance(equations, str) else equations, where, weight, options)
    return Fit(command, data, Session(threads=threads, plugins=plugins))
