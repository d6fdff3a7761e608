"""Load the embedded Ipopt, with the fastest BLAS that is installed for its factorisations."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
from importlib import metadata
from pathlib import Path

import casadi

_OWN = "CasADi's own OpenBLAS"
_MKL_SEQUENTIAL = 1


@functools.cache
def load_ipopt() -> str:
    """Returns which BLAS it has. That gets one thread, unless the user has chosen a number.

    The matrices of most networks are too sparse to share out, and idle threads spin.
    """
    chosen = _has_chosen_threads("OPENBLAS")
    if not chosen:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        blas = _offer_mkl()
        casadi.has_nlpsol("ipopt")
    finally:
        if not chosen:
            del os.environ["OPENBLAS_NUM_THREADS"]
    return blas


def has_mkl() -> bool:
    return load_ipopt().startswith("MKL")


def _has_chosen_threads(library: str) -> bool:
    return f"{library}_NUM_THREADS" in os.environ or "OMP_NUM_THREADS" in os.environ


def _offer_mkl() -> str:
    """CasADi's OpenBLAS is built for the oldest processors, which halves its speed on large models.

    Linux lets a library that is loaded globally serve those that are loaded after it. CasADi shuts
    its plugins off from that, so MUMPS is loaded here first.
    """
    try:
        mkl = metadata.distribution("mkl")
    except metadata.PackageNotFoundError:
        return _OWN
    paths = [file.locate() for file in mkl.files or () if file.name.startswith("libmkl_rt.so")]
    if sys.platform != "linux" or not paths:
        return _OWN
    mumps = str(Path(casadi.__file__).with_name("libcoinmumps.so.3"))
    if _is_loaded(mumps):
        return f"{_OWN}, since Ipopt was loaded before MKL could be"
    try:
        library = ctypes.CDLL(str(paths[0]), ctypes.RTLD_GLOBAL)
        if not _has_chosen_threads("MKL"):
            library.MKL_Set_Threading_Layer(_MKL_SEQUENTIAL)
        ctypes.CDLL(mumps)
    except OSError as error:
        return f"{_OWN}, since MKL cannot be used ({error})"
    return f"MKL {mkl.version}"


def _is_loaded(path: str) -> bool:
    try:
        ctypes.CDLL(path, os.RTLD_NOLOAD)
    except OSError:
        return False
    return True
