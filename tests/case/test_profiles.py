import numpy as np
import pandas as pd
import pytest

from pyomo_gaspower import Case
from pyomo_gaspower.case.profiles import time_grid, varying_values
from pyomo_gaspower.case.times import step_means
from pyomo_gaspower.case.validation import validated
from tests.support.case_files import problems_of


def make_case(columns, time=("00:00", "00:15", "01:30"), hours=2):
    return Case(
        time={"horizon_hours": hours},
        gas_nodes={"id": ["N"]},
        gas_supplies=[{"id": "S.1", "node": "N", "min_kg_s": 2, "max_kg_s": 10, "profile": "p"}],
        profiles={"time": time, "p": [1, 2, 4], **columns},
    )


def supply_values(case, step_minutes=None):
    case = validated(case)
    values = varying_values(case, *time_grid(case, step_minutes))["gas_supplies"]["S.1"]
    return {column: steps.tolist() for column, steps in values.items()}


def test_step_takes_the_mean_over_its_interval():
    # 10·(¼·1 + ¾·2) and 10·(½·2 + ½·4)
    assert supply_values(make_case({})) == {"max_kg_s": [17.5, 30]}
    assert supply_values(make_case({}), 30) == {"max_kg_s": [15, 20, 20, 40]}


def test_override_sets_a_value_and_is_multiplied_before_averaging():
    columns = {"gas_supplies.S.1.cost_per_kg": [4, 8, 0], "gas_supplies.S.1.max_kg_s": [8, 4, 3]}
    # ¼·8·1 + ¾·4·2 and ½·4·2 + ½·3·4
    assert supply_values(make_case(columns)) == {"cost_per_kg": [7, 4], "max_kg_s": [8, 10]}


@pytest.mark.parametrize("seed", range(10))
def test_means_agree_with_a_minute_by_minute_average(seed):
    rng = np.random.default_rng(seed)
    starts = np.append(0, np.sort(rng.choice(np.arange(1, 240), 12, replace=False)))
    values = rng.normal(size=13)
    by_minute = np.repeat(values, np.diff(starts, append=240))
    means = step_means(starts * 60.0, values, 6, 2400)
    assert means == pytest.approx(by_minute.reshape(6, 40).mean(axis=1), abs=1e-12)


def test_timestamps_count_real_time_across_a_change_of_clocks():
    time = pd.date_range("2026-03-29 01:00", periods=3, freq="h", tz="Europe/Brussels")
    case = make_case({}, pd.Series(list(time.to_pydatetime()), dtype=object))
    assert validated(case).profiles.index.tolist() == ["00:00", "01:00", "02:00"]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (make_case({}, hours=3), "the profiles end at 02:45, before the horizon of 03:00"),
        (make_case({}, ["00:00", None, "02:00"]), "row 2, column time: a value is required"),
        (make_case({"q": [1, None, 1]}), "row 2, column q: a value is required"),
        (make_case({"p": [1, 0.1, 0.1]}), "at 01:00: min_kg_s (2) is above max_kg_s (1)"),
        (make_case({"gas_supply.S.1.max_kg_s": 5}), "did you mean 'gas_supplies'?"),
        (make_case({"gas_supplies.S1.max_kg_s": 5}), "did you mean 'S.1'?"),
        (make_case({"gas_supplies.max_kg_s": 5}), "is named TABLE.ID.COLUMN"),
        (make_case({"gas_nodes.N.height_m": 5}), "'height_m' cannot vary in time"),
        (make_case({"gas_nodes.N.p_max_bar": 5e6}), "must be at most 1000"),
    ],
)
def test_faults_of_profiles(case, message):
    (problem,) = problems_of(validated, case)
    assert message in problem


def test_several_profiles_are_averaged_at_once():
    starts, values = np.array([0.0, 1800, 5400]), np.array([[2.0, 4, 8], [1, 1, -1]])
    assert step_means(starts, values, 2, 3600).tolist() == [[3, 6], [1, 0]]
