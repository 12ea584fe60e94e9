"""Tests of the installed package. .ci/package runs them outside the checkout."""

import datetime
import decimal
import gc
import math
import os
import pickle
import signal
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jitfit
import numba
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

RANDOM = np.random.default_rng(1)
X = RANDOM.uniform(1, 5, 200)
DATA: dict[str, Any] = {"x": X, "y": 2 + 3 / X + RANDOM.normal(0, 0.1, 200), "site": ["north", "south"] * 100}
MODEL = "y = {a} + {b}/x"
ENDLESS = "while 1 {\nlocal i = 1\n}"


def chunked(data: dict[str, Any]) -> Any:
    table = pa.table(data)
    return pa.concat_tables([table.slice(0, 3), table.slice(3, 0), table.slice(3)])


FRAMES: list[Callable[[dict[str, Any]], Any]] = [dict, pd.DataFrame, pl.DataFrame, pa.table, chunked]


@pytest.mark.parametrize("frame", FRAMES)
def test_a_linear_model_has_the_closed_form(frame: Callable[[dict[str, Any]], Any]) -> None:
    fit = jitfit.nl(MODEL, frame(DATA), where='site == "south"', vce="robust")
    design, y = np.column_stack([np.ones(100), 1 / X[1::2]]), DATA["y"][1::2]
    inverse = np.linalg.pinv(design)
    scores = inverse * (y - design @ inverse @ y)
    assert list(fit.b.values()) == pytest.approx(inverse @ y, rel=1e-10)
    assert fit.V == pytest.approx(scores @ scores.T * 100 / 98, rel=1e-9)
    assert fit["N"] == 100 and fit.converged
    assert "std. err." in str(fit) and "Iteration" not in str(fit)


@pytest.mark.parametrize("frame", FRAMES)
def test_each_type_of_column_keeps_its_values(frame: Callable[[dict[str, Any]], Any]) -> None:
    cells = {
        "Dose (mg)": [1, None, -3, 2**40],
        "flag": [True, False, None, True],
        "price": [decimal.Decimal("1.25"), None, decimal.Decimal("-0.10"), decimal.Decimal("3.00")],
        "day": [datetime.date(1960, 1, 2), None, datetime.date(1959, 12, 31), datetime.date(1970, 1, 1)],
        "clock": [datetime.datetime(1960, 1, 1, 0, 0, 1), None, None, datetime.datetime(1960, 1, 2)],
        "word": ["é", None, "a text of more than twelve bytes", "é"],
        "long": [0.5, math.inf, math.nan, 1.0],
    }
    session = jitfit.Session(frame(cells))
    expected = {
        "Dose_mg": [1, np.nan, -3, 2**40],
        "flag": [1, 0, np.nan, 1],
        "price": [1.25, np.nan, -0.1, 3],
        "day": [1, np.nan, -1, 3653],
        "clock": [1000, np.nan, np.nan, 86_400_000],
        "long": [0.5, np.nan, np.nan, 1],
    }
    for name, values in expected.items():
        np.testing.assert_array_equal(session[name], values, err_msg=name)
    assert session.run('display word[1] == "é" & word[2] == "" & length(word[3]) == 32')["value"] == 1


def test_views_categories_and_masks() -> None:
    frame = pd.DataFrame({"n": pd.array([1, None, 3], "Int64"), "c": pd.Categorical(["b", None, "a"])})
    for data in (frame.iloc[1:], pa.table(frame).slice(1), pl.from_arrow(pa.table(frame).slice(1))):
        assert jitfit.run('count if c == "a" & n == 3 | c == "" & missing(n)', data)["N"] == 2
    session = jitfit.Session({"strided": np.arange(6.0)[::2], "masked": np.ma.array([1.0, 2, 3], mask=[0, 1, 0])})
    np.testing.assert_array_equal(session["strided"] + session["masked"], [1, np.nan, 7])
    assert "left out" in jitfit.run("count", pa.table({"x": [1], "lists": [[1, 2]]})).notes[0]


@pytest.mark.parametrize("frame", [dict, lambda data: pd.DataFrame(data, copy=False), pa.table, pl.DataFrame])
def test_contiguous_doubles_are_not_copied(frame: Callable[[dict[str, Any]], Any]) -> None:
    values = np.array([1.0, 2.0, 3.0])
    session = jitfit.Session(frame({"x": values}))
    values[1] = 2.5
    assert session["x"][1] == 2.5


def test_arrays_live_as_long_as_the_session_holds_them() -> None:
    values = np.arange(5.0)
    alive = weakref.ref(values)
    session = jitfit.Session({"x": values})
    del values
    gc.collect()
    assert alive() is not None
    session.run("clear")
    assert alive() is None


def test_post_estimation() -> None:
    fit = jitfit.nl(MODEL, DATA, initial={"b": 1})
    assert fit.nlcom(twice="2*_b[/b]").se["twice"] == pytest.approx(2 * fit.se["b"])
    assert fit.predict({"x": [1.0]}) == pytest.approx([fit.b["a"] + fit.b["b"]])
    assert np.sum(fit.predict(residuals=True) ** 2) == pytest.approx(fit["rss"])
    assert fit.run("test _b[/b] = 0")["F"] == pytest.approx(fit.stat["b"] ** 2)
    assert fit.run('count if e(sample) & site == "north"')["N"] == 100
    assert pickle.loads(pickle.dumps(fit)).se == fit.se


def test_a_system_with_the_same_regressors_is_its_equations_alone() -> None:
    data = {**DATA, "z": np.sin(np.arange(200.0))}
    system = jitfit.nlsur([MODEL, "z = {c} + {d}/x"], data, ifgnls=True)
    assert system.b["b"] == pytest.approx(jitfit.nl(MODEL, data).b["b"])
    assert system["Sigma"].shape == (2, 2)


def test_refusals_and_warnings(tmp_path: Path) -> None:
    with pytest.raises(jitfit.Error, match="wieght") as refusal:
        jitfit.nl("y = {b}*wieght", DATA)
    assert refusal.value.rc == 111
    with pytest.raises(jitfit.Error, match="not found"):
        jitfit.Session(plugins=[tmp_path / "absent.so"])
    with pytest.raises(ValueError, match="2 values"):
        jitfit.Session({"x": [1], "y": [1, 2]})
    with pytest.raises(TypeError, match="one-dimensional"):
        jitfit.Session({"x": np.eye(2)})
    with pytest.warns(RuntimeWarning, match="convergence"):
        assert not jitfit.nl("y = exp({b}*x)", DATA, iterate=1, search="off").converged


def test_written_files_are_read_by_pandas(tmp_path: Path) -> None:
    frame = pd.DataFrame({"x": [0.1, np.nan, -2.5e30], "text": ['a "b", c', "ü", "line\nbreak"]})
    jitfit.run(f'save "{tmp_path}/out"\nexport delimited "{tmp_path}/out"', frame)
    for back in (pd.read_stata(tmp_path / "out.dta"), pd.read_csv(tmp_path / "out.csv")):
        pd.testing.assert_frame_equal(back, frame, check_dtype=False, check_exact=True)


def test_ctrl_c_stops_a_command_and_keeps_the_data() -> None:
    session = jitfit.Session(DATA)
    # The timer's thread could not run if the command held the GIL.
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        session.run(ENDLESS)
    assert session.run("count")["N"] == 200


def test_threads_fit_at_once() -> None:
    with ThreadPoolExecutor(4) as pool:
        fits = list(pool.map(lambda _: jitfit.nl(MODEL, DATA).b, range(8)))
    assert fits == [jitfit.nl(MODEL, DATA).b] * 8


def test_numba_and_jitfit_each_keep_their_own_llvm() -> None:
    x = np.linspace(0, 4, 1_000_000)
    for rate in (0.5, 0.8):
        curve = numba.njit(lambda x, rate: 3 * np.exp(-rate * x))
        fit = jitfit.nl("y = {a=1}*exp(-{r=1}*x)", {"x": x, "y": curve(x, rate)})
        assert fit["timing"]["compile"] > 0.001
        assert fit.b["r"] == pytest.approx(rate, rel=1e-10)


def test_commands_after_a_fit_leave_its_own_methods_alone() -> None:
    fit = jitfit.nl(MODEL, DATA)
    before = fit.predict()
    fit.run("sort y\nregress x y\npreserve")
    assert fit.run("display _b[y]")["value"] < 0
    np.testing.assert_array_equal(fit.predict(), before)
    assert fit.nlcom("_b[/a]").b["_nl_1"] == fit.b["a"]


def test_options_take_what_numpy_and_pandas_give() -> None:
    start = pd.Series({"b": 3.5, "a": 1.5})
    fit = jitfit.nl(MODEL, DATA, initial=start, lower={"a": -np.inf, "b": 0}, noconstant=np.True_)
    assert fit["init"].tolist() == [[1.5, 3.5]]
    with pytest.raises(ValueError, match="comment"):
        jitfit.nl(MODEL, DATA, where="x > 2 // far ones", vce="robust")


def test_identifiers_that_doubles_cannot_hold_are_reported() -> None:
    huge = {"id": np.arange(3) + 2**60}
    with pytest.warns(RuntimeWarning, match="rounded"):
        jitfit.Session(huge)
    assert "rounded" in jitfit.run("count", pa.table(huge)).notes[0]
