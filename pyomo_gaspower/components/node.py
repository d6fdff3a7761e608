"""What gas nodes and buses share: a balance of all that is joined to them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pyomo_gaspower.components.base import ports_of
from pyomo_gaspower.components.declarations import Carrier, Port, described
from pyomo_gaspower.components.members import KnownConstraint, by_step, parts_in, same_parts
from pyomo_gaspower.components.switching_off import gates
from pyomo_gaspower.components.tabular import TabularData
from pyomo_gaspower.errors import InputError


class NodeData(TabularData):
    """A place at which each of ``carriers`` is balanced."""

    #: The name of the variable whose limits hold even if nothing is joined to the node.
    potential = ""

    def join(self, blocks: list[Any], ports: Mapping[int, Sequence[Port]]) -> None:
        """Balance these blocks here. Those that are off count once they are activated."""
        self.private_data()["joined"] = blocks
        self.write_balances(ports)

    def write_balances(self, ports: Mapping[int, Sequence[Port]] | None = None) -> None:
        """Without the blocks' ``ports`` it is only catching up, and leaves edited rows alone."""
        memory = self.private_data()
        blocks = [block for block in memory.get("joined", ()) if block.active]
        if same_parts(memory.get("written from"), parts := parts_of(blocks)):
            return
        edited = [row for row, expression in memory.get("rows", ()) if row.expr is not expression]
        if edited and ports is None:
            return
        refuse_to_overwrite(edited)
        memory["rows"], memory["written from"] = [], parts
        for carrier in self.carriers:
            self._write_balance(carrier, blocks, ports or {})
            memory["rows"] += [(row, row.expr) for row in by_step(self.component(carrier.balance))]

    def _write_balance(
        self, carrier: Carrier, blocks: Sequence[Any], ports: Mapping[int, Sequence[Port]]
    ) -> None:
        feeds = self._own_feeds(carrier)
        for block in blocks:
            for port in ports.get(id(block)) or ports_of(block):
                if port.node is self and port.carries.name == carrier.name:
                    factors, amounts = gates(block, self), port.injection
                    feeds.append([math.prod(factors) * a for a in amounts] if factors else amounts)
        totals = map(sum, zip(*feeds, strict=True))
        rows = {t: (0, s, 0) if _is_number(s) else s == 0 for t, s in enumerate(totals)}
        inactive = []
        if (earlier := self.component(carrier.balance)) is not None:
            inactive = [t for t, row in earlier.items() if not row.active and t in rows]
            self.del_component(earlier)
        balance = KnownConstraint(self.time, members=rows.items())
        described(balance, f"{carrier.name} balance", carrier.unit, "balance")
        self.add_component(carrier.balance, balance)
        for t in inactive:
            balance[t].deactivate()

    def _own_feeds(self, carrier: Carrier) -> list[Sequence[Any]]:
        """What the node itself feeds into its balance, each with one amount per step."""
        return []

    def anchor(self, island: Sequence[Any]) -> None:
        """Called on one node of each group whose potentials are tied to each other."""

    def tie_to(self, other: Any) -> None:
        """Called when a branch between two nodes is activated in a connected model."""


def _is_number(total: Any) -> bool:
    return not hasattr(total, "is_potentially_variable") or not total.is_potentially_variable()


def parts_of(blocks: Sequence[Any]) -> list[Any]:
    """The blocks and their parts, since a user may replace a block's cost or demand."""
    return [part for block in blocks for part in (block, *parts_in(block))]


def refuse_to_overwrite(edited: Sequence[Any]) -> None:
    if edited:
        raise InputError(
            f"{edited[0].name} has been edited, and the change of equipment would overwrite it; "
            "change the equipment, connect, and then edit it"
        )
