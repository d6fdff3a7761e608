"""Load the embedded Ipopt, and lend SciPy's BLAS to its large factorisations.

CasADi's own OpenBLAS is built for the oldest processors, while SciPy's suits the one at hand. That
makes a very large model about twice as fast.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import casadi

_MUMPS = Path(casadi.__file__).with_name("libcoinmumps.so.3")
# Below this nothing is gained, and CasADi's BLAS rounds the same way on every processor.
_MANY_ROWS = 10_000


@functools.cache
def load_ipopt() -> bool:
    """Whether it can be loaded. Its BLAS gets one thread, unless the user has chosen a number.

    The matrices of most networks are too sparse to share out, and idle threads spin.
    """
    if _has_chosen_threads():
        return bool(casadi.has_nlpsol("ipopt"))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        return bool(casadi.has_nlpsol("ipopt"))
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]


def _has_chosen_threads() -> bool:
    return "OPENBLAS_NUM_THREADS" in os.environ or "OMP_NUM_THREADS" in os.environ


class FastBlas:
    """SciPy's OpenBLAS, ready for MUMPS. Raises OSError with the reason if it cannot be."""

    def __init__(self) -> None:
        load_ipopt()
        compiled, scipy = find_spec(f"{__package__}._blas_bridge"), find_spec("scipy")
        if compiled is None:
            raise OSError("SciPy's needs Linux on x86-64, and a C compiler during the install")
        # Importing SciPy would take fifty times as long as loading its library.
        site = Path(str(scipy and scipy.origin)).parent.parent
        path = next(site.glob("scipy.libs/libscipy_openblas-*.so"), None)
        if path is None or not _MUMPS.exists():
            raise OSError("SciPy or CasADi is not from one of the usual wheels")
        self._openblas = openblas = ctypes.CDLL(str(path))
        self.bridge = bridge = ctypes.CDLL(compiled.origin)
        for name in ("dgemm", "dtrsm"):
            ctypes.c_void_p.in_dll(bridge, f"fast_{name}").value = _address(
                openblas[f"scipy_{name}_"]
            )
        routines = {name: openblas[f"scipy_{name}_"] for name in ("dgemm", "dgemv", "dcopy")}
        routines |= {"dgemmt": bridge.dgemmt, "dtrsm": bridge.dtrsm}
        mumps = ctypes.c_void_p(ctypes.CDLL(str(_MUMPS))._handle)
        bridge.address_slot.restype = ctypes.POINTER(ctypes.c_void_p)
        slots = {name: bridge.address_slot(mumps, f"{name}_".encode()) for name in routines}
        if not slots["dgemm"]:
            raise OSError("this build of MUMPS cannot be given another")
        self._swaps = [
            (slot, slot[0], _address(routines[name])) for name, slot in slots.items() if slot
        ]

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        """Both libraries are left as they were, so no answer depends on what was solved before."""
        threads = self._openblas.scipy_openblas_get_num_threads()
        self._openblas.scipy_openblas_set_num_threads(threads if _has_chosen_threads() else 1)
        try:
            for slot, _, fast in self._swaps:
                slot[0] = fast
            yield
        finally:
            for slot, own, _ in self._swaps:
                slot[0] = own
            self._openblas.scipy_openblas_set_num_threads(threads)


@functools.cache
def fast_blas() -> FastBlas | str:
    """SciPy's BLAS, or the reason why it cannot be used."""
    try:
        return FastBlas()
    except (OSError, AttributeError) as error:
        return str(error)


def fast_blas_for(rows: int) -> FastBlas | None:
    """The same, if it can be used and pays for a problem of this size."""
    blas = fast_blas() if rows > _MANY_ROWS else None
    return blas if isinstance(blas, FastBlas) else None


def _address(function: Any) -> int | None:
    return ctypes.cast(function, ctypes.c_void_p).value
