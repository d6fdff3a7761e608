"""Pipes cut into segments, each with the laws that the Pipeline block has."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from pyomo_gaspower.case import physics
from pyomo_gaspower.case.arithmetic import with_slope
from pyomo_gaspower.case.friction import PipeLoss
from pyomo_gaspower.case.gas import Gas


class Segments(NamedTuple):
    """Arrays by segment. The methods take the values at both ends as a pair: tail, then head."""

    #: None where Z is constant, and so is part of the coefficients.
    real_gas: Gas | None
    #: Whether any friction depends on the flow.
    viscous: bool
    loss: PipeLoss
    #: The weight of the head's squared pressure. A real gas has the rise in its place.
    weight: np.ndarray
    rise_m: np.ndarray
    kg_per_bar: np.ndarray

    @property
    def resistance(self) -> np.ndarray:
        return self.loss.resistance

    def take(self, which: np.ndarray) -> Segments:
        return Segments(*self[:2], self.loss.where(which), *(part[which] for part in self[3:]))

    def residual_bar2(self, ends_bar2: Any, flow_kg_s: np.ndarray) -> np.ndarray:
        if (gas := self.real_gas) is not None:
            ends_bar2 = [
                np.copysign(gas.equivalent_bar(np.sqrt(abs(bar2)), climb_m) ** 2, bar2)
                for bar2, climb_m in zip(ends_bar2, self._climbs_m(), strict=True)
            ]
        tail, head = ends_bar2
        signed_square = flow_kg_s * abs(flow_kg_s)
        residual = physics.pipe_residual(tail, head, signed_square, self.weight, self.resistance)
        return residual - self.loss.excess_bar2(flow_kg_s) if self.viscous else residual

    def slopes(self, ends_bar2: Any, flow_kg_s: np.ndarray) -> tuple[Any, Any, Any]:
        """The residual's derivatives by each squared pressure, and minus that by the flow."""
        by_flow = 2 * self.resistance * abs(flow_kg_s)
        if self.viscous:
            by_flow += with_slope(self.loss.excess_bar2, flow_kg_s)[1]
        if (gas := self.real_gas) is None:
            return 1.0, -self.weight, by_flow
        by_end = []
        for bar2, climb_m in zip(ends_bar2, self._climbs_m(), strict=True):
            bar = np.sqrt(abs(bar2) + 1e-30)
            if np.any(climb_m) or bar.max(initial=0.0) > gas.z_up_to_bar:
                by_end.append(np.multiply(*with_slope(gas.equivalent_bar, bar, climb_m)) / bar)
            else:
                by_end.append(1 / gas.z(bar))  # By the definition of the pseudo-pressure.
        return by_end[0], -by_end[1], by_flow

    def _climbs_m(self) -> tuple[Any, Any]:
        """From each end to the segment's mid height."""
        return (self.rise_m / 2, -self.rise_m / 2) if self.rise_m.any() else (0.0, 0.0)

    def held_kg(self, ends_bar: np.ndarray) -> np.ndarray:
        stored = ends_bar
        if (gas := self.real_gas) is not None:
            # Z means nothing at the negative pressures by which a collapse shows.
            stored = gas.stored_bar(np.maximum(ends_bar, 0.0)) + np.minimum(ends_bar, 0.0) / gas.z(
                0.0
            )
        return physics.linepack_kg(self.kg_per_bar, (stored[0], stored[1]))

    def held_kg_per_bar(self, ends_bar: np.ndarray) -> Any:
        """The derivative of ``held_kg`` by the pressure at each end."""
        gas = self.real_gas
        return self.kg_per_bar / 2 * (1 if gas is None else with_slope(gas.stored_bar, ends_bar)[1])
