"""Nodal prices from the duals of the balances."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pyomo_gaspower.algebra.presolve import rows_with_freedom
from pyomo_gaspower.algebra.translation import Translation
from pyomo_gaspower.components.members import numbers_of
from pyomo_gaspower.components.places import Places
from pyomo_gaspower.results.degeneracy import highest_duals
from pyomo_gaspower.results.tables import Column, by_step_table


def price_tables(
    places: Places, translation: Translation, x: np.ndarray, row_duals: np.ndarray
) -> dict[str, pd.DataFrame]:
    """The cost of one more unit of demand, by node and step; NaN where none could be served."""
    problem = translation.problem.with_integers_fixed(x)
    duals = highest_duals(problem, x, row_duals, problem.balances.columns)
    duals = np.where(rows_with_freedom(problem), translation.scaling.row_duals(duals), np.nan)
    ceilings = _shedding_charges(places, translation)
    columns: dict[str, dict[str, Column]] = {}
    for node in places.blocks:
        for carrier in node.carriers:
            rows = translation.layout.balance_rows(node, carrier)
            per_step = np.full(len(node.time), np.nan)
            per_step[list(rows)] = duals[list(rows.values())]
            if carrier == node.carriers[0]:
                per_step = np.fmin(per_step, ceilings.get(id(node), np.nan))
            prices = per_step * carrier.priced_seconds / node.time.step_seconds
            columns.setdefault(carrier.prices, {})[places.id_of(node)] = node.time, prices
    return {name: by_step_table(table, places) for name, table in columns.items()}


def _shedding_charges(places: Places, translation: Translation) -> dict[int, np.ndarray]:
    """What the objective charges for shedding in each step, by node.

    More demand also raises the limit on shedding. Where all of a demand is shed, the dual
    ignores that, and exceeds the true price.
    """
    problem = translation.unscaled
    gradient = problem.gradient(problem.start)
    entries = problem.constraints.pattern()
    # A shed variable that is in more than its balances has a user's limit on it.
    charge = np.append(gradient, np.nan)
    charge[entries.columns[~np.isin(entries.rows, problem.balances.columns)]] = np.nan
    charge[problem.objective.nonlinear_columns()] = np.nan
    ceilings: dict[int, np.ndarray] = {}
    for demand in filter(None, (block._demand() for block in places.active)):
        columns = np.full(len(demand.asked), -1)
        if demand.shed:
            own = [-1 if v.fixed else translation.column_of.get(id(v), -1) for v in demand.shed]
            columns = np.where(problem.upper[own] == numbers_of(demand.asked), own, -1)
        # The dearest demand counts, and NaN, for one that cannot be shed, is dearer than any.
        node = id(demand.node)
        ceilings[node] = np.maximum(ceilings.get(node, -np.inf), charge[columns])
    return ceilings
