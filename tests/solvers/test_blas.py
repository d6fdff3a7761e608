"""SciPy's BLAS in MUMPS: the compiled routines against NumPy, and a solve with and without it."""

import ctypes
import itertools
import platform
import shutil
import sys

import numpy as np
import pytest

import pyomo_gaspower as gp
from pyomo_gaspower.solvers import blas

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("cc"),
    reason="the faster BLAS needs Linux on x86-64 and a C compiler",
)
SIZES = [0, 1, 4, 5, 16, 17, 32, 33, 75, 200]


@pytest.fixture
def fast():
    found = blas.fast_blas()
    assert isinstance(found, blas.FastBlas), found
    return found


def call(routine, *arguments):
    """Fortran's convention. A matrix stands for its address and its leading dimension."""
    passed = []
    for value in arguments:
        if isinstance(value, np.ndarray):
            passed += [ctypes.c_void_p(value.ctypes.data), ctypes.byref(ctypes.c_int(len(value)))]
        elif isinstance(value, str):
            passed.append(value.encode())
        else:
            kind = ctypes.c_int if isinstance(value, int) else ctypes.c_double
            passed.append(ctypes.byref(kind(value)))
    routine(*passed)


def padded(rng, rows, columns):
    """A matrix in the corner of a larger one, which must be neither used nor changed."""
    return np.asfortranarray(rng.normal(size=(rows + 3, columns + 1)))


@pytest.mark.parametrize("n", SIZES)
def test_the_product_changes_one_triangle_only(fast, n):
    rng, k = np.random.default_rng(n), 7
    for uplo, trans_a, trans_b, beta in itertools.product("UL", "NT", "NT", (0.0, 1.0, 0.5)):
        a = padded(rng, *((n, k) if trans_a == "N" else (k, n)))
        b = padded(rng, *((k, n) if trans_b == "N" else (n, k)))
        c = padded(rng, n, n)
        product = (a if trans_a == "N" else a.T)[:n, :k] @ (b if trans_b == "N" else b.T)[:k, :n]
        triangle = (np.triu_indices if uplo == "U" else np.tril_indices)(n)
        expected = c.copy()
        expected[triangle] = beta * c[triangle] - 2 * product[triangle]
        if not beta:
            c[triangle] = np.nan
        call(fast.bridge.dgemmt, uplo, trans_a, trans_b, n, k, -2.0, a, b, beta, c)
        np.testing.assert_allclose(c, expected, atol=1e-12)


@pytest.mark.parametrize("m", SIZES)
def test_the_triangular_solve_undoes_a_product(fast, m):
    rng = np.random.default_rng(m)
    for uplo, trans, diag, n, alpha in itertools.product("UL", "NT", "UN", (1, 9), (1.0, 2.0)):
        a, b = padded(rng, m, m) / (m + 1), padded(rng, m, n)
        a[np.diag_indices(m)] += 3
        triangle = (np.triu if uplo == "U" else np.tril)(a[:m, :m])
        if diag == "U":
            np.fill_diagonal(triangle, 1)
        expected = b.copy()
        b[:m, :n] = (triangle if trans == "N" else triangle.T) @ b[:m, :n] / alpha
        call(fast.bridge.dtrsm, "L", uplo, trans, diag, m, n, alpha, a, b)
        np.testing.assert_allclose(b, expected, atol=1e-12)


def test_only_a_large_model_borrows_it_and_costs_the_same(fast, monkeypatch):
    products = []
    pointer = ctypes.c_void_p.in_dll(fast.bridge, "fast_dgemm")
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 13)
    dgemm = signature(pointer.value)

    @signature
    def counted(*arguments):
        products.append(1)
        dgemm(*arguments)

    def cost_with_limit(rows):
        products.clear()
        monkeypatch.setattr(blas, "_MANY_ROWS", rows)
        return gp.solve(gp.read_case("belgian-ieee14"), solver="embedded").objective

    with monkeypatch.context() as patch:
        patch.setattr(pointer, "value", ctypes.cast(counted, ctypes.c_void_p).value)
        borrowed = cost_with_limit(0)
        assert products
        assert cost_with_limit(10**6) == pytest.approx(borrowed, rel=1e-6)
        assert not products


def test_scipy_gets_its_threads_back(fast, monkeypatch):
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    threads = fast._openblas.scipy_openblas_get_num_threads
    fast._openblas.scipy_openblas_set_num_threads(2)
    with pytest.raises(ZeroDivisionError), fast.in_use():
        assert threads() == 1
        raise ZeroDivisionError
    assert threads() == 2
