"""Many terms at once, which NumPy evaluates, against a few at a time, which CasADi does."""

import numpy as np
import pyomo.environ as pyo
import pytest

from pyomo_gaspower.algebra.compiled import Compiled
from pyomo_gaspower.algebra.shapes import SMOOTH_FUNCTIONS, traced

FORMULAS = [
    *(f"pyo.{name}(x * y / 3)" for name in sorted(SMOOTH_FUNCTIONS)),
    "x**y + 2**x - y**2.5 / x",
    "abs(x - y) ** 3 + x**3",
    "MaxExpression((x, y, 1.5)) ** 3 * MinExpression((x, 2 * y))",
    "pyo.Expr_if(x <= y, x**3, pyo.log(x - y))",
    "pyo.Expr_if(pyo.inequality(-1, x, 1, strict=True), y**3, x / y)",
    "pyo.Expr_if(x == y, x**3, -y)",
    "pyo.Expr_if(x, y**3, x / y)",
]


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("formula", FORMULAS)
def test_numpy_follows_casadi_also_outside_a_functions_domain(formula, order):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    names = vars(pyo.expr.numeric_expr) | {"pyo": pyo, "x": m.x, "y": m.y}
    shape, _, own = traced(eval(formula, names), fold_fixed=False)
    points = np.random.default_rng(0).uniform(-3, 3, (400, 2))
    points[:50] = points[:50].round()
    constants = np.tile(np.array(own, dtype=float), (400, 1))
    function = Compiled(shape, order)
    few = [function(points[k : k + 100], constants[k : k + 100]) for k in range(0, 400, 100)]
    function._by_casadi = lambda *_: pytest.fail("CasADi evaluated them")
    np.testing.assert_allclose(function(points, constants), np.vstack(few), rtol=1e-9, atol=1e-12)
