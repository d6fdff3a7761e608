"""The compiled loops, which are there only if the install found a C compiler."""

from __future__ import annotations

import ctypes
import functools
from importlib.util import find_spec
from typing import Any

import numpy as np


@functools.cache
def library_path() -> str | None:
    compiled = find_spec(f"{__package__}._compiled")
    return compiled.origin if compiled else None


@functools.cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(library_path())


def call(name: str, *arguments: np.ndarray | int | float) -> None:
    """Run a function of ``_kernels.c``. Other Python threads go on meanwhile."""
    getattr(library(), name)(*map(_for_c, arguments))


def _for_c(argument: np.ndarray | int | float) -> Any:
    if isinstance(argument, np.ndarray):
        return ctypes.c_void_p(argument.ctypes.data)
    return ctypes.c_double(argument) if isinstance(argument, float) else ctypes.c_int(argument)


def ints(values: Any) -> np.ndarray:
    """As an array of C's ``int``."""
    return np.ascontiguousarray(values, dtype=np.intc)


def zeros(size: int) -> np.ndarray:
    return np.zeros(size, dtype=np.intc)


def starts_of(counts: np.ndarray) -> np.ndarray:
    """Where each of some runs begins, and where the last ends."""
    return ints(np.append(0, np.cumsum(counts)))


def grouped(keys: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the runs of equal keys, and the order that sorts the keys and keeps ties."""
    starts = starts_of(np.bincount(keys, minlength=size))
    order = zeros(len(keys))
    call("sort_by_key", len(keys), ints(keys), starts.copy(), order)
    return starts, order
