"""The fast way to run Ipopt on a gas network: few iterations, and cheap ones.

A dispatch is close to a linear program, so Mehrotra's predictor-corrector steps suit it. With the
pipes' negative curvature left out and both diagonals regularised, the linear system is
quasi-definite: it needs one factorisation per iteration, without pivoting. Nothing guarantees
convergence, so a watch judges every iterate by the true optimality conditions.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pyomo_gaspower.algebra.functions import Entries, sum_by
from pyomo_gaspower.algebra.problem import Problem
from pyomo_gaspower.solvers.solution import Outcome
from pyomo_gaspower.tolerances import CONVERGED

OPTIONS: dict[str, Any] = {
    "mehrotra_algorithm": "yes",
    # The matrix of a least-squares start is not regularised, so it would need pivoting.
    "least_square_init_primal": "no",
    "mu_min": 1e-8,
    "jacobian_regularization_value": 1e-6,
    "jacobian_regularization_exponent": 0,
    "mumps_pivtol": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 30,
    # The watch judges every step anyway, so the check of its residual is saved.
    "fast_step_computation": "yes",
    # The watch decides when to stop, and Ipopt's own test would cost a tenth of the time.
    "tol": 1e-12,
    "acceptable_iter": 0,
}

# How far a variable may move, in bar, kg/s or MW, when the optimality error is measured.
_REACH = 10.0
# Optimality errors as shares of the cost: always enough; enough once it no longer falls fast;
# enough after many iterations without progress; and small enough to start damping.
_EXACT, _GOOD, _FAIR, _NEAR = 1e-7, 3e-6, 3e-5, 1e-4
_PATIENCE, _MANY_STALLS = 30, 8
_LEAST_DAMPING, _SETTLING_DAMPING, _MOST_DAMPING = 1e-6, 2e-4, 1.0
# Two steps go the same way if the cosine of their angle is above this.
_SAME_WAY = 0.9


def damped_moves(problem: Problem) -> Entries:
    """The upper triangle of the quadratic form that damps a step, with the whole diagonal first.

    Each variable's move is damped, unless only its differences from others matter, as with voltage
    angles. Then those are damped. More flow on one line can turn hundreds of angles together, and
    damping each of them would hold the steps well short of the optimum.
    """
    width, linear = problem.width, problem.constraints.linear
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    is_free[problem.constraints.nonlinear_columns()] = False
    # Flows in and out of a node also cancel, but any amount of them could circle undamped.
    is_free[linear.columns[np.isin(linear.rows, problem.balances.columns)]] = False
    terms = linear.where(is_free[linear.columns])
    rows, columns, values = terms.where(np.lexsort((np.abs(terms.values), terms.rows)))
    first = np.flatnonzero((rows[1:] == rows[:-1]) & (values[1:] == -values[:-1]))
    low, high = np.sort([columns[first], columns[first + 1]], axis=0)
    differences = np.bincount(np.concatenate([low, high]), minlength=width)
    # A variable with any other term, such as the reference angle, anchors the rest.
    is_relative = (differences > 0) & (differences == np.bincount(columns, minlength=width))
    every = np.arange(width)
    diagonal = Entries.of(every, every, differences + ~is_relative)
    return Entries.joined(diagonal, Entries.of(low, high, -1.0))


class Steering:
    """The curvature that one run uses, and the watch over it."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._damping = _LEAST_DAMPING
        self._last_point, self._last_step = problem.start, np.zeros(problem.width)
        self._pipes = problem.constraints.renumbered(problem.pipes.rows)
        nonlinear = problem.constraints.nonlinear_rows()
        self._other_rows = nonlinear[~np.isin(nonlinear, problem.pipes.rows)]
        self._others = problem.constraints.renumbered(self._other_rows)
        self._last_error = self._last_distance = self._least_distance = np.inf
        self._least_error = np.inf
        self._stalls = self._since_best = 0

    @cached_property
    def _damped(self) -> Entries:
        """Made on first use, because a line search takes the watch without the curvature."""
        return damped_moves(self._problem)

    def curvature(self, x: np.ndarray, weights: np.ndarray) -> Entries:
        """The pipes' diagonal where it is positive, damped, and the other rows' exactly."""
        pipes = self._pipes.hessian(x, weights[self._problem.pipes.rows])
        diagonal = np.maximum(sum_by(pipes.rows, pipes.values, len(x)), 0.0)
        values = self._damping * self._damped.values
        values[: len(x)] += diagonal
        others = self._others.hessian(x, weights[self._other_rows])
        return Entries.joined(self._damped._replace(values=values), others)

    def watch(self, x: np.ndarray, row_duals: np.ndarray, violation: float) -> Outcome | None:
        """End a run that has converged, or that makes no progress."""
        verdict = self.judge(x, row_duals, violation)
        distance = self._last_distance
        self._since_best += 1
        if distance < 0.9 * self._least_distance:
            self._least_distance, self._since_best = distance, 0
        # In a very large network some pipe is always being missed, while the cost goes on falling.
        if _GOOD < self._last_error < 0.5 * self._least_error:
            self._least_error, self._since_best = self._last_error, 0
        diverges = not np.isfinite(distance) or distance > 1e8 * self._least_distance
        is_frozen = self._damping == _MOST_DAMPING and violation <= CONVERGED
        gives_up = diverges or is_frozen or self._since_best > _PATIENCE
        return verdict or ("failed" if gives_up else None)

    def judge(self, x: np.ndarray, row_duals: np.ndarray, violation: float) -> Outcome | None:
        """End a run that has converged. Ipopt's own test may never pass where flows are zero."""
        problem = self._problem
        error = problem.optimality_error(x, row_duals, _REACH) / max(abs(problem.cost(x)), 1.0)
        slowing, worsens = error > self._last_error / 3, error > max(self._last_error, _GOOD)
        self._last_error = error
        enough = _FAIR if self._stalls >= _MANY_STALLS else _GOOD if slowing else _EXACT
        if violation <= CONVERGED and error <= enough:
            return "converged"
        distance = max(error / _GOOD, violation / CONVERGED)
        is_slow = error < _NEAR and distance > self._last_distance / 2
        is_same_way = self._goes_the_same_way(x)
        if is_slow and is_same_way and violation <= CONVERGED:
            # The point creeps down a gentle slope, and damping is what makes it slow.
            self._damping = max(self._damping / 3, _LEAST_DAMPING)
        elif is_slow:
            # Flows near zero swing to and fro, at almost no cost, until they are damped.
            self._stalls += 1
            # Damping shows in the optimality error. If that rises, more would freeze the point.
            if not worsens:
                self._damping = min(3 * self._damping, _MOST_DAMPING)
        if error <= _GOOD and violation > CONVERGED:
            # Nothing is left to gain, and only wandering keeps the equations from holding.
            self._damping = max(self._damping, _SETTLING_DAMPING)
        self._last_distance = distance
        return None

    def _goes_the_same_way(self, x: np.ndarray) -> bool:
        """Record the step to ``x``, and compare it with the one before."""
        step, before = x - self._last_point, self._last_step
        self._last_point, self._last_step = x.copy(), step
        lengths = np.sqrt(np.square(step).sum() * np.square(before).sum())
        return bool((step * before).sum() > _SAME_WAY * lengths)
