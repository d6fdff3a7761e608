"""Read a model's constraints, and keep for the next solve whatever only an edit can change.

Pyomo's expressions are immutable, apart from named ones. So while a model has the same relations
and named expressions, only the terms with parameters or with variables that may be fixed need to be
read again.
"""

from __future__ import annotations

import dataclasses
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint

from pyomo_gaspower.algebra.collector import Collector, Columns
from pyomo_gaspower.algebra.functions import Entries, Functions, Products, sum_by
from pyomo_gaspower.algebra.layout import Layout
from pyomo_gaspower.components.equations import UnwrittenData
from pyomo_gaspower.components.members import same_parts
from pyomo_gaspower.errors import InputError

_ORDINARY = {ConstraintData, ScalarConstraint}


class ConstraintRows:
    """The constraints as they are now, with their ``lower`` and ``upper`` limits.

    The given ``columns`` must be empty.
    """

    def __init__(self, model: BlockData, constraints: list[Any], columns: Columns) -> None:
        memory = model.private_data()
        if memory.get("kept") is None or not memory["kept"].describes(constraints):
            memory["kept"] = _Kept(constraints)
        kept = self._kept = memory["kept"]
        self._columns, self._rest = columns, Collector(columns)
        columns.copy_from(kept.nonlinear)
        self.lower, self.upper = kept.lower.copy(), kept.upper.copy()
        for row, term, factor in kept.postponed:
            try:
                if term is None:
                    lower, upper = self._rest.add_constraint(constraints[row])
                    self.lower[row] = -math.inf if lower is None else lower
                    self.upper[row] = math.inf if upper is None else upper
                else:
                    self._rest.add_row(term, factor)
            except (ValueError, ArithmeticError) as error:
                raise unreadable(constraints[row], error) from error

    def functions(self) -> Functions:
        kept, height = self._kept, len(self.lower)
        known, rows = kept.placed_in(self._columns), kept.postponed_rows
        rest = self._rest.functions(kept.postponed_owners)

        def moved(terms: Any) -> Any:
            return terms._replace(rows=rows[terms.rows])

        def total(first: Entries, second: Entries) -> Entries:
            return Entries.joined(first, moved(second)).summed() if len(second.rows) else first

        products = Products.joined(known.products, moved(rest.products))
        return Functions(
            known.constants + sum_by(rows, rest.constants, height),
            total(known.linear, rest.linear),
            products.where(np.argsort(products.rows, kind="stable")),
            total(known.signed_squares, rest.signed_squares),
            None if rest.smooth is None else rest.smooth.renumbered(rows, None),
        )

    def layout(self, blocks: list[Any]) -> Layout:
        """Once every variable has its column. ``blocks`` is the equipment in service."""
        kept = self._kept
        if kept.layout is None or not kept.layout.describes(self._columns, blocks):
            kept.layout = Layout(kept.constraints, self._columns, blocks)
        return kept.layout


class _Placed(NamedTuple):
    """The kept terms in a problem's numbering, with its columns before and after they came."""

    before: list[Any]
    after: Columns
    functions: Functions


class _Kept:
    """The terms and limits that are plain numbers, with columns of their own."""

    def __init__(self, constraints: list[Any]) -> None:
        columns = Columns()
        collector = _NumbersOnly(columns)
        limits: list[tuple[Any, Any]] = []
        while (row := len(limits)) < len(constraints):
            try:
                limits += collector.add_next(constraints, row)
            except (ValueError, ArithmeticError) as error:
                raise unreadable(constraints[row], error) from error
        # NumPy reads None as NaN.
        lower, upper = np.array(limits, dtype=float).reshape(-1, 2).T
        self.lower, self.upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
        self.constraints, self._unwritten = list(constraints), collector.unwritten
        self.postponed = sorted(collector.postponed, key=operator.itemgetter(0))
        self.postponed_rows = np.array([row for row, _, _ in self.postponed], dtype=np.int64)
        self.postponed_owners = [constraints[row] for row, _, _ in self.postponed]
        #: The variables of nonlinear terms. They come first, here and in a problem.
        self.nonlinear = Columns()
        self.nonlinear.copy_from(columns)
        self._functions, self.variables = collector.functions(constraints), columns.variables
        self._editable = [c for c in constraints if c.__class__ in _ORDINARY]
        self._editable += collector.named_expressions
        self._contents = [part.expr for part in self._editable]
        self._placed: _Placed | None = None
        self.layout: Layout | None = None

    def describes(self, constraints: Sequence[Any]) -> bool:
        return (
            same_parts(self.constraints, constraints)
            and all(part.series is not None for part in self._unwritten)
            and same_parts(self._contents, [part.expr for part in self._editable])
        )

    def placed_in(self, columns: Columns) -> Functions:
        """The terms in the numbering of ``columns``, which gain the variables that they lack."""
        if self._placed is not None and same_parts(self._placed.before, columns.variables):
            columns.copy_from(self._placed.after)
            return self._placed.functions
        before, after = list(columns.variables), Columns()
        rows = np.arange(len(self.constraints))
        moved = self._functions.renumbered(rows, columns.of_each(self.variables))
        functions = dataclasses.replace(
            moved, linear=moved.linear.summed(), signed_squares=moved.signed_squares.summed()
        )
        after.copy_from(columns)
        self._placed = _Placed(before, after, functions)
        return functions

    def __reduce__(self) -> tuple[Any, ...]:
        """A clone or a pickle of the model is quicker without it."""
        return type(None), ()


class _NumbersOnly(Collector):
    """Takes what no parameter and no fixed variable affects, and lists the rest."""

    def __init__(self, columns: Columns) -> None:
        super().__init__(columns)
        #: Each is a row, a term and its factor. The term None stands for the whole constraint.
        self.postponed: list[tuple[int, Any, float]] = []

    def add_next(self, constraints: list[Any], row: int) -> list[tuple[Any, Any]]:
        """Add that row, or all the unwritten equations that begin there. Returns their limits."""
        if constraints[row].__class__ is UnwrittenData:
            equations = constraints[row].equations
            if equations.stand_at(row, constraints):
                self.unwritten.append(equations)
                self.add_rows(equations.series)
                return [(0.0, 0.0)] * len(equations.series)
            equations.write()
        return [self.add_constraint(constraints[row])]

    def add_constraint(self, constraint: Any) -> tuple[float | None, float | None]:
        if constraint.__class__ in _ORDINARY:
            lower, body, upper = constraint.to_bounded_expression()
            if _is_plain_limit(lower) and _is_plain_limit(upper):
                self.add_row(body, 1.0)
                return lower, upper
        self.add_row(0.0, 1.0)
        self._add_other(None, 1.0)
        return None, None

    def _add_other(self, term: Any, factor: float) -> None:
        self.postponed.append((self._row, term, factor))

    def _add_products(self, variable: Any, total: Any, factor: float) -> bool:
        return False

    @staticmethod
    def _is_constant(term: Any) -> bool:
        return term.__class__ in native_numeric_types


def _is_plain_limit(limit: Any) -> bool:
    return limit is None or (limit.__class__ in native_numeric_types and math.isfinite(limit))


def unreadable(component: Any, error: Exception) -> InputError:
    return InputError(f"{component.name} cannot be evaluated: {error}")
