"""Laws that the semidefinite relaxations cannot express, held at their values in a steady state.

The relaxations need laws that are linear in the squared pressures and in q·|q|.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from pyomo_gaspower.case.friction import PipeLoss
from pyomo_gaspower.control import RunControl
from pyomo_gaspower.flow import link_modes
from pyomo_gaspower.flow.link_modes import State
from pyomo_gaspower.flow.newton import newton_state
from pyomo_gaspower.flow.nodes_and_edges import Network, conducts
from pyomo_gaspower.flow.segments import Segments
from pyomo_gaspower.flow.verdicts import Unsolved

NOTE = (
    "The relaxation takes only constant laws, so compressibility, friction and the ratios of "
    "stations are held at the values that they have in the solution by Newton's method."
)
# A laminar pipe's resistance has no limit at rest, so it is taken at this share of a usual flow.
_LEAST_FLOW = 1e-3


def has_constant_laws(network: Network) -> bool:
    links, segments = network.links, network.segments
    adapts = conducts(links) & ~link_modes.is_proportional(links)
    return segments.real_gas is None and not segments.viscous and not adapts.any()


def relaxable(network: Network, control: RunControl) -> tuple[Network, State | None]:
    """One step of a network, if its laws are constant.

    Otherwise a network with constant laws and the same steady state, and that state.
    """
    if has_constant_laws(network):
        return network, None
    state = newton_state(network, control)
    if (state.squared_bar2 <= 0).any():
        raise Unsolved("the pressure runs out, so there is no state at which to hold the laws")
    return held_at(network, state), state


def held_at(network: Network, state: State) -> Network:
    first = network.first_link
    # Where there is no pressure, nothing flows, and any law will do.
    ends = np.nan_to_num(state.squared_bar2, nan=1.0)[np.array([network.tail, network.head])]
    least_kg_s = _LEAST_FLOW * np.abs(state.flow_kg_s).mean() or network.typical_kg_s
    segments = _held_pipes(network.segments, ends[:, :first], state.flow_kg_s[:first], least_kg_s)
    links, modes, kg_s = network.links, state.modes, state.flow_kg_s[first:]
    bar, adapts = np.sqrt(ends[:, first:]), ~link_modes.is_proportional(links)
    ratio = np.where(modes == link_modes.REVERSED, bar[0] / bar[1], bar[1] / bar[0])
    fuel = link_modes.drive_fuel_kg_s(network, modes, bar, kg_s)
    runs, none = ~adapts | (modes < link_modes.BYPASS), np.zeros(len(modes))
    held = links._replace(
        forward=links.forward & runs,
        backward=links.backward & (~adapts | (modes == link_modes.REVERSED)),
        bypass=links.bypass & ~adapts,
        level=links.level | (adapts & (modes == link_modes.BYPASS)),
        ratio=np.where(adapts, ratio, links.ratio),
        setpoint_bar=none + np.nan,
        inlet_loss_bar=none,
        outlet_loss_bar=none,
        fuel_fraction=links.fuel_fraction + fuel / np.where(fuel > 0, abs(kg_s), 1.0),
        driven=none > 0,
        lifted=none > 0,
    )
    return dataclasses.replace(network, segments=segments, links=held)


def with_links_of(exact: State, found: State) -> State:
    """A held ratio says neither what mode a link is in, nor how parallel links share a flow."""
    first = len(exact.flow_kg_s) - len(exact.modes)
    flow_kg_s = np.append(found.flow_kg_s[:first], exact.flow_kg_s[first:])
    return State(flow_kg_s, found.squared_bar2, exact.modes)


def _held_pipes(
    segments: Segments, ends_bar2: np.ndarray, flow_kg_s: np.ndarray, least_kg_s: float
) -> Segments:
    """The resistance at each pipe's flow, and the weight that then makes its law hold exactly."""
    size_kg_s = np.maximum(abs(flow_kg_s), least_kg_s)
    per_bar2, _, _ = segments.slopes(ends_bar2, flow_kg_s)
    resistance = segments.loss.bar2(size_kg_s) / size_kg_s**2 / per_bar2
    weight = (ends_bar2[0] - resistance * flow_kg_s * abs(flow_kg_s)) / ends_bar2[1]
    loss = PipeLoss("rough", resistance)
    return Segments(None, False, loss, weight, 0 * weight, segments.kg_per_bar)
