"""Sort the terms of Pyomo expressions into sparse arrays."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import value
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes

from pyomo_gaspower.algebra.functions import Entries, Functions, Products
from pyomo_gaspower.algebra.shapes import Term, UnsupportedExpression, traced
from pyomo_gaspower.components.declarations import meaning_of
from pyomo_gaspower.components.followers import TieData
from pyomo_gaspower.components.members import NAMED, SUMS, bounds_of
from pyomo_gaspower.errors import InputError

_SUMS = SUMS | {nodes.NPV_SumExpression}
_SIMPLE = {nodes.PowExpression, nodes.DivisionExpression, nodes.ProductExpression}
_NEGATIONS = {nodes.NegationExpression, nodes.NPV_NegationExpression}


class Columns:
    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.by_id: dict[int, int] = {}

    def of(self, variable: Any) -> int:
        column = self.by_id.get(id(variable))
        if column is None:
            column = self.by_id[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return column

    def of_each(self, variables: list[Any]) -> list[int]:
        keys, by_id = list(map(id, variables)), self.by_id
        new = {
            key: v for key, v in dict(zip(keys, variables, strict=True)).items() if key not in by_id
        }
        by_id.update(zip(new, itertools.count(len(self.variables))))
        self.variables += new.values()
        return list(map(by_id.__getitem__, keys))

    def integers(self) -> np.ndarray:
        found = [k for k, variable in enumerate(self.variables) if not variable.is_continuous()]
        return np.array(found, dtype=np.int64)

    def bounds_and_start(self, idle: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        variables = self.variables
        # NumPy reads None as NaN.
        bounds = np.array(list(map(bounds_of, variables)), dtype=float).reshape(-1, 2)
        values = np.array([variable.value for variable in variables], dtype=float)
        fixed = np.array([variable.fixed for variable in variables], dtype=bool)
        problems = [
            f"{variables[column].name} is fixed but has no value"
            for column in np.flatnonzero(fixed & ~np.isfinite(values))
        ]
        if problems:
            raise InputError(problems)
        lower, upper = np.fmax(bounds[:, 0], -np.inf), np.fmin(bounds[:, 1], np.inf)
        # A value fixed outside its bounds leaves them crossed, which is reported as infeasible.
        lower = np.where(fixed, np.fmax(lower, values), lower)
        upper = np.where(fixed, np.fmin(upper, values), upper)
        lower[idle] = upper[idle] = 0.0
        return lower, upper, np.clip(np.where(np.isfinite(values), values, 0.0), lower, upper)


class Collector:
    """Sorts the terms of expressions into those of :class:`Functions`.

    The few shapes that our own blocks produce are read directly, several times faster than by
    Pyomo's general visitor, which takes all the rest.
    """

    def __init__(self, columns: Columns) -> None:
        #: Those that were read through.
        self.named_expressions: list[Any] = []
        self._columns = columns
        self._constants: list[float] = []
        self._row_ends: list[int] = []
        self._linear_variables: list[Any] = []
        self._linear_values: list[float] = []
        self._products: list[tuple[int, int, int, float]] = []
        self._signed_squares: list[tuple[int, int, float]] = []
        self._smooth: list[tuple[int, float, Term]] = []
        self._laws: dict[Any, Term] = {}
        self._unsupported: list[tuple[int, str]] = []

    def add_row(self, expression: Any, factor: float) -> None:
        self._constants.append(0.0)
        self._add((expression,), factor)
        self._row_ends.append(len(self._linear_values))

    def add_constraint(self, constraint: Any) -> tuple[float | None, float | None]:
        """Add its body as a row, and return its lower and upper limit."""
        if constraint.__class__ is TieData and not constraint.is_written:
            follower, law, leader = constraint.sides()
            if (curve := self._curve(law, leader)) is not None:
                self.add_row(follower, 1.0)
                self._smooth.append((len(self._constants) - 1, -1.0, curve))
                return 0.0, 0.0
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except AttributeError:
            # The rows of a MatrixConstraint have only the older properties.
            lower, body, upper = constraint.lower, constraint.body, constraint.upper
        self.add_row(body, 1.0)
        return lower, upper

    def _curve(self, law: Any, leader: Any) -> Term | None:
        """``law(leader)`` as one smooth term, if it is one. Each law is traced once."""
        if leader.__class__ is not VarData or not _stays_a_column(leader):
            return None
        if law not in self._laws:
            self._laws[law] = traced(law(leader), fold_fixed=False)
        shape, _, constants = self._laws[law]
        return Term(shape, [leader], constants) if shape.is_beyond_quadratic else None

    def _add(self, terms: Any, factor: float) -> None:
        variables, values = self._linear_variables, self._linear_values
        for term in terms:
            kind = term.__class__
            if kind is nodes.MonomialTermExpression:
                weight, variable = term.args
                if weight.__class__ in native_numeric_types:
                    variables.append(variable)
                    values.append(factor * weight)
                else:
                    self._add_other(term, factor)
            elif kind is VarData:
                variables.append(term)
                values.append(factor)
            elif kind in _SUMS:
                self._add(term.args, factor)
            elif kind in NAMED:
                self.named_expressions.append(term)
                self._add(term.args, factor)
            elif kind in native_numeric_types:
                self._constants[-1] += factor * term
            elif kind in _NEGATIONS:
                self._add(term.args, -factor)
            elif not (kind in _SIMPLE and self._add_simple_nonlinear(term, factor)):
                self._add_other(term, factor)

    def _add_other(self, term: Any, factor: float) -> None:
        """Take a term that may depend on a parameter's value, or on which variables are fixed."""
        if term.__class__ is ParamData:
            self._constants[-1] += factor * term()
        elif term.__class__ is nodes.MonomialTermExpression:
            self._add(term.args[1:], factor * value(term.args[0]))
        elif self._is_constant(term):
            self._constants[-1] += factor * value(term)
        elif term.is_variable_type():
            self._linear_variables.append(term)
            self._linear_values.append(factor)
        elif term.is_named_expression_type():
            self._add(term.args, factor)
        elif not self._add_smooth(term, factor):
            self._add_general(term, factor)

    @staticmethod
    def _is_constant(term: Any) -> bool:
        return term.__class__ in native_numeric_types or not term.is_potentially_variable()

    def _add_simple_nonlinear(self, term: Any, factor: float) -> bool:
        row, kind = len(self._constants) - 1, term.__class__
        if kind is nodes.PowExpression:
            base, exponent = term.args
            if _is_variable(base) and exponent.__class__ in (int, float) and exponent == 2:
                column = self._columns.of(base)
                self._products.append((row, column, column, factor))
                return True
        elif kind is nodes.DivisionExpression and self._is_constant(term.args[1]):
            self._add(term.args[:1], factor / value(term.args[1]))
            return True
        elif kind is nodes.ProductExpression:
            for one, other in (term.args, term.args[::-1]):
                if self._is_constant(one):
                    if weight := value(one):
                        self._add((other,), factor * weight)
                    return True
                if other.__class__ is nodes.LinearExpression and _is_variable(one):
                    return self._add_products(one, other, factor)
                if other.__class__ is nodes.AbsExpression:
                    scaled = one.__class__ is nodes.MonomialTermExpression
                    weight, variable = one.args if scaled else (1.0, one)
                    is_square = _is_variable(variable) and other.args[0] is variable
                    if is_square and self._is_constant(weight):
                        column = self._columns.of(variable)
                        self._signed_squares.append((row, column, factor * value(weight)))
                        return True
        return False

    def _add_products(self, variable: Any, total: Any, factor: float) -> bool:
        """Take a variable times a weighted sum, unless something in them is a number."""
        terms = [term.args for term in total.args if term.__class__ is nodes.MonomialTermExpression]
        if len(terms) < total.nargs() or variable.fixed or any(v.fixed for _, v in terms):
            return False
        row, column_of = len(self._constants) - 1, self._columns.of
        left = column_of(variable)
        self._products += [(row, left, column_of(v), factor * value(k)) for k, v in terms]
        return True

    def _add_smooth(self, term: Any, factor: float) -> bool:
        """Take a term from which Pyomo's visitor could split off nothing."""
        try:
            parts = traced(term, fold_fixed=False)
        except (UnsupportedExpression, ArithmeticError, ValueError):
            return False
        if not parts.shape.is_beyond_quadratic:
            return False
        fixed = any(variable.fixed for variable in parts.variables)
        if fixed and (len(parts.variables) > 1 or not _stays_a_column(parts.variables[0])):
            return False
        self._smooth.append((len(self._constants) - 1, factor, parts))
        return True

    def _add_general(self, term: Any, factor: float) -> None:
        from pyomo.repn import generate_standard_repn

        row, column_of = len(self._constants) - 1, self._columns.of
        parts = generate_standard_repn(term, quadratic=True)
        self._constants[-1] += factor * parts.constant
        self._linear_variables += parts.linear_vars
        self._linear_values += [factor * weight for weight in parts.linear_coefs]
        for (left, right), weight in zip(parts.quadratic_vars, parts.quadratic_coefs, strict=True):
            self._products.append((row, column_of(left), column_of(right), factor * weight))
        if parts.nonlinear_expr is not None:
            try:
                self._smooth.append((row, factor, traced(parts.nonlinear_expr, fold_fixed=True)))
            except UnsupportedExpression as error:
                self._unsupported.append((row, str(error)))

    def functions(self, owners: list[Any]) -> Functions:
        """The rows so far. ``owners`` are their Pyomo objects, for messages."""
        for row, operation in self._unsupported:
            raise InputError(
                f"{owners[row].name} uses {operation}, which is not a smooth function known here"
            )
        rows = np.repeat(np.arange(len(self._row_ends)), np.diff([0, *self._row_ends]))
        columns = self._columns.of_each(self._linear_variables)
        products = Products.of(*zip(*self._products, strict=True))
        result = Functions(
            np.array(self._constants, dtype=float),
            Entries.of(rows, columns, self._linear_values).summed(),
            products.where(products.values != 0),
            Entries.of(*zip(*self._signed_squares, strict=True)).summed(),
            self._smooth_terms() if self._smooth else None,
        )
        broken = set(np.flatnonzero(~np.isfinite(result.constants)))
        for terms in (result.linear, result.products, result.signed_squares):
            broken.update(terms.rows[~np.isfinite(terms.values)])
        if broken:
            names = dict.fromkeys(owners[row].name for row in sorted(broken))
            raise InputError(f"{name} holds a number that is not finite" for name in names)
        return result

    def _smooth_terms(self) -> Any:
        from pyomo_gaspower.algebra.smooth import smooth_terms

        return smooth_terms(self._smooth, self._columns.of)


def _stays_a_column(variable: Any) -> bool:
    """Even a fixed pressure does: it has a price, and a diagnosis may move it."""
    return not variable.fixed or meaning_of(variable).unit == "bar"


def _is_variable(term: Any) -> bool:
    return term.__class__ not in native_numeric_types and term.is_variable_type()
