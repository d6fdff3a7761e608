import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_gaspower as gp
from pyomo_gaspower.algebra.splitting import split_products
from pyomo_gaspower.algebra.translation import translate
from tests.support.networks import valley_with_everything

LEAVES = st.sampled_from(["m.x[0]", "m.x[1]", "m.x[2]", "m.fixed", "m.p", "m.named", "2", "-0.5"])
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "(-{} + {})", "({}**2 + {})", "({} / (3 + {}**2))"),
    *("(pyo.sin({}) * {})", "({0} * abs({0}) + {1})", "(m.p * m.x[0] * abs(m.x[0]) + {} / 4 + {})"),
]
FORMULAS = st.recursive(
    LEAVES, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=6
)


def model_of(formula):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 0.7, 1: -1.3, 2: 0.4})
    m.fixed = pyo.Var(initialize=1.1)
    m.fixed.fix()
    m.p = pyo.Param(initialize=1.5, mutable=True)
    m.named = pyo.Expression(expr=m.x[1] - 2 * m.x[2] + 1)
    m.row = pyo.Constraint(expr=(None, eval(formula) + m.x[2], 3))
    m.cost = pyo.Objective(expr=eval(formula) + m.x[0], sense=pyo.maximize)
    return m


@given(FORMULAS)
@settings(max_examples=150)
def test_values_and_derivatives_of_any_expression(formula):
    m = model_of(formula)
    problem = translate(m).problem
    rows, x, width = problem.constraints, problem.start, problem.width
    assert rows(x)[0] == pytest.approx(pyo.value(m.row.body))
    assert problem.cost(x) == pytest.approx(-pyo.value(m.cost))

    def slopes(point):
        return rows.jacobian(point).matrix(1, width).toarray()[0]

    steps = 1e-6 * np.eye(width)
    assert slopes(x) == pytest.approx(
        [(rows(x + h) - rows(x - h))[0] / 2e-6 for h in steps], rel=1e-4, abs=1e-4
    )
    curvature = np.triu([(slopes(x + h) - slopes(x - h)) / 2e-6 for h in steps])
    assert rows.hessian(x, np.ones(1)).matrix(width, width).toarray() == pytest.approx(
        curvature, rel=1e-4, abs=1e-4
    )
    split, products = split_products(rows.products), rows.products
    quadratic = products.values @ (x[products.left] * x[products.right])
    assert split.weights @ split.roots(x) ** 2 == pytest.approx(quadratic)


def test_every_row_of_a_network_agrees_with_pyomo():
    model = gp.build_model(valley_with_everything(), segment_km=50)
    translation = translate(model)
    x = np.random.default_rng(1).uniform(1, 60, translation.problem.width)
    for variable, value in zip(translation.variables, x, strict=True):
        variable.set_value(value, skip_validation=True)
    expected = [pyo.value(constraint.body) for constraint in translation.constraints]
    assert translation.problem.constraints(x) == pytest.approx(expected)
    assert len(translation.problem.pipes.rows) == 4 * (3 + 1 + 1)


def test_a_pipe_is_known_by_its_form_and_its_violation_is_a_pressure():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, None), initialize=50), pyo.Var(bounds=(0, None), initialize=30)
    m.q = pyo.Var(initialize=10)
    m.pipe = pyo.Constraint(expr=(m.b**2 + 8 * m.q * abs(m.q) - m.a**2) / 100 == 0)
    m.with_more = pyo.Constraint(expr=m.a**2 - m.b**2 - 8 * m.q * abs(m.q) + m.q == 0)
    m.not_a_pipe = pyo.Constraint(expr=m.a**2 + m.b**2 - 8 * m.q * abs(m.q) == 0)
    problem = translate(m).problem
    assert (problem.pipes.rows.tolist(), problem.pipes.plain.tolist()) == ([0, 1], [True, False])
    assert problem.violations(problem.start)[:3] == pytest.approx([800 / 80, 810 / 80, 2600])


def test_an_active_row_counts_once_whatever_refers_to_it():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2))
    m.part = pyo.Block(range(2))
    for k, part in m.part.items():
        part.floor = pyo.Constraint(expr=m.x[k] >= k)
    m.part[1].deactivate()
    m.floor_again, m.part_again = pyo.Reference(m.part[0].floor), pyo.Reference(m.part[0])
    assert [row.name for row in translate(m).constraints] == ["part[0].floor"]


@pytest.mark.parametrize("fixed", [None, 0, 1])
def test_a_variable_times_a_weighted_sum(fixed):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize={0: 2, 1: 3, 2: 5})
    m.row = pyo.Constraint(expr=m.x[0] * (7 * m.x[1] - 11 * m.x[2] + 13 * m.x[0]) <= 1)
    if fixed is not None:
        m.x[fixed].fix()
    problem = translate(m).problem
    assert problem.constraints(problem.start).tolist() == [2 * (21 - 55 + 26)]
