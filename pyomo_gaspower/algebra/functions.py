"""Vector functions stored as sparse lists of terms.

Only NumPy is used here: importing SciPy beside Pyomo takes longer than a small solve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyomo_gaspower.algebra.smooth import SmoothTerms


class Entries(NamedTuple):
    """A sparse matrix. Entries that share a position add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, rows: Any = (), columns: Any = (), values: Any = ()) -> Entries:
        """Entries from sequences, of which any may be one number for all."""
        parts = np.broadcast_arrays(
            np.asarray(rows, dtype=np.int64),
            np.asarray(columns, dtype=np.int64),
            np.asarray(values, dtype=float),
        )
        return cls(*(part.ravel() for part in parts))

    @classmethod
    def joined(cls, *parts: Entries) -> Entries:
        return cls(*map(np.concatenate, zip(_NO_ENTRIES, *parts, strict=True)))

    def where(self, selection: np.ndarray) -> Entries:
        return Entries(*(array[selection] for array in self))

    def summed(self) -> Entries:
        """One entry per position, sorted by row, without zeros."""
        width = int(self.columns.max(initial=0)) + 1
        positions, inverse = distinct_keys(self.rows * width + self.columns)
        values = sum_by(inverse, self.values, len(positions))
        summed = Entries(*np.divmod(positions, width), values)
        return summed if values.all() else summed.where(values != 0)

    def diagonal(self, size: int) -> np.ndarray:
        return sum_by(self.rows, self.values * (self.rows == self.columns), size)

    def times(self, x: np.ndarray, height: int) -> np.ndarray:
        return sum_by(self.rows, self.values * x[self.columns], height)

    def transposed_times(self, y: np.ndarray, width: int) -> np.ndarray:
        return sum_by(self.columns, self.values * y[self.rows], width)

    def matrix(self, height: int, width: int) -> Any:
        """The same as a SciPy CSC matrix."""
        from scipy import sparse

        return sparse.csc_matrix((self.values, (self.rows, self.columns)), shape=(height, width))


_NO_ENTRIES = Entries.of()


class ByRow:
    """A matrix whose rows can be looked up in a time that its size does not affect."""

    def __init__(self, entries: Entries, height: int) -> None:
        self._entries = entries.where(np.argsort(entries.rows, kind="stable"))
        self._starts = np.searchsorted(self._entries.rows, np.arange(height + 1))

    def of(self, rows: np.ndarray) -> Entries:
        """The matrix of these rows, numbered in their order."""
        counts = self._starts[rows + 1] - self._starts[rows]
        offsets = np.repeat(self._starts[rows + 1] - np.cumsum(counts), counts)
        found = self._entries.where(offsets + np.arange(len(offsets)))
        return found._replace(rows=np.repeat(np.arange(len(rows)), counts))


class Products(NamedTuple):
    """Terms value·x[left]·x[right] of the given rows."""

    rows: np.ndarray
    left: np.ndarray
    right: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, rows: Any = (), left: Any = (), right: Any = (), values: Any = ()) -> Products:
        rows, left, right = (np.asarray(part, dtype=np.int64) for part in (rows, left, right))
        return cls(rows, left, right, np.asarray(values, dtype=float))

    @classmethod
    def joined(cls, *parts: Products) -> Products:
        return cls(*(np.concatenate(arrays) for arrays in zip(cls.of(), *parts, strict=True)))

    def where(self, selection: np.ndarray) -> Products:
        return Products(*(array[selection] for array in self))


def diagonal_cover(triangle: Entries, scales: np.ndarray) -> np.ndarray:
    """A diagonal that outweighs the off-diagonal part of a symmetric matrix.

    |a·x·y| ≤ |a|·(s·x² + y²/s)/2 for any s; the variables' ``scales`` choose it.
    """
    rows, columns, values = triangle.where(triangle.rows != triangle.columns)
    ratios, size = scales[columns] / scales[rows], len(scales)
    return sum_by(rows, np.abs(values) * ratios, size) + sum_by(
        columns, np.abs(values) / ratios, size
    )


def _distinct(*positions: np.ndarray) -> np.ndarray:
    """In rising order. They are small whole numbers, so counting them needs no sort."""
    return np.flatnonzero(np.bincount(np.concatenate(positions)))


def distinct_keys(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In rising order, and the place of each key among them.

    Our keys come in long sorted runs, on which this is several times faster than ``np.unique``.
    """
    order = np.argsort(keys, kind="stable")
    rising, is_new = keys[order], np.ones(len(keys), dtype=bool)
    is_new[1:] = rising[1:] != rising[:-1]
    places = np.empty_like(order)
    places[order] = np.cumsum(is_new) - 1
    return rising[is_new], places


def sum_by(groups: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    return np.bincount(groups, weights=values, minlength=size).astype(float, copy=False)


@dataclass(frozen=True)
class Functions:
    """Rows of the form constant + linear + Σ a·xᵢ·xⱼ + Σ b·xₖ·|xₖ| + any other smooth term."""

    constants: np.ndarray
    linear: Entries
    products: Products = field(default_factory=Products.of)
    signed_squares: Entries = field(default_factory=Entries.of)
    smooth: SmoothTerms | None = None

    def __len__(self) -> int:
        return len(self.constants)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        products = self.products
        values = self.constants + self.linear.times(x, len(self))
        values += sum_by(
            products.rows, products.values * x[products.left] * x[products.right], len(self)
        )
        values += self.signed_squares.times(x * np.abs(x), len(self))
        if self.smooth is not None:
            values += sum_by(self.smooth.rows, self.smooth(x), len(self))
        return values

    def jacobian(self, x: np.ndarray) -> Entries:
        """The derivatives, in positions that do not depend on ``x``."""
        return Entries.joined(self.linear, self.nonlinear_jacobian(x))

    def nonlinear_jacobian(self, x: np.ndarray) -> Entries:
        products, signed = self.products, self.signed_squares
        return Entries.joined(
            Entries(products.rows, products.left, products.values * x[products.right]),
            Entries(products.rows, products.right, products.values * x[products.left]),
            Entries(signed.rows, signed.columns, 2 * signed.values * np.abs(x[signed.columns])),
            *([] if self.smooth is None else [self.smooth.jacobian(x)]),
        )

    def hessian(self, x: np.ndarray, weights: np.ndarray) -> Entries:
        """The upper triangle of the weighted sum of the rows' second derivatives."""
        products, signed = self.products, self.signed_squares
        curvature = 2 * signed.values * np.sign(x[signed.columns])
        return Entries.joined(
            Entries(
                np.minimum(products.left, products.right),
                np.maximum(products.left, products.right),
                weights[products.rows] * products.values * (1 + (products.left == products.right)),
            ),
            Entries(signed.columns, signed.columns, weights[signed.rows] * curvature),
            *([] if self.smooth is None else [self.smooth.hessian(x, weights)]),
        )

    def pattern(self) -> Entries:
        """Which variables each row holds, perhaps more than once."""
        products = self.products
        parts = [self.linear, self.signed_squares]
        parts += [Entries(products.rows, side, products.values) for side in products[1:3]]
        if self.smooth is not None:
            terms, columns, ones = self.smooth.pattern()
            parts.append(Entries(self.smooth.rows[terms], columns, ones))
        return Entries.joined(*parts)

    def nonlinear_rows(self) -> np.ndarray:
        smooth = [] if self.smooth is None else [self.smooth.rows]
        return _distinct(self.products.rows, self.signed_squares.rows, *smooth)

    def nonlinear_columns(self) -> np.ndarray:
        smooth = [] if self.smooth is None else [self.smooth.columns]
        products = self.products
        return _distinct(products.left, products.right, self.signed_squares.columns, *smooth)

    def scaled(self, columns: np.ndarray, rows: np.ndarray) -> Functions:
        """The rows divided by ``rows``, of variables that are divided by ``columns``."""

        def scaled(terms: Any, power: int = 1) -> Any:
            row, *indices, values = terms
            factors = np.prod([columns[index] for index in indices], axis=0) ** power
            return terms._replace(values=values * factors / rows[row])

        return Functions(
            self.constants / rows,
            scaled(self.linear),
            scaled(self.products),
            scaled(self.signed_squares, 2),
            None if self.smooth is None else self.smooth.scaled(columns, rows),
        )

    def renumbered(self, rows: np.ndarray, columns: np.ndarray | None = None) -> Functions:
        """Only the given rows, and with ``columns[j]`` as the new position of variable j."""
        position = np.full(len(self), -1)
        position[rows] = np.arange(len(rows))

        def moved(terms: Any) -> Any:
            row, *indices, values = terms.where(position[terms.rows] >= 0)
            indices = [index if columns is None else columns[index] for index in indices]
            return type(terms)(position[row], *indices, values)

        return Functions(
            self.constants[rows],
            moved(self.linear),
            moved(self.products),
            moved(self.signed_squares),
            None if self.smooth is None else self.smooth.renumbered(position, columns),
        )


@dataclass(frozen=True)
class Remembering(Functions):
    """Keeps its last values and slopes, which a solver and the watch over it both ask for."""

    _last: dict[str, tuple[np.ndarray, Any]] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, functions: Functions) -> Remembering:
        """Their terms must not be changed in place afterwards."""
        return cls(*(getattr(functions, part.name) for part in fields(Functions)))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._at(x, super().__call__)

    def nonlinear_jacobian(self, x: np.ndarray) -> Entries:
        return self._at(x, super().nonlinear_jacobian)

    def _at(self, x: np.ndarray, method: Callable[[np.ndarray], Any]) -> Any:
        last = self._last.get(method.__name__)
        if last is None or not np.array_equal(last[0], x):
            last = self._last[method.__name__] = x.copy(), method(x)
        return last[1]
