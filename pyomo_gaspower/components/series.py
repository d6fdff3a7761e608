"""Expressions of one form, such as one per step, that are kept as whole lists of their variables.

Writing Pyomo's expression for each step, and reading it back, would be the larger part of building
and translating a model. A Series is computed with, translated and evaluated a list at a time.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core.base.expression import ExpressionData, IndexedExpression

from pyomo_gaspower.components.members import Known, by_step, numbers_of


def square(amount: Any) -> Any:
    return amount**2


def signed_square(amount: Any) -> Any:
    return amount * abs(amount)


class Addend(NamedTuple):
    """``weight`` times each of ``amounts``, or times the ``law`` of each."""

    weight: float
    #: A list of numbers, variables or any expressions; or ``Expressions``.
    amounts: Any
    law: Callable[[Any], Any] | None = None

    def listed(self) -> list[Any]:
        return self.amounts if self.amounts.__class__ is list else by_step(self.amounts)

    def written(self) -> list[Any]:
        weight, amounts = self.weight, self.listed()
        amounts = amounts if self.law is None else list(map(self.law, amounts))
        if abs(weight) != 1:
            return [weight * amount for amount in amounts]
        return amounts if weight == 1 else list(map(operator.neg, amounts))


class Series(Sequence[Any]):
    """A sequence of expressions, with the arithmetic of a NumPy array."""

    __slots__ = ("_size", "addends")
    # NumPy's numbers then leave products to this class.
    __array_ufunc__ = None

    def __init__(self, size: int, addends: Sequence[Addend] = ()) -> None:
        self._size, self.addends = size, addends

    @classmethod
    def of(cls, amounts: Any, law: Callable[[Any], Any] | None = None) -> Series:
        """From a sequence, or from a component whose members were made in order."""
        if amounts.__class__ is Expressions and amounts.series is not None:
            return cls(len(amounts.series), [Addend(1.0, amounts, law)])
        if amounts.__class__ is cls and law is None:
            return amounts
        listed = by_step(amounts) if hasattr(amounts, "is_indexed") else list(amounts)
        return cls(len(listed), [Addend(1.0, listed, law)])

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Any]:
        columns = [addend.written() for addend in self.addends] or [[0] * self._size]
        return map(sum, zip(*columns, strict=True))

    def __getitem__(self, position: Any) -> Any:
        if not isinstance(position, slice):
            k = range(self._size)[position]
            addends = [Addend(weight, [amounts[k]], law) for weight, amounts, law in self.addends]
            return next(iter(Series(1, addends)))
        addends = [Addend(a.weight, a.listed()[position], a.law) for a in self.addends]
        return Series(len(range(self._size)[position]), addends)

    def __add__(self, other: Series) -> Series:
        if self._size != other._size:
            raise ValueError(f"cannot add {other._size} expressions to {self._size}")
        return Series(self._size, [*self.addends, *other.addends])

    def __neg__(self) -> Series:
        return self * -1.0

    def __sub__(self, other: Series) -> Series:
        return self + other * -1.0

    def __mul__(self, factor: Any) -> Series:
        """By a number. An expression, or an array with a number for each, writes the members."""
        if isinstance(factor, int | float):
            factor = float(factor)
            addends = [Addend(factor * w, amounts, law) for w, amounts, law in self.addends]
            return Series(self._size, addends if factor else ())
        factors = factor.tolist() if isinstance(factor, np.ndarray) else [factor] * self._size
        return Series.of([f * member for f, member in zip(factors, self, strict=True)])

    __rmul__ = __mul__

    def unfolded(self, read_through: list[Any]) -> Iterator[Addend]:
        """The addends as lists. Unwritten ``Expressions`` give their own, and are noted."""
        for addend in self.addends:
            weight, amounts, law = addend
            if amounts.__class__ is list:
                yield addend
            elif amounts.series is None or law is not None:
                yield Addend(weight, addend.listed(), law)
            else:
                read_through.append(amounts)
                yield from (amounts.series * weight).unfolded(read_through)

    def numbers(self) -> np.ndarray:
        """At the values that the variables hold; NaN where one has none."""
        total = np.zeros(self._size)
        for weight, amounts, law in self.unfolded([]):
            numbers = numbers_of(amounts)
            total += weight * (numbers if law is None else law(numbers))
        return total


class Expressions(Known, IndexedExpression):
    """A named expression per step, whose members are made when one is first asked for."""

    _blank = IndexedExpression(AnyIndex)

    def __init__(self, steps: Any, series: Series) -> None:
        super().__init__(steps, members=())
        del self._data
        #: None once the members are written, since users may edit those.
        self.series: Series | None = series

    def construct(self, data: Any = None) -> None:
        self._members_to_construct()

    @functools.cached_property
    def _data(self) -> dict[int, ExpressionData]:
        members = {}
        for step, expression in enumerate(self.series or ()):
            member = members[step] = ExpressionData(component=self)
            member._index = step
            member.set_value(expression)
        self.series = None
        return members
