"""Turn an earlier solution into a start for an interior-point method.

The method must start inside the limits, with a price on each. A step is cut short by any limit that
has too little room to come free, or too low a price to start binding. But the more room and price
all limits are given, the more iterations it takes to undo that. So after a small change they are
given only to the few limits that may flip: those that bind at a low price, and those that nearly
bind. After a large change, such as an outage, any limit may.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pyomo_gaspower.algebra.problem import Problem
from pyomo_gaspower.solvers.ipopt_options import warm_start

# A change is small if no row is missed by more than this share of what it asks for.
_SMALL_CHANGE = 0.05
# A limit binds firmly if its price, over the whole range, is this many times the cost per variable.
_FIRM = 60.0
# A limit is near within this share of the range.
_NEAR = 0.1
# What a limit that is about to flip gets, as shares of the range and of a firm price.
_ROOM, _PRICE = 0.03, 0.03
# What stands for the range where one side is open, in bar, kg/s or MW.
_OPEN_RANGE = 100.0


class Start(NamedTuple):
    x: np.ndarray
    row_duals: np.ndarray
    reduced_costs: np.ndarray

    @classmethod
    def at(cls, problem: Problem, row_duals: np.ndarray) -> Start:
        """The problem's own start, with these duals."""
        return cls(problem.start, row_duals, problem.reduced_costs(problem.start, row_duals))


def restart(problem: Problem, row_duals: np.ndarray) -> tuple[Start, dict[str, Any]]:
    """The start, and Ipopt's options for it, from an earlier problem's point and duals."""
    start = Start.at(problem, row_duals)
    if _size_of_change(problem) > _SMALL_CHANGE:
        return start, warm_start(0.1, multiplier_push=1e-2, slack_push=0.1)
    # Only Ipopt can move the slacks of rows, so all of those get room.
    return _loosened(problem, start), warm_start(1e-3, multiplier_push=1e-3, slack_push=0.1)


def _size_of_change(problem: Problem) -> float:
    """The start's worst miss of a row, as a share of its demand or limit, or of one unit."""
    x, rows = problem.start, problem.constraints
    asked = np.abs(np.clip(rows(x), problem.row_lower, problem.row_upper) - rows.constants)
    shares = np.abs(problem.row_excess(x)) / np.maximum(asked, problem.row_units(x))
    return float(shares.max(initial=0.0))


def _loosened(problem: Problem, start: Start) -> Start:
    """With room and a price on the limits that may flip. Equations keep their duals."""
    lower, upper = problem.ranges
    values = np.concatenate([problem.constraints(start.x), start.x])
    duals = np.concatenate([start.row_duals, start.reduced_costs])
    limited = np.flatnonzero((lower < upper) & (np.isfinite(lower) | np.isfinite(upper)))
    below, above = (values - lower)[limited], (upper - values)[limited]
    spans = np.where(np.isfinite(below + above), (upper - lower)[limited], _OPEN_RANGE)
    firm = _FIRM * max(abs(problem.cost(start.x)), 1.0) / problem.width / spans
    # Only the nearer limit is treated, since CasADi passes one dual for both.
    inwards = np.where(below <= above, 1.0, -1.0)
    room = np.maximum(np.minimum(below, above), 0.0) / spans
    price = np.maximum(inwards * duals[limited], 0.0) / firm
    values[limited] += inwards * spans * np.maximum(_ROOM * np.exp(-price) - room, 0.0)
    duals[limited] = inwards * firm * np.maximum(_PRICE * np.exp(-room / _NEAR), price)
    return Start(values[problem.height :], *np.split(duals, [problem.height]))
