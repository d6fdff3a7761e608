"""Discrete choices, and constraints that hold only while one is made."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core import Binary, Var
from pyomo.core.base.var import IndexedVar, VarData

from pyomo_gaspower.components.members import parts_in


class ChoiceData(VarData):
    """A binary that rests at a given value until a method that can choose it does.

    A resting choice is fixed as far as Pyomo can tell, so no continuous solver relaxes it. Calling
    ``fix`` or ``unfix`` makes it an ordinary variable.
    """

    __slots__ = ("resting",)

    @property
    def fixed(self) -> bool:
        return self._fixed

    @fixed.setter
    def fixed(self, fixed: bool) -> None:
        VarData.fixed.fset(self, fixed)
        self.resting = False

    def rest(self) -> None:
        self.fixed = True
        self.resting = True


class Choice(IndexedVar):
    """Binaries over ``index``, which rest at ``given``."""

    _ComponentDataClass = ChoiceData

    def __init__(self, index: Iterable[Any], given: bool) -> None:
        super().__init__(index, domain=Binary, initialize=int(given))

    def construct(self, data: Any = None) -> None:
        if not self.is_constructed():
            super().construct(data)
            for choice in self.values():
                choice.rest()


def is_resting(variable: Any) -> bool:
    return getattr(variable, "resting", False)


def only_while(indicator: Any, excess: Any, *, equal: bool = False) -> Any:
    """``excess`` ≤ 0, or = 0, wherever ``indicator`` is above zero; always if that is None.

    The indicator is a binary, one minus a binary, or a flow that cannot be negative. The product
    needs no big constant, so it stays true whatever limits a user sets later.
    """
    body = excess if indicator is None else indicator * excess
    return body == 0 if equal else body <= 0


def resting_choices(blocks: Iterable[Any]) -> list[ChoiceData]:
    return [
        choice
        for block in blocks
        for part in parts_in(block, Var)
        if isinstance(part, Choice)
        for choice in part.values()
        if choice.resting
    ]
