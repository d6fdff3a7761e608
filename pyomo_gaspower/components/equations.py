"""Equations that are kept as a Series until someone asks for their expressions."""

from __future__ import annotations

from typing import Any

from pyomo.core import Any as AnyIndex
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.expr.relational_expr import EqualityExpression

from pyomo_gaspower.components.members import Known, same_parts
from pyomo_gaspower.components.series import Series


class UnwrittenData(ConstraintData):
    """A row that becomes an ordinary one on first use, as Pyomo's own template rows do.

    Until then it holds its ``Equations`` in the place of its expression. That keeps them alive, so
    the row can still be read after they have been deleted from the model.
    """

    __slots__ = ()

    @property
    def equations(self) -> Equations:
        return self._expr

    @property
    def expr(self) -> Any:
        return _written(self).expr

    def to_bounded_expression(self, evaluate_bounds: bool = False) -> Any:
        return _written(self).to_bounded_expression(evaluate_bounds)

    def set_value(self, expr: Any) -> None:
        _written(self).set_value(expr)


def _written(row: Any) -> Any:
    """It may be so already: ``row.set_value(row.body >= 0)`` looks up the method first."""
    if row.__class__ is UnwrittenData:
        row.equations.write()
    return row


class Equations(Known, IndexedConstraint):
    """Each member of ``series`` is zero. It has one for each index, in their order, or none."""

    _blank = IndexedConstraint(AnyIndex)

    def __init__(self, *sets: Any, series: Series) -> None:
        super().__init__(*sets, members=())
        #: None once the rows are written, since users may edit those.
        self.series: Series | None = series
        self._rows: list[Any] = []
        self._as_written: list[Any] = []

    def construct(self, data: Any = None) -> None:
        if self._constructed:
            return
        self._members_to_construct()
        for index in self.index_set() if self.series else ():
            row = self._data[index] = UnwrittenData(component=self)
            row._index, row._expr = index, self
        self._rows = list(self._data.values())

    def write(self) -> None:
        for row, body in zip(self._rows, list(self.series or ()), strict=True):
            row.__class__ = ConstraintData
            # With ``==``, Python would compare a body that is a plain number at once.
            row.set_value(EqualityExpression((body, 0)))
        self.series, self._as_written = None, [row.expr for row in self._rows]

    def stand_at(self, position: int, constraints: list[Any]) -> bool:
        """Whether ``constraints`` goes on from there with all of these rows."""
        return same_parts(self._rows, constraints[position : position + len(self._rows)])

    def edited_rows(self) -> list[Any]:
        pairs = zip(self._rows, self._as_written, strict=False)
        return [row for row, expression in pairs if row.expr is not expression]
