"""Quick ways into and out of Pyomo's containers, whose general ones take most of a large run."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, Reals, value
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.initializer import InitializerBase
from pyomo.core.base.param import ParamData
from pyomo.core.base.set import SetData
from pyomo.core.base.var import IndexedVar, VarData
from pyomo.core.expr import numeric_expr as nodes

SUMS = {nodes.LinearExpression, nodes.SumExpression}
NAMED = {ExpressionData, ScalarExpression}
# A named expression is a sum of one term.
_SUMS = SUMS | NAMED
_PLAIN = {float, int}
_PRODUCTS = {nodes.MonomialTermExpression, nodes.ProductExpression, nodes.NPV_ProductExpression}


class Members(InitializerBase):
    """The rule of a Param or an Expression whose members are known.

    Pyomo would validate every key of a dict, and inspect the signature of a function.
    """

    __slots__ = ("_members",)

    def __init__(self, members: Mapping[Any, Any]) -> None:
        self._members = members

    def __call__(self, parent: Any, index: Any) -> Any:
        return self._members[index]


class Known:
    """A component whose members are given with their indices, in the order of its sets."""

    #: One that Pyomo has initialised. Copying its attributes takes a fraction of that time.
    _blank: ClassVar[Any]

    def __init__(self, *sets: Any, members: Iterable[tuple[Any, Any]]) -> None:
        if len(sets) == 1 and isinstance(sets[0], SetData) and sets[0].parent_block() is not None:
            vars(self).update(vars(self._blank), _data={}, _index_set=sets[0])
        else:
            super().__init__(*sets)
        self._members = members

    def _members_to_construct(self: Any) -> Iterable[tuple[Any, Any]]:
        members, self._members, self._constructed = self._members, (), True
        for anonymous in self._anonymous_sets or ():
            anonymous.construct()
        return members


class KnownVar(Known, IndexedVar):
    """A real variable. Each member is given as its lower bound, upper bound and start."""

    _blank = IndexedVar(AnyIndex)

    def construct(self, data: Any = None) -> None:
        for index, (lower, upper, start) in self._members_to_construct():
            member = self._data[index] = VarData(self)
            member._index, member._domain, member._lb, member._ub = index, Reals, lower, upper
            member.set_value(start, skip_validation=True)


class KnownConstraint(Known, IndexedConstraint):
    """Each member is given as a relation, or as None where an index has none."""

    _blank = IndexedConstraint(AnyIndex)

    def construct(self, data: Any = None) -> None:
        for index, relation in self._members_to_construct():
            if relation is not None:
                member = self._data[index] = ConstraintData(component=self)
                member._index = index
                member.set_value(relation)


def linear(*terms: tuple[float, Any]) -> Any:
    """The sum of weights times variables, several times faster than by Pyomo's operators."""
    return nodes.LinearExpression([nodes.MonomialTermExpression(term) for term in terms if term[0]])


def number_of(amount: Any) -> float:
    """Pyomo's ``value``, with short cuts for the commonest shapes; NaN where there is none."""
    kind = amount.__class__
    if kind is float:
        return amount
    if kind is VarData or kind is ParamData:
        number = amount._value
        if number.__class__ is float:
            return number
        number = amount.value
    elif kind in _PRODUCTS:
        one, other = amount.args
        return (one if one.__class__ is float else number_of(one)) * number_of(other)
    elif kind in _SUMS:
        return sum(map(number_of, amount.args))
    elif kind is nodes.NPV_MaxExpression:
        return max(map(number_of, amount.args))
    else:
        number = value(amount, exception=False)
    return math.nan if number is None else number


def numbers_of(amounts: Iterable[Any]) -> np.ndarray:
    """``number_of`` each."""
    # NumPy reads None as NaN.
    numbers = [
        a._value if a.__class__ is VarData else a if a.__class__ is float else number_of(a)
        for a in amounts
    ]
    return np.array(numbers, float)


def bounds_of(variables: Sequence[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper bounds, which are infinite where there is none."""

    def side(limits: list[Any], absent: float) -> np.ndarray:
        numbers = [
            absent if b is None else b if type(b) in _PLAIN else number_of(b) for b in limits
        ]
        return np.array(numbers, dtype=float)

    lower = side([variable._lb for variable in variables], -math.inf)
    upper = side([variable._ub for variable in variables], math.inf)
    # Pyomo adds the limits of a domain, and refuses a bound that makes no sense.
    doubtful = np.flatnonzero(~((lower < math.inf) & (upper > -math.inf))).tolist()
    for position in (*doubtful, *beyond_reals(variables)):
        low, high = variables[position].bounds
        lower[position] = -math.inf if low is None else low
        upper[position] = math.inf if high is None else high
    return lower, upper


def beyond_reals(variables: Sequence[Any]) -> list[int]:
    """The positions of those that have a domain of their own."""
    return [k for k, variable in enumerate(variables) if variable._domain is not Reals]


class Containers:
    """The components that hold some variables or constraints, each listed once."""

    def __init__(self, parts: Sequence[Any]) -> None:
        # The members of a component share one weak reference to it, and mostly follow each other.
        keys = np.array([id(part._component) for part in parts], dtype=np.int64)
        starts = np.flatnonzero(np.diff(keys, prepend=0))
        firsts = dict(zip(keys[starts].tolist(), starts.tolist(), strict=True))
        self.components = [parts[k].parent_component() for k in firsts.values()]
        number = {key: k for k, key in enumerate(firsts)}
        by_run = np.array([number[key] for key in keys[starts].tolist()], dtype=np.int64)
        self._of_part = by_run.repeat(np.diff(starts, append=len(keys)))

    def answers(self, question: Callable[[Any], Any]) -> np.ndarray:
        """An answer for each variable or constraint, asked once of each component."""
        return np.array(list(map(question, self.components)))[self._of_part]


def by_index(component: Any) -> Mapping[Any, Any]:
    """The members of a component. Its own ``items`` and ``values`` look up each index again."""
    return component._data


def by_step(component: Any) -> list[Any]:
    """The members of a component that is indexed by step."""
    return list(by_index(component).values())


def parts_in(block: BlockData, ctype: type | None = None) -> list[Any]:
    """The values of ``block.component_map(ctype)``."""
    order = block._decl_order
    if ctype is None:
        return [part for part, _ in order if part is not None]
    parts, position = [], block._ctypes[ctype][0] if ctype in block._ctypes else None
    while position is not None:
        part, position = order[position]
        if part is not None:
            parts.append(part)
    return parts


def same_parts(earlier: Sequence[Any] | None, now: Sequence[Any]) -> bool:
    """Whether they are the very same objects. Pyomo's ``==`` would build an expression."""
    return earlier is not None and len(earlier) == len(now) and all(map(operator.is_, earlier, now))


def blocks_in(block: BlockData, *, active: bool | None = None) -> list[BlockData]:
    """The block and those below it, in the order of Pyomo's ``block_data_objects``."""
    # A Reference can lead to a block a second time.
    found: dict[int, BlockData] = {}

    def visit(blocks: Iterable[BlockData]) -> None:
        for one in blocks:
            if active is None or one._active == active:
                found[id(one)] = one
                for below in parts_in(one, Block) if Block in one._ctypes else ():
                    if active is None or below.active == active:
                        visit(_members_of(below))

    visit([block])
    return list(found.values())


def active_members(blocks: Iterable[BlockData], ctype: type) -> list[Any]:
    """The active constraints, objectives or the like that ``blocks`` hold themselves."""
    components = [part for block in blocks for part in parts_in(block, ctype) if part.active]
    found = [member for part in components for member in _members_of(part) if member.active]
    if all(map(_has_own_members, components)):
        return found
    # A Reference can lead to a member a second time.
    return list({id(member): member for member in found}.values())


def _has_own_members(component: Any) -> bool:
    return type(getattr(component, "_data", None)) is dict


def _members_of(component: Any) -> Iterable[Any]:
    if _has_own_members(component):
        return by_index(component).values()
    return component.values() if component.is_indexed() else [component]
