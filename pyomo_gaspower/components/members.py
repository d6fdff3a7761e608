"""Quick ways into and out of Pyomo's containers, whose general ones take most of a large run."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pyomo.core import Block, Constraint, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.initializer import InitializerBase
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

#: A named expression is a sum of one term.
SUMS = {ExpressionData, ScalarExpression, nodes.LinearExpression, nodes.SumExpression}
_PRODUCTS = {nodes.MonomialTermExpression, nodes.ProductExpression, nodes.NPV_ProductExpression}


class Members(InitializerBase):
    """The rule of a component whose members are known. Indices that it lacks are skipped.

    Pyomo would validate every key of a dict, and inspect the signature of a function.
    """

    __slots__ = ("_members",)

    def __init__(self, members: Mapping[Any, Any]) -> None:
        self._members = members

    def __call__(self, parent: Any, index: Any) -> Any:
        return self._members.get(index, Constraint.Skip)


def linear(*terms: tuple[float, Any]) -> Any:
    """The sum of weights times variables, several times faster than by Pyomo's operators."""
    return nodes.LinearExpression([nodes.MonomialTermExpression(term) for term in terms if term[0]])


def number_of(amount: Any) -> float:
    """Pyomo's ``value``, with short cuts for the commonest shapes; NaN where there is none."""
    kind = amount.__class__
    if kind is float:
        return amount
    if kind is VarData or kind is ParamData:
        number = amount.value
    elif kind in _PRODUCTS:
        one, other = amount.args
        return (one if one.__class__ is float else number_of(one)) * number_of(other)
    elif kind in SUMS:
        return sum(map(number_of, amount.args))
    else:
        number = value(amount, exception=False)
    return math.nan if number is None else number


def by_index(component: Any) -> Mapping[Any, Any]:
    """The members of a component. Its own ``items`` and ``values`` look up each index again."""
    return component._data


def by_step(component: Any) -> list[Any]:
    """The members of a component that is indexed by step."""
    return list(by_index(component).values())


def blocks_in(block: BlockData, *, active: bool | None = None) -> list[BlockData]:
    """The block and those below it, in the order of Pyomo's ``block_data_objects``."""

    def below(parent: BlockData) -> Iterator[BlockData]:
        yield parent
        if parent.contains_component(Block):
            for child in parent.component_data_objects(Block, active=active, descend_into=False):
                yield from below(child)

    if active is not None and block.active != active:
        return []
    # A Reference can lead to a block a second time.
    return list({id(found): found for found in below(block)}.values())


def active_members(blocks: Iterable[BlockData], ctype: type) -> list[Any]:
    """The active constraints, objectives or the like that ``blocks`` hold themselves."""
    found = {
        id(member): member
        for block in blocks
        if block.contains_component(ctype)
        for component in block.component_map(ctype).values()
        if component.active
        for member in _members_of(component)
        if member.active
    }
    return list(found.values())


def _members_of(component: Any) -> Iterable[Any]:
    if type(getattr(component, "_data", None)) is dict:
        return by_index(component).values()
    return component.values() if component.is_indexed() else [component]
