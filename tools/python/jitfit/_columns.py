"""From frames and arrays to columns of doubles."""

import datetime
import decimal
import numbers
import warnings
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]

_EPOCH = np.datetime64("1960-01-01")


class Column(NamedTuple):
    """With `texts`, the values are indices into them."""

    header: str
    values: Array
    texts: list[str] | None = None


def named_arrays(data: Any) -> list[tuple[str, Any]] | None:
    """The columns of a pandas frame, a mapping or a structured array; None for anything else."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    if hasattr(data, "items"):
        return [(str(name), values) for name, values in data.items()]
    return None


def is_numeric(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "O") in "biufmM"


def to_column(header: str, values: Any) -> Column:
    """Contiguous doubles are not copied."""
    dtype: Any = getattr(values, "dtype", None)
    is_whole = getattr(dtype, "kind", "O") in "iu"
    if getattr(dtype, "tz", None) is not None:
        values = values.to_numpy(dtype="datetime64[us]")
    elif is_numeric(values) and not isinstance(dtype, np.dtype) and dtype.kind not in "mM":
        values = values.to_numpy(dtype=np.float64, na_value=np.nan)  # pandas' nullable types
    array = np.asarray(values)
    if array.dtype.kind in "US" and dtype is None:
        array = np.asarray(values, dtype=object)  # or else a NaN among strings would become "nan"
    if array.ndim != 1 or array.dtype.kind in "cV":
        raise TypeError(f"the column {header!r} must be a one-dimensional array of real numbers, dates or strings")
    column = Column(header, _numbers(array)) if is_numeric(array) else _from_objects(header, array.tolist())
    if is_whole and np.any(np.abs(column.values) >= 2**53):
        warnings.warn(f"{header!r} has whole numbers beyond 2^53, which are rounded", RuntimeWarning, stacklevel=2)
    if isinstance(values, np.ma.MaskedArray):
        return column._replace(values=np.where(np.ma.getmaskarray(values), np.nan, column.values))
    return column


def _numbers(array: npt.NDArray[Any]) -> Array:
    """As Stata counts them, dates are days, and times are milliseconds, from the start of 1960."""
    if array.dtype.kind == "M":
        unit: Any = "D" if np.datetime_data(array.dtype)[0] in "YMWD" else "ms"
        if np.datetime_data(array.dtype)[0] == "ns":
            array = array.astype("datetime64[us]")  # or late dates would overflow
        array = (array - _EPOCH) / np.timedelta64(1, unit)
    elif array.dtype.kind == "m":
        array = array / np.timedelta64(1, "ms")
    return np.require(array, np.float64, ("C", "A"))


def _is_missing(value: object) -> bool:
    return value is None or type(value).__name__ == "NAType" or value != value  # noqa: PLR0124 (NaN and NaT)


def _from_objects(header: str, cells: Iterable[object]) -> Column:
    places: dict[object, int] = {}
    keys = (cell if isinstance(cell, (str, Hashable)) else str(cell) for cell in cells)
    codes = np.fromiter((places.setdefault(key, len(places)) for key in keys), np.intp)
    distinct = [None if _is_missing(value) else value for value in places]
    present = [value for value in distinct if value is not None]
    if all(isinstance(value, (numbers.Real, decimal.Decimal, np.bool_)) for value in present):
        return Column(header, np.array(distinct, dtype=np.float64)[codes])
    if all(isinstance(value, datetime.date) for value in present):
        unit = "us" if any(isinstance(value, datetime.datetime) for value in present) else "D"
        return Column(header, _numbers(np.array(distinct, dtype=f"datetime64[{unit}]"))[codes])
    texts = [value.decode(errors="replace") if isinstance(value, bytes) else value for value in distinct]
    return Column(header, codes.astype(np.float64), ["" if text is None else str(text) for text in texts])
