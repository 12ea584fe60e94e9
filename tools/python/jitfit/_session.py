"""Data, estimates and macros that commands share."""

import ctypes
import itertools
import json
import os
import threading
import warnings
import weakref
from collections.abc import Iterable, Sequence
from ctypes import byref, c_char_p, c_size_t, c_void_p
from typing import Any

import numpy as np

from jitfit._columns import Array, Column, named_arrays, to_column
from jitfit._library import CColumn, Release, capsule_pointer, check, encoded, interruptibly, library
from jitfit._result import Result

Path = str | os.PathLike[str]

# The arrays that the library holds, until it releases their token.
_lent: dict[int, list[Array]] = {}
_tokens = itertools.count(1)
_release = Release(_lent.pop)


class Session:
    """Runs commands in Stata's syntax. Sessions are independent, so threads can each run their own.

    `data` is as for `use`. With 0 `threads`, each core gets one.
    """

    def __init__(self, data: Any = None, *, threads: int = 0, plugins: Iterable[Path] = ()) -> None:
        self._open(library.jitfit_session_create, threads)
        for plugin in [plugins] if isinstance(plugins, (str, os.PathLike)) else plugins:
            check(library.jitfit_load_plugin(self._handle, encoded(os.fspath(plugin))))
        if data is not None:
            self.use(data)

    def use(self, data: Any) -> None:
        """Replaces the data by a file, a pandas frame, a mapping of arrays, or any table that exports Arrow.

        Contiguous doubles are not copied, and must not change while the session holds them.
        """
        with self._lock:
            if isinstance(data, (str, os.PathLike)):
                path = encoded(os.fspath(data))
                interruptibly(self._handle, lambda: library.jitfit_load(self._handle, path))
            elif (arrays := named_arrays(data)) is not None:
                self._lend([to_column(*named) for named in arrays], replace_data=True)
            elif hasattr(data, "__arrow_c_stream__"):
                capsule = data.__arrow_c_stream__()
                check(library.jitfit_use_arrow(self._handle, capsule_pointer(capsule, b"arrow_array_stream")))
            else:
                raise TypeError(f"data must be a path, a frame, an Arrow table or a dict, not {type(data).__name__}")

    def run(self, commands: str) -> Result:
        """Runs one command, or the lines of a do-file, and gives the result of the last, with the output of all."""
        result = Result(*self._run(commands))
        warn_unless_converged(result, stacklevel=3)
        return result

    def __getitem__(self, variable: str) -> Array:
        """A copy of a numeric variable."""
        address, rows = c_void_p(), c_size_t()
        with self._lock:
            check(library.jitfit_values(self._handle, encoded(variable), byref(address), byref(rows)))
            values = np.empty(rows.value)
            ctypes.memmove(values.ctypes.data, address, values.nbytes)
        return values

    def __setitem__(self, variable: str, values: Any) -> None:
        """Adds or replaces a variable."""
        self._lend([to_column(variable, values)])

    def __reduce__(self) -> str:
        raise TypeError("a Session cannot be copied or pickled")

    def _open(self, create: Any, argument: object) -> None:
        self._handle = c_void_p()
        self._lock = threading.RLock()
        check(create(argument, byref(self._handle)))
        weakref.finalize(self, library.jitfit_session_destroy, self._handle).atexit = False

    def _copy(self) -> "Session":
        copy = Session.__new__(Session)
        with self._lock:
            copy._open(library.jitfit_session_copy, self._handle)
        return copy

    def _run(self, commands: str) -> tuple[dict[str, Any], str]:
        text, result = encoded(commands), c_void_p()
        try:
            with self._lock:
                interruptibly(self._handle, lambda: library.jitfit_run(self._handle, text, byref(result)))
            fields = json.loads(library.jitfit_result_json(result).decode(errors="replace"), parse_int=_whole_number)
            return fields, library.jitfit_result_text(result).decode(errors="replace")
        finally:
            library.jitfit_result_destroy(result)

    def _lend(self, columns: Sequence[Column], replace_data: bool = False) -> None:
        rows = len(columns[0].values) if columns else 0
        described = (CColumn * len(columns))()
        for entry, (header, values, texts) in zip(described, columns, strict=True):
            if len(values) != rows:
                raise ValueError(f"{header!r} has {len(values)} values, but {columns[0].header!r} has {rows}")
            entry.header, entry.values = encoded(header), values.ctypes.data
            if texts is not None:
                entry.texts, entry.text_count = (c_char_p * len(texts))(*map(encoded, texts)), len(texts)
        with self._lock:
            if replace_data:
                check(library.jitfit_run(self._handle, b"clear", None))
            token = next(_tokens)
            _lent[token] = [column.values for column in columns]
            check(library.jitfit_borrow_columns(self._handle, described, len(columns), rows, _release, token))


def _whole_number(digits: str) -> int | float:
    """JSON does not tell a count from a large double."""
    return int(digits) if len(digits) < 16 else float(digits)


def warn_unless_converged(result: Result, stacklevel: int) -> None:
    if not result.converged:
        warnings.warn(result["error"], RuntimeWarning, stacklevel=stacklevel)


def run(commands: str, data: Any = None, *, threads: int = 0, plugins: Iterable[Path] = ()) -> Result:
    """Runs commands in a new session."""
    return Session(data, threads=threads, plugins=plugins).run(commands)
