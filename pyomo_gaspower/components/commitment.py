"""The constraints of a unit that may be switched on and off."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyomo.core import Binary, Constraint, Expression, Param, Var, value
from pyomo.core.expr.numeric_expr import NPV_MaxExpression

from pyomo_gaspower.components.declarations import (
    Restated,
    State,
    described,
)
from pyomo_gaspower.components.members import by_step
from pyomo_gaspower.components.tabular import TabularData
from pyomo_gaspower.tolerances import TOLERANCE

# Keeps 0.3 h in steps of 0.1 h at three steps.
_ROUNDING_H = 1e-9


class CommitmentData(TabularData):
    """The commitment of a block with ``power``, ``power_before`` and ``max_power``.

    The inequalities are those of Rajan and Takriti for minimum times, and of Morales-España,
    Latorre and Ramos for output, whose linear relaxations are tight. They also make ``start`` and
    ``stop`` whole wherever ``on`` is, so only ``on`` is a binary.
    """

    def _declare_commitment(self) -> None:
        data, time = self.data, self.time
        self.on = described(Var(time, domain=Binary, initialize=1), "on", role="derived")
        self.start = self._variable("start", "", 0.0, 1.0, role="derived")
        self.stop = self._variable("stop", "", 0.0, 1.0, role="derived")
        # Unless it is given, the first step follows itself, so it is neither a start nor a stop.
        before = self.on[0] if math.isnan(data.initial_mw) else float(data.initial_mw != 0)
        self.on_before = Expression(expr=before)
        hours = math.inf if math.isnan(data.initial_h) else data.initial_h
        self.hours_before = Param(initialize=hours, mutable=True)
        on = [self.on_before, *by_step(self.on)]
        changes = (on[t + 1] - on[t] == self.start[t] - self.stop[t] for t in time)
        self.change = self._constraint("starts and stops", "", "law", changes)
        self._declare_minimum_times()
        self._limit_output()
        self.switching_cost = Expression(
            expr=sum(
                cost * event[t]
                for event, column in ((self.start, "start_cost"), (self.stop, "stop_cost"))
                for t, cost in enumerate(self._per_step(column))
            )
        )

    def _steps_of(self, hours: float) -> int:
        return max(math.ceil(hours / self.time.step_hours - _ROUNDING_H), 1)

    def _declare_minimum_times(self) -> None:
        data, time = self.data, self.time
        #: 1 in the steps for which the time before the horizon keeps the unit on, or off.
        self.held_on = self._parameter("held on", "", 0.0)
        self.held_off = self._parameter("held off", "", 0.0)

        def recent(events: Any, hours: float, t: int) -> Any:
            return sum(events[k] for k in range(max(t + 1 - self._steps_of(hours), 0), t + 1))

        ups = (recent(self.start, data.min_up_h, t) + self.held_on[t] <= self.on[t] for t in time)
        self.min_up = self._constraint("minimum run", "", "law", ups)
        downs = (
            recent(self.stop, data.min_down_h, t) + self.held_off[t] + self.on[t] <= 1 for t in time
        )
        self.min_down = self._constraint("minimum rest", "", "law", downs)

    def _limit_output(self) -> None:
        data, time = self.data, self.time
        power, on, start, stop = map(by_step, (self.power, self.on, self.start, self.stop))
        least = self._per_step("min_mw")
        step_ramp = np.nan_to_num(data.ramp_mw_per_h * time.step_hours, nan=np.inf, posinf=np.inf)
        by_default = np.maximum(data.min_mw, step_ramp)
        edges = self._per_step(by_default if math.isnan(data.start_mw) else data.start_mw)
        floors = (power[t] >= least[t] * on[t] for t in time)
        self.lowest = self._constraint("output above its minimum", "MW", "limit", floors)

        def lost(t: int, event: Any) -> Any:
            """The capacity that a step lacks if it is the first or the last of a run."""
            if math.isinf(edges[t]):
                return 0
            return NPV_MaxExpression((self.max_power[t] - edges[t], 0.0)) * event

        starting = [lost(t, start[t]) for t in time]
        stopping = [lost(t, stop[t + 1]) for t in range(len(time) - 1)] + [0]
        # A run of one step starts and stops at once, and loses that capacity only once.
        apart = self._steps_of(data.min_up_h) == 1 and math.isfinite(min(edges))
        losses = starting if apart else [a + b for a, b in zip(starting, stopping, strict=True)]
        for name, lacks in (("highest", losses), ("highest_before_stop", stopping))[: 1 + apart]:
            caps = (power[t] + lacks[t] - self.max_power[t] * on[t] <= 0 for t in time)
            self.add_component(
                name, self._constraint("output beyond its maximum", "MW", "limit", caps)
            )
        if math.isfinite(edges[0]):
            above = max(np.max(data.max_mw), np.nan_to_num(data.initial_mw)) - edges[0]
            self.most_above_start = Param(initialize=max(float(above), 0.0), mutable=True)
            first_stop = self.power_before <= edges[0] + self.most_above_start * (1 - stop[0])
            self.first_stop = described(
                Constraint(expr=first_stop), "output before a stop", "MW", "limit"
            )
        if np.isfinite(step_ramp).any():
            self._limit_ramps(self._per_step(step_ramp[()]), least, edges)

    def _limit_ramps(self, ramps: list[float], least: list[Any], edges: list[float]) -> None:
        """Each row is the plain ramp while the unit runs, and is exact as it starts or stops."""
        power, on = [self.power_before, *by_step(self.power)], [self.on_before, *by_step(self.on)]
        # The output before the first step may lie below the minimum.
        floors = [min(value(least[0]), 0.0), *least]
        edges = [edges[0], *edges]
        for name, events, (high, low) in (("up", self.start, (1, 0)), ("down", self.stop, (0, 1))):
            rows = []
            for t, ramp in enumerate(ramps):
                a, b = t + high, t + low
                allowed = (ramp + floors[b]) * (on[a] - events[t]) - floors[b] * on[b]
                finite = math.isfinite(ramp) and math.isfinite(edges[a])
                rows.append(
                    power[a] - power[b] - allowed - edges[a] * events[t] <= 0 if finite else None
                )
            self.add_component(
                f"ramp_{name}",
                self._constraint(f"ramp {name} beyond its limit", "MW", "limit", rows),
            )

    def _refresh(self) -> None:
        super()._refresh()
        if not self.data.committable:
            return
        if hasattr(self, "most_above_start") and self.power_before.is_fixed():
            # An output that was handed over may exceed every maximum of this horizon.
            self.most_above_start = max(self.most_above_start.value, value(self.power_before))
        was_on = value(self.on_before) > 0.5
        for held, applies, least_h in (
            (self.held_on, was_on, self.data.min_up_h),
            (self.held_off, not was_on, self.data.min_down_h),
        ):
            owed_h = least_h - self.hours_before.value - _ROUNDING_H
            for t in self.time:
                held[t] = float(applies and t * self.time.step_hours < owed_h)

    def _restated(
        self, constraint: Any, step: int, upper: bool, value_of: Callable[[Any], float]
    ) -> Restated | None:
        name = constraint.parent_component().local_name
        if name not in ("lowest", "highest", "highest_before_stop"):
            return None
        least, is_on = value(self._per_step("min_mw")[step]), value_of(self.on[step]) > 0.5
        if name == "lowest":
            return Restated("minimum output", least, "MW", float(is_on))
        if not is_on:
            predicate = f"is off, and cannot run below its minimum output of {least:g} MW"
            return Restated("being off", 0.0, "MW", predicate=predicate)
        mw = value_of(self.power[step])
        at_most = mw > value(self.max_power[step]) * (1 - TOLERANCE)
        what = "maximum output" if at_most else "maximum output on starting or stopping"
        return Restated(what, value(self.max_power[step]) if at_most else round(mw, 3), "MW")

    def _commitment_states(self) -> Iterator[State]:
        yield State("on", self.on_before, by_step(self.on), stored=False)
        hours = [self.hours_before.value]
        states = [round(value(on)) for on in (self.on_before, *by_step(self.on))]
        for earlier, now in itertools.pairwise(states):
            hours.append((hours[-1] if now == earlier else 0.0) + self.time.step_hours)
        yield State("hours on or off", self.hours_before, hours[1:], stored=False)
