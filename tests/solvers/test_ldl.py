"""The compiled factorisation: against NumPy's dense routines, and inside Ipopt against MUMPS."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import pyomo_gaspower as gp
from pyomo_gaspower.solvers.ldl import factors, for_ipopt, ordering
from pyomo_gaspower.solvers.ldl.factors import Factors, thread_count

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("cc"),
    reason="the factorisation needs Linux and a C compiler",
)


def quasi_definite(seed, size, entries_per_row):
    """A random matrix of Ipopt's form, with its rows shuffled."""
    rng = np.random.default_rng(seed)
    variables = (size + 1) // 2
    matrix = np.diag(rng.uniform(0.1, 2, size) * np.where(np.arange(size) < variables, 1, -1))
    for row in range(variables, size):
        columns = rng.integers(variables, size=entries_per_row)
        matrix[row, columns] = matrix[columns, row] = rng.normal(size=entries_per_row)
    order = rng.permutation(size)
    return matrix[np.ix_(order, order)]


def entries_of(matrix):
    """Each as two parts, one from each triangle, as Ipopt may give them."""
    lower = sparse.coo_matrix(sparse.tril(matrix))
    values = np.append(0.25 * lower.data, 0.75 * lower.data)
    return np.append(lower.row, lower.col), np.append(lower.col, lower.row), values


def factorised(matrix):
    rows, columns, values = entries_of(matrix)
    found = Factors(matrix.shape[0], rows, columns)
    return found, found.factorise(values)


def grid(side):
    """Laplace's equation on a cube, for which nested dissection is the better order."""
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side))
    return sparse.kronsum(sparse.kronsum(line, line), line).tocsr()


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("entries_per_row", [0, 1, 3, 40])
@pytest.mark.parametrize("size", [1, 2, 5, 13, 30, 97, 260, 700])
def test_solution_inertia_and_determinant_are_numpys(monkeypatch, size, entries_per_row, threads):
    monkeypatch.setattr(factors, "_WORK_FOR_THREADS", 0)
    monkeypatch.setattr(factors, "thread_count", lambda: threads)
    matrix = quasi_definite(size, size, entries_per_row)
    found, pivots = factorised(matrix)
    right_side = np.random.default_rng(0).normal(size=size)
    expected = np.linalg.solve(matrix, right_side)
    np.testing.assert_allclose(found.solve(right_side), expected, atol=1e-10)
    assert (pivots < 0).sum() == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert np.log(abs(pivots)).sum() == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)


def test_a_singular_matrix_leaves_nothing_behind_for_the_next():
    matrix = quasi_definite(0, 300, 6)
    rows, columns, values = entries_of(matrix)
    found = Factors(300, rows, columns)
    assert not np.isfinite(found.factorise(np.where(rows == columns, 0.0, values))).all()
    found.factorise(values)
    np.testing.assert_allclose(matrix @ found.solve(np.ones(300)), 1, atol=1e-10)


def test_matrices_of_one_pattern_share_their_analysis_and_nothing_else():
    matrix = quasi_definite(0, 50, 3)
    once, twice, flipped = (factorised(m)[0] for m in (matrix, 2 * matrix, matrix[::-1, ::-1]))
    assert once._structure is twice._structure is not flipped._structure
    expected = np.linalg.solve(matrix, np.ones(50))
    for found in (once.solve(np.ones(50)), twice.solve(np.full(50, 2.0))):
        np.testing.assert_allclose(found, expected, atol=1e-10)
    np.testing.assert_allclose(flipped.solve(np.ones(50))[::-1], expected, atol=1e-10)


def test_the_number_of_threads_changes_no_digit(monkeypatch):
    matrix, solutions = grid(14), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(factors, "thread_count", lambda threads=threads: threads)
        found, _ = factorised(matrix)
        assert found._threads == threads
        solutions.append(found.solve(np.ones(14**3)))
    np.testing.assert_allclose(matrix @ solutions[0], 1, atol=1e-10)
    assert all(np.array_equal(solutions[0], other) for other in solutions[1:])


def test_nested_dissection_takes_over_on_a_large_grid(monkeypatch):
    pytest.importorskip("pymetis")
    matrix = grid(22)
    rows, columns, _ = entries_of(matrix)
    dissected = ordering.elimination_tree(22**3, rows, columns)
    np.testing.assert_allclose(matrix @ factorised(matrix)[0].solve(np.ones(22**3)), 1, atol=1e-9)
    monkeypatch.setattr(ordering, "find_spec", lambda name: None)
    assert dissected.work < 0.8 * ordering.elimination_tree(22**3, rows, columns).work


@pytest.mark.parametrize(
    ("asked", "threads"), [("", 2), ("0", 1), ("1", 1), ("3", 3), ("9", 4), ("4,2", 2)]
)
def test_threads_follow_the_environment_and_the_cores(monkeypatch, asked, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2, 3})
    assert thread_count() == threads


def belgian(**options):
    return gp.solve(gp.read_case("belgian-ieee14"), solver="embedded", **options)


def test_ipopt_uses_it_and_reaches_the_cost_that_mumps_does(monkeypatch):
    calls, factorise = [], Factors.factorise
    monkeypatch.setattr(Factors, "factorise", lambda *given: calls.append(1) or factorise(*given))
    ours = belgian()
    assert len(calls) >= ours.iterations > 0 and not ours.notes
    calls.clear()
    monkeypatch.setattr(for_ipopt, "library_path", lambda: None)
    with_mumps = belgian()
    assert ours.objective == pytest.approx(with_mumps.objective, rel=1e-6)
    assert not calls and not with_mumps.notes


@pytest.mark.parametrize("step", ["__init__", "factorise", "solve"])
def test_an_error_in_it_reaches_the_caller(monkeypatch, step):
    def fail(*_):
        raise MemoryError(step)

    monkeypatch.setattr(Factors, step, fail)
    with pytest.raises(MemoryError, match=step):
        belgian()


def test_solves_in_threads_and_within_each_other_keep_their_own_factors():
    def coarse():
        model = gp.build_model(gp.read_case("belgian-ieee14"), step_minutes=360)
        return gp.solve(model, solver="embedded").objective

    alone, inner = [belgian().objective, coarse()], []
    outer = belgian(progress=lambda text: "iteration 3:" in text and inner.append(coarse()))
    assert [outer.objective, *inner] == alone
    with ThreadPoolExecutor() as pool:
        assert pool.submit(coarse).result() == alone[1]
