"""Load the embedded Ipopt, with the fastest BLAS that is installed for its factorisations."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import casadi

_OWN = "CasADi's own OpenBLAS"
_MKL_SEQUENTIAL = 1


class Loaded(NamedTuple):
    is_available: bool
    has_mkl: bool
    #: Which BLAS it has, in words.
    blas: str


@functools.cache
def load_ipopt() -> Loaded:
    """Its BLAS gets one thread, unless the user has chosen a number.

    The matrices of most networks are too sparse to share out, and idle threads spin.
    """
    chosen = _has_chosen_threads("OPENBLAS")
    if not chosen:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        has_mkl, blas = _offer_mkl()
        return Loaded(bool(casadi.has_nlpsol("ipopt")), has_mkl, blas)
    finally:
        if not chosen:
            del os.environ["OPENBLAS_NUM_THREADS"]


def _has_chosen_threads(library: str) -> bool:
    return f"{library}_NUM_THREADS" in os.environ or "OMP_NUM_THREADS" in os.environ


def _offer_mkl() -> tuple[bool, str]:
    """CasADi's OpenBLAS is built for the oldest processors, which halves its speed on large models.

    Linux lets a library that is loaded globally serve those that are loaded after it. CasADi shuts
    its plugins off from that, so MUMPS is loaded here first.
    """
    try:
        mkl = metadata.distribution("mkl")
    except metadata.PackageNotFoundError:
        return False, _OWN
    paths = [file.locate() for file in mkl.files or () if file.name.startswith("libmkl_rt.so")]
    if sys.platform != "linux" or not paths:
        return False, _OWN
    mumps = str(Path(casadi.__file__).with_name("libcoinmumps.so.3"))
    if _is_loaded(mumps):
        return False, f"{_OWN}, since Ipopt was loaded before MKL could be"
    try:
        library = ctypes.CDLL(str(paths[0]), ctypes.RTLD_GLOBAL)
        if not _has_chosen_threads("MKL"):
            library.MKL_Set_Threading_Layer(_MKL_SEQUENTIAL)
        ctypes.CDLL(mumps)
    except OSError as error:
        return False, f"{_OWN}, since MKL cannot be used ({error})"
    return True, f"MKL {mkl.version}"


def _is_loaded(path: str) -> bool:
    try:
        ctypes.CDLL(path, os.RTLD_NOLOAD)
    except OSError:
        return False
    return True
