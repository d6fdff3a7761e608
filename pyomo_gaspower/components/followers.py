"""Variables that a smooth law ties to another one.

With them a real gas keeps the algebra of an ideal one: its balances stay linear, and its pipe laws
stay sums of squares.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var, value

from pyomo_gaspower.components.declarations import described
from pyomo_gaspower.components.members import Members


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
    follower = described(Var(index, bounds=bounds), *meaning, "derived")
    block.add_component(name, follower)
    rows = {key: follower[key] - law(leader) == 0 for key, leader in leaders.items()}
    tie = Constraint(follower.index_set(), rule=Members(rows))
    block.add_component(f"{name}_law", described(tie, *meaning, "law"))
    vars(block.data).setdefault("followers", []).append((name, law, list(leaders.values())))
    _follow(follower, law, list(leaders.values()))
    return follower


def update_followers(block: Any) -> None:
    """Give the block's followers the values that those of their leaders imply."""
    for name, law, leaders in getattr(block.data, "followers", ()):
        _follow(block.component(name), law, leaders)


def _follow(follower: Var, law: Callable[[Any], Any], leaders: list[Any]) -> None:
    known = np.array([value(leader, exception=False) for leader in leaders], dtype=float)
    with np.errstate(all="ignore"):
        amounts = law(known).tolist()
    for variable, amount in zip(follower.values(), amounts, strict=True):
        if not variable.fixed and amount == amount:
            variable.set_value(amount, skip_validation=True)
