"""Offer the factorisation to Ipopt, which can load a linear solver from a library."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, POINTER, c_double, c_int
from typing import Any

import numpy as np
from numpy.ctypeslib import as_array

from pyomo_gaspower.control import RunControl
from pyomo_gaspower.solvers.ldl.factors import Factors
from pyomo_gaspower.solvers.ldl.kernels import library, library_path

# MA27's codes.
_FAILED, _SINGULAR = -1, -5
# The matrices and the control of the run that each thread is in.
_run = threading.local()


def options() -> dict[str, Any]:
    """Those that make Ipopt use it, which it may only do inside ``serving``.

    There are none if it was not compiled, which leaves the work to MUMPS.
    """
    if library_path() is None:
        return {}
    for name, callback in _CALLBACKS.items():
        address = ctypes.cast(callback, ctypes.c_void_p).value
        ctypes.c_void_p.in_dll(library(), name).value = address
    return {
        "linear_solver": "ma27",
        "hsllib": library_path(),
        "linear_system_scaling": "none",
        # This is the tolerance that Ipopt starts with, so it never asks for more pivoting.
        "ma27_pivtolmax": 1e-8,
    }


@contextlib.contextmanager
def serving(control: RunControl) -> Iterator[None]:
    """Keep the factors of one run."""
    outer = dict(vars(_run))
    _run.matrices, _run.control = [], control
    try:
        yield
    finally:
        vars(_run).clear()
        vars(_run).update(outer)


def _on_structure(size: int, entries: int, rows: Any, columns: Any) -> int:
    _run.matrices.append(Factors(size, *(as_array(p, (entries,)) - 1 for p in (rows, columns))))
    return len(_run.matrices) - 1


def _on_values(key: int, values: Any) -> int:
    factors = _run.matrices[key]
    pivots = factors.factorise(as_array(values, (factors.entries,)))
    is_regular = np.isfinite(pivots).all() and pivots.all()
    return int(np.count_nonzero(pivots < 0)) if is_regular else _SINGULAR


def _on_right_side(key: int, right_side: Any) -> int:
    factors = _run.matrices[key]
    x = as_array(right_side, (factors.size,))
    x[:] = factors.solve(x)
    return 0


def _guarded(handler: Callable[..., int], *arguments: Any) -> int:
    return _run.control.guarded(handler, _FAILED)(*arguments)


_CALLBACKS = {
    name: CFUNCTYPE(c_int, *arguments)(functools.partial(_guarded, handler))
    for name, handler, arguments in (
        ("on_structure", _on_structure, (c_int, c_int, POINTER(c_int), POINTER(c_int))),
        ("on_values", _on_values, (c_int, POINTER(c_double))),
        ("on_right_side", _on_right_side, (c_int, POINTER(c_double))),
    )
}
