import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_gaspower as gp
from benchmarks.scaling import raise_demand
from benchmarks.systems import generate
from pyomo_gaspower.algebra.translation import translate
from pyomo_gaspower.solvers import warm_start


def restarted(demand_mw):
    """Three units of 100 MW, of which the cheapest served 99 MW, behind a line of 110 MW."""
    m = pyo.ConcreteModel()
    m.mw = pyo.Var(range(3), bounds=(0, 100), initialize={0: 99, 1: 0, 2: 0})
    m.cost = pyo.Objective(expr=10 * m.mw[0] + 10.5 * m.mw[1] + 1000 * m.mw[2])
    m.balance = pyo.Constraint(expr=sum(m.mw.values()) == demand_mw)
    m.line = pyo.Constraint(expr=(-110, m.mw[0], 110))
    return warm_start.restart(translate(m).problem, np.array([10.0, 0.0]))


def test_a_small_change_loosens_the_limits_that_may_flip():
    start, options = restarted(101)
    # A firm price is 60 times the cost of 990, per variable and over 100 MW: 198.
    assert start.x == pytest.approx([97, 3 * math.exp(-0.5 / 198), 3 * math.exp(-990 / 198)])
    assert start.reduced_costs == pytest.approx([-5.94 * math.exp(-0.1), 5.94, 990])
    # The line is 5 % of its 220 MW from its upper limit, and its firm price is 90.
    assert start.row_duals == pytest.approx([10, -2.7 * math.exp(-0.5)])
    assert options["warm_start_bound_frac"] < 0.01


@pytest.mark.parametrize("demand_mw", [90, 110])
def test_a_large_change_leaves_ipopt_to_loosen_every_limit(demand_mw):
    start, options = restarted(demand_mw)
    assert start.x.tolist() == [99, 0, 0] and start.row_duals.tolist() == [10, 0]
    assert start.reduced_costs == pytest.approx([0, 0.5, 990])
    assert options["warm_start_bound_frac"] == 0.1


@pytest.mark.parametrize("seed", range(4))
def test_a_loosened_start_ends_at_the_cost_of_a_cold_one(seed):
    solved, fresh = (gp.build_model(generate(20, 12, seed, hours=8)) for _ in range(2))
    gp.solve(solved, solver="embedded")
    raise_demand(solved)
    raise_demand(fresh)
    warm, cold = (gp.solve(model, solver="embedded") for model in (solved, fresh))
    assert warm.status == "solved" and not any("started again" in note for note in warm.notes)
    assert warm.objective == pytest.approx(cold.objective, rel=1e-5)
    assert warm.iterations < cold.iterations


def test_the_option_that_crashes_ipopt_is_refused():
    options = {"warm_start_init_point": "yes", "warm_start_target_mu": 1e-3}
    with pytest.raises(gp.InputError, match="warm_start_target_mu"):
        gp.solve(gp.read_case("belgian-ieee14"), solver="embedded", options=options)
