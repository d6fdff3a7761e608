"""``solve_flow``."""

from __future__ import annotations

from typing import Any

from pyomo_gaspower.components.gas_flow import Resistors
from pyomo_gaspower.control import RunControl
from pyomo_gaspower.errors import InputError, require_choice
from pyomo_gaspower.flow import held_laws, sdr
from pyomo_gaspower.flow.design import SdrDesign, designed, require_design
from pyomo_gaspower.flow.equations import Equations, Point, Progress
from pyomo_gaspower.flow.flow_result import conclude
from pyomo_gaspower.flow.link_modes import State
from pyomo_gaspower.flow.method_names import FORM_OF_METHOD, METHODS
from pyomo_gaspower.flow.newton import newton_state, steady_state
from pyomo_gaspower.flow.nodes_and_edges import Network, steady_network
from pyomo_gaspower.flow.verdicts import Impossible, Unsolved
from pyomo_gaspower.results.result import Result


def solve_flow(
    case_or_model: Any,
    *,
    method: str = "newton",
    design: SdrDesign | None = None,
    time_limit: float | None = None,
) -> Result:
    """Find every pressure and flow of a gas network in steady state.

    Nothing is optimised: supplies and stations hold their set points, and nodes with
    a fixed pressure balance the network. Limits are not enforced; those that are exceeded are the
    rows of ``result.violations``.

    Parameters
    ----------
    case_or_model
        A Case, or a path or built-in name of one; or a Pyomo model of one step, which is read as
        it stands and receives the solution.
    method
        ``"newton"``; ``"sdr"``, the per-pipe semidefinite relaxation; or ``"sdr-full"``, the one
        with a single matrix.
    design
        A cost from ``design_sdr`` for a relaxation, in place of the closed-form one.
    time_limit
        In seconds. It is checked between iterations.

    Returns
    -------
    Result
        Its tables have one row.

    Examples
    --------
    >>> case = gp.read_case("belgian-flow")
    >>> result = gp.solve_flow(case)
    >>> result.status, len(result.pressure_bar)
    ('solved', 1)
    """
    require_choice("method", method, METHODS)
    if design is not None:
        if method == "newton":
            raise InputError("the method newton takes no design; choose sdr or sdr-full")
        require_design(design, FORM_OF_METHOD[method])
    control = RunControl(time_limit)
    network = steady_network(case_or_model, segmented=method == "newton")
    step = network.at(0)

    def by_relaxation(step: Network, progress: Progress) -> State:
        def solve(equations: Equations) -> Point:
            if design is None:
                return sdr.solve_recentring(equations, FORM_OF_METHOD[method], control, progress)
            return sdr.solve_once(*designed(equations, design), control, progress)

        return steady_state(step, solve)

    def find(progress: Progress) -> None:
        if method == "newton":
            state = newton_state(step, control, progress)
        elif held_laws.has_constant_laws(step):
            state = by_relaxation(step, progress)
        else:
            progress.notes.append(held_laws.NOTE)
            state = newton_state(step, control)
            if not (state.squared_bar2 <= 0).any():
                try:
                    found = by_relaxation(held_laws.held_at(step, state), progress)
                except Impossible as reason:
                    # That is no verdict on the network, whose own laws are different.
                    raise Unsolved(f"with its laws held constant, {reason}") from None
                state = held_laws.with_links_of(state, found)
        progress.states.append(state)

    solver = "superlu" if method == "newton" else "clarabel"
    result = conclude(network, find, method=method, solver=solver)
    if method != "newton":
        fill_in_joints(network, result)
    result.seconds = control.elapsed_s
    return result


def fill_in_joints(network: Network, result: Result) -> None:
    """A relaxation takes pipes whole. A model that cuts them also needs the pressures inside."""
    pipes = [kind.rows for kind in network.given.kinds if isinstance(kind.role, Resistors)]
    if result.ok and any(rows.of_model and rows["segments"].max() > 1 for rows in pipes):
        result.tables["linepack_kg"] = solve_flow(network.given.model).linepack_kg
