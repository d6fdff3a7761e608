"""Variables that a smooth law ties to another one.

With them a real gas keeps the algebra of an ideal one: its balances stay linear, and its pipe laws
stay sums of squares.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var

from pyomo_gaspower.components.declarations import described
from pyomo_gaspower.components.equations import Equations
from pyomo_gaspower.components.members import KnownVar, by_step, numbers_of, parts_in
from pyomo_gaspower.components.series import Series


class Ties(Equations):
    """follower − law(leader) = 0. The law of a real gas is long, and is read once for all steps."""

    def __init__(self, follower: Var, law: Callable[[Any], Any], leaders: list[Any]) -> None:
        super().__init__(follower.index_set(), series=Series.of(follower) - Series.of(leaders, law))
        self.follower, self.law, self.leaders = follower, law, leaders

    def follow(self) -> None:
        """Give the followers the values that those of their leaders imply."""
        with np.errstate(all="ignore"):
            amounts = self.law(numbers_of(self.leaders)).tolist()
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
    ties = Ties(follower, law, list(leaders.values()))
    block.add_component(f"{name}_law", described(ties, *meaning, "law"))
    ties.follow()
    return follower


def update_followers(block: Any) -> None:
    for ties in parts_in(block, Constraint):
        if isinstance(ties, Ties):
            ties.follow()
