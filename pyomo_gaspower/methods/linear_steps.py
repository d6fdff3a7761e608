"""Solve the linear programs of sequential LP, each by the method that is quickest at its stage."""

from __future__ import annotations

import dataclasses

import numpy as np

from pyomo_gaspower.algebra.functions import Entries, sum_by
from pyomo_gaspower.algebra.problem import Problem
from pyomo_gaspower.algebra.program import ArrayProgram
from pyomo_gaspower.control import RunControl
from pyomo_gaspower.solvers.highs import Highs
from pyomo_gaspower.solvers.solution import Solution

# Two programs in a row whose least costs differ by less than this share have most of a basis
# in common.
_SETTLED = 1e-5


class LinearSteps:
    """HiGHS's simplex method, from the basis of the step before.

    While the point still travels, that basis is thousands of slow pivots from the next optimum of a
    large program. Interior-point steps take those programs, and crossover then finds a basis.
    """

    def __init__(self, balances: Entries, control: RunControl) -> None:
        self._balances, self._control, self._highs = balances, control, Highs(control)
        self._last_cost = np.inf

    def __call__(self, program: ArrayProgram) -> Solution:
        # Ipopt's watch needs the balances, to see a shortage that is spread thinly over many nodes.
        problem = dataclasses.replace(program.without_cones(), balances=self._balances)
        # The rows that stand empty for the nonlinear ones would slow every pivot.
        rows = np.flatnonzero(np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
        limited = problem.with_rows(rows)
        found = self._without_basis(limited) or self._highs.solve(limited)
        if found.row_duals is None:
            return found
        return dataclasses.replace(found, row_duals=sum_by(rows, found.row_duals, problem.height))

    def _without_basis(self, problem: Problem) -> Solution | None:
        """An interior optimum, or None if it is HiGHS's turn."""
        if not self._highs.lacks_start(problem):
            return None
        from pyomo_gaspower.solvers.ipopt import interior_optimum

        # On a linearised gas network, HiGHS's own interior-point method takes ten times as long.
        found = interior_optimum(problem, self._control)
        if found.outcome != "converged" or found.x is None:
            return None
        cost, last_cost = problem.cost(found.x), self._last_cost
        self._last_cost = cost
        if abs(cost - last_cost) <= _SETTLED * max(abs(cost), 1.0):
            self._highs.start_near(problem, found)
        return found if self._highs.lacks_start(problem) else None
