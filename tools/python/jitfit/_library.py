"""The C interface of jitfit/c.h. ctypes releases the GIL for each call."""

import ctypes
import threading
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_void_p
from pathlib import Path

NOT_CONVERGED = 430


class Error(Exception):
    """A command was refused. `rc` is Stata's return code."""

    __module__ = "jitfit"

    def __init__(self, message: str, rc: int) -> None:
        super().__init__(message, rc)
        self.rc = rc

    def __str__(self) -> str:
        return str(self.args[0])


class CColumn(ctypes.Structure):
    _fields_ = (("header", c_char_p), ("values", c_void_p), ("texts", POINTER(c_char_p)), ("text_count", c_size_t))


Release = ctypes.CFUNCTYPE(None, c_void_p)

library = ctypes.CDLL(str(Path(__file__).with_name("libjitfit.so")))
for _name, _returns, _takes in (
    ("version", c_char_p, ()),
    ("error", c_char_p, ()),
    ("session_create", c_int, (c_int, POINTER(c_void_p))),
    ("session_copy", c_int, (c_void_p, POINTER(c_void_p))),
    ("session_destroy", None, (c_void_p,)),
    ("cancel", None, (c_void_p,)),
    ("load_plugin", c_int, (c_void_p, c_char_p)),
    ("load", c_int, (c_void_p, c_char_p)),
    ("borrow_columns", c_int, (c_void_p, POINTER(CColumn), c_size_t, c_size_t, Release, c_void_p)),
    ("use_arrow", c_int, (c_void_p, c_void_p)),
    ("values", c_int, (c_void_p, c_char_p, POINTER(c_void_p), POINTER(c_size_t))),
    ("run", c_int, (c_void_p, c_char_p, POINTER(c_void_p))),
    ("result_destroy", None, (c_void_p,)),
    ("result_text", c_char_p, (c_void_p,)),
    ("result_json", c_char_p, (c_void_p,)),
):
    _function = getattr(library, f"jitfit_{_name}")
    _function.restype, _function.argtypes = _returns, _takes

capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))


def encoded(text: str) -> bytes:
    if "\0" in text:
        raise ValueError(f"{text[:40]!r} holds a NUL character")
    return text.encode(errors="surrogateescape")


def check(status: int) -> None:
    """Raises the error of this thread's last call. Not converging is a result."""
    if status not in (0, NOT_CONVERGED):
        raise Error(library.jitfit_error().decode(errors="replace"), status)


def interruptibly(session: c_void_p, call: Callable[[], int]) -> None:
    """Makes the call on another thread, since Python handles Ctrl-C only while its main thread is not in C."""
    if threading.current_thread() is not threading.main_thread():
        check(call())
        return
    failures: list[Exception] = []
    done = threading.Event()

    def work() -> None:
        try:
            check(call())
        except Exception as error:  # noqa: BLE001 (raised again below)
            failures.append(error)
        finally:
            done.set()

    worker = threading.Thread(target=work, name="jitfit")
    try:
        worker.start()
        # No signal ends a wait without a time limit once another library, such as polars, has asked for SA_RESTART.
        while not done.wait(0.05):
            pass
    except BaseException:
        _stop(session, worker, done)
        raise
    if failures:
        raise failures.pop()


def _stop(session: c_void_p, worker: threading.Thread, done: threading.Event) -> None:
    """Waits through further interrupts, because the session must not be used while its command runs."""
    while True:
        try:
            library.jitfit_cancel(session)
            if done.wait(0.05) or worker.ident is None:
                return
        except KeyboardInterrupt:
            continue
