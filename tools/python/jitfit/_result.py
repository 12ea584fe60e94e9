"""What a command gives."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from jitfit._columns import Array


def _with_nans(value: Any) -> Any:
    if isinstance(value, list):
        return np.array(value, dtype=np.float64)
    if isinstance(value, dict):
        return {name: _with_nans(entry) for name, entry in value.items()}
    return math.nan if value is None else value


class Result(Mapping[str, Any]):
    """The contents of e() or r() by Stata's names, as in result["rss"]. It prints as the command does.

    The attributes `b` to `ci_upper` are the columns of the coefficient table, by coefficient name.
    """

    def __init__(self, fields: Mapping[str, Any], text: str) -> None:
        self._fields = {name: value if name == "notes" else _with_nans(value) for name, value in fields.items()}
        self._text = text
        self.notes: list[str] = fields.get("notes", [])
        self.converged: bool = fields["rc"] == 0
        self.V: Array = self._fields.get("V", np.empty((0, 0)))
        self.b = self._table_column("b")
        self.se = self._table_column("se")
        self.stat = self._table_column("stat")
        self.p = self._table_column("p")
        self.ci_lower = self._table_column("ci_lower")
        self.ci_upper = self._table_column("ci_upper")

    def _table_column(self, name: str) -> dict[str, float]:
        column = self._fields.get(name)
        return column if isinstance(column, dict) else {}

    def __getitem__(self, name: str) -> Any:
        return self._fields[name]

    # Results hold arrays and missing values, so they compare by identity.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __repr__(self) -> str:
        remarks = self.notes if self.converged else [*self.notes, self["error"]]
        return "\n".join([self._text.strip("\n"), *(f"note: {remark}" for remark in remarks)]).strip("\n")
