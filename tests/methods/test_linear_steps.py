"""Sequential LP on the route of large models, where interior-point steps come first."""

import pytest

import pyomo_gaspower as gp
from benchmarks.systems import generate
from pyomo_gaspower.solvers import highs, ipopt
from pyomo_gaspower.solvers.solution import Solution


@pytest.fixture(autouse=True)
def every_problem_is_large(monkeypatch):
    monkeypatch.setattr(highs, "_LARGE", 0)


def belgian():
    return gp.build_model(gp.read_case("belgian-ieee14"), step_minutes=240)


@pytest.mark.parametrize("seed", range(3))
def test_it_reaches_the_cost_of_the_default_method(seed):
    case = generate(12, 8, seed, hours=6)
    by_slp = gp.solve(case, "slp")
    assert by_slp.status == "solved"
    assert by_slp.objective == pytest.approx(gp.solve(case).objective, rel=1e-5)


def test_slp_from_an_interior_point_reaches_the_cost_of_ipopt():
    by_slp, by_ipopt = (gp.solve(belgian(), method) for method in ("slp", "auto"))
    assert by_slp.status == "solved"
    assert by_slp.objective == pytest.approx(by_ipopt.objective, rel=1e-5)


def test_ipopt_takes_the_first_step_and_highs_the_last():
    assert gp.solve(belgian(), "slp", max_iterations=1, diagnose=False).solver.startswith("ipopt")
    assert gp.solve(belgian(), "slp").solver == "highs"


@pytest.mark.parametrize("outcome", ["failed", "proven infeasible", "unbounded"])
def test_only_an_optimum_is_taken_from_ipopt(monkeypatch, outcome):
    least = gp.solve(belgian()).objective
    monkeypatch.setattr(ipopt, "interior_optimum", lambda *_: Solution(outcome, "other"))
    result = gp.solve(belgian(), "slp")
    assert (result.status, result.objective) == ("solved", pytest.approx(least, rel=1e-5))


def test_without_a_basis_from_crossover_the_interior_steps_finish_with_the_same_prices(monkeypatch):
    expected = gp.solve(belgian())
    monkeypatch.setattr(highs.Highs, "start_near", lambda *_: None)
    result = gp.solve(belgian(), "slp")
    assert result.status == "solved"
    assert result.objective == pytest.approx(expected.objective, rel=1e-5)
    prices, expected_prices = (r.power_price_per_mwh.to_numpy() for r in (result, expected))
    assert prices == pytest.approx(expected_prices, abs=0.01)
