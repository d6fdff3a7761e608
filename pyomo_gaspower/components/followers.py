"""Variables that a smooth law ties to another one.

With them a real gas keeps the algebra of an ideal one: its balances stay linear, and its pipe laws
stay sums of squares.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint

from pyomo_gaspower.components.declarations import described
from pyomo_gaspower.components.members import KnownVar, by_step, number_of, parts_in


class TieData(ConstraintData):
    """follower − law(leader) = 0, whose expression is written when someone first asks for it.

    The law of a real gas is long. Our own translation reads it once for all steps.
    """

    __slots__ = ()

    @property
    def is_written(self) -> bool:
        return self._expr is not None

    def sides(self) -> tuple[Any, Callable[[Any], Any], Any]:
        """The follower, the law and the leader."""
        ties, index = self.parent_component(), self.index()
        return ties.follower[index], ties.law, ties.leaders[index]

    def _write(self) -> None:
        if not self.is_written:
            follower, law, leader = self.sides()
            self.set_value(follower - law(leader) == 0)

    @property
    def expr(self) -> Any:
        self._write()
        return self._expr

    def to_bounded_expression(self, evaluate_bounds: bool = False) -> Any:
        self._write()
        return super().to_bounded_expression(evaluate_bounds)


class Ties(IndexedConstraint):
    _ComponentDataClass = TieData

    def __init__(
        self, follower: Var, law: Callable[[Any], Any], leaders: Mapping[Any, Any]
    ) -> None:
        super().__init__(follower.index_set())
        self.follower, self.law, self.leaders = follower, law, leaders

    def construct(self, data: Any = None) -> None:
        if not self.is_constructed():
            super().construct(data)
            for index in self.leaders:
                self._setitem_when_not_present(index)

    def follow(self) -> None:
        """Give the followers the values that those of their leaders imply."""
        with np.errstate(all="ignore"):
            amounts = self.law(np.array(list(map(number_of, self.leaders.values())))).tolist()
        for variable, amount in zip(by_step(self.follower), amounts, strict=True):
            if not variable.fixed and amount == amount:
                variable.set_value(amount, skip_validation=True)


def declare_follower(
    block: Any,
    name: str,
    meaning: tuple[str, str],
    law: Callable[[Any], Any],
    leaders: Mapping[Any, Any],
    bounds: tuple[float | None, float | None] = (0.0, None),
) -> Var:
    """Add the variable ``name`` with the leaders' indices, and ``name_law``, which sets it.

    ``meaning`` is its words and its unit. The bounds must be too wide ever to bind.
    """
    index = block.time if list(leaders) == list(block.time) else list(leaders)
    follower = KnownVar(index, members=((key, (*bounds, None)) for key in leaders))
    block.add_component(name, described(follower, *meaning, "derived"))
    ties = Ties(follower, law, leaders)
    block.add_component(f"{name}_law", described(ties, *meaning, "law"))
    ties.follow()
    return follower


def update_followers(block: Any) -> None:
    for ties in parts_in(block, Constraint):
        if isinstance(ties, Ties):
            ties.follow()
