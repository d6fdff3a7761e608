import dataclasses

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from pyomo_gaspower.algebra.translation import translate
from pyomo_gaspower.control import RunControl
from pyomo_gaspower.solvers import highs
from pyomo_gaspower.solvers.ipopt import solve_nlp
from pyomo_gaspower.solvers.solution import Solution


@pytest.fixture(autouse=True)
def every_problem_is_large(monkeypatch):
    monkeypatch.setattr(highs, "_LARGE", 0)


def random_program(seed, shift=0.0):
    """A linear program, and its least cost by SciPy. A large shift makes it infeasible."""
    rng = np.random.default_rng(seed)
    matrix, prices = rng.normal(size=(20, 50)), rng.normal(size=50)
    totals = matrix @ rng.random(50) + shift
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), bounds=(0, 1))
    x = np.array(list(m.x.values()))
    m.rows = pyo.Constraint(range(20), rule=lambda m, k: matrix[k] @ x == totals[k])
    m.cost = pyo.Objective(expr=prices @ x)
    return translate(m).problem, linprog(prices, A_eq=matrix, b_eq=totals, bounds=(0, 1)).fun


def solved_from(problem, interior):
    solver = highs.Highs(RunControl())
    solver.start_near(problem, interior)
    return solver.solve(problem)


@pytest.mark.parametrize("seed", range(5))
def test_an_interior_optimum_gives_a_basis_that_needs_next_to_no_pivots(seed):
    problem, least = random_program(seed)
    found = solved_from(problem, solve_nlp(problem, RunControl()))
    assert problem.cost(found.x) == pytest.approx(least, abs=1e-8)
    assert found.iterations <= 2


@pytest.mark.parametrize("seed", range(5))
def test_a_wrong_interior_point_does_not_change_the_answer(seed):
    problem, least = random_program(seed)
    right = solve_nlp(problem, RunControl())
    wrong = dataclasses.replace(right, x=1 - right.x, row_duals=-right.row_duals)
    assert problem.cost(solved_from(problem, wrong).x) == pytest.approx(least, abs=1e-8)


def test_an_infeasible_program_stays_so_whatever_the_interior_point_claims():
    problem, least = random_program(0, shift=100.0)
    claim = Solution("converged", "other", "", np.full(50, 0.5), np.zeros(20))
    assert least is None
    assert solved_from(problem, claim).outcome == "proven infeasible"
