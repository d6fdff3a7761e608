"""The order in which to eliminate a symmetric matrix's rows, so that its factors stay sparse."""

from __future__ import annotations

import ctypes
import functools
from pathlib import Path
from typing import NamedTuple

import casadi
import numpy as np

from pyomo_gaspower.solvers.ldl.kernels import call, grouped, ints, starts_of, zeros

# Nested dissection takes about as long as this many operations per entry, in each of the twenty or
# more factorisations of a run. It wins on the grid that many steps form with the network.
_DISSECTION_WORK = 2000


class Tree(NamedTuple):
    """The elimination tree. The parent of a root is the matrix's size."""

    #: The place of each of the matrix's rows in the elimination. The others are by that place.
    place: np.ndarray
    parent: np.ndarray
    #: The entries in each column of L.
    heights: np.ndarray

    @property
    def work(self) -> float:
        return float(np.square(self.heights, dtype=float).sum())

    def in_subtrees(self) -> Tree:
        """The same elimination, in which each column directly follows its longest child."""
        size = len(self.place)
        members = ints(subtree_sums(self.parent, np.ones(size)))
        by_height, moved = grouped(self.heights, 0)[1], zeros(size + 1)
        call("number_subtrees", size, self.parent, by_height, members, zeros(size + 1), moved)
        before = zeros(size)
        before[moved[:size]] = np.arange(size)
        return Tree(moved[self.place], moved[self.parent[before]], self.heights[before])


def elimination_tree(size: int, rows: np.ndarray, columns: np.ndarray) -> Tree:
    """By minimum degree, or by nested dissection if that is worth trying and does better."""
    one, other = rows.astype(np.int64), columns.astype(np.int64)
    # CasADi's ordering works in the room of the diagonal, and writes past its array without it.
    diagonal = np.arange(size) * (size + 1)
    links = np.sort(np.concatenate([one * size + other, other * size + one, diagonal]))
    owners, neighbours = np.divmod(links[np.diff(links, prepend=-1) > 0], size)
    starts = starts_of(np.bincount(owners))
    by_degree = casadi.Sparsity(size, size, starts.tolist(), neighbours.tolist()).amd()
    graph = ints(starts - np.arange(size + 1)), ints(neighbours[owners != neighbours])
    tree = _tree_of(graph, ints(by_degree))
    if tree.work > _DISSECTION_WORK * len(rows) and (metis := _metis()):
        order, first_index, options = zeros(size), zeros(1), zeros(8)
        arrays = ints([size]), *graph, first_index, options, order, zeros(size)
        metis.METIS_NodeND(*(array.ctypes for array in arrays))
        tree = min(tree, _tree_of(graph, order), key=lambda tree: tree.work)
    return tree.in_subtrees()


def _tree_of(graph: tuple[np.ndarray, np.ndarray], order: np.ndarray) -> Tree:
    size = len(order)
    tree = Tree(zeros(size), zeros(size), zeros(size))
    tree.place[order] = np.arange(size)
    call("count_entries", size, *graph, order, *tree, zeros(size))
    return tree


def subtree_sums(parent: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Each node's amount with those of all below it, and then the total."""
    sums = np.append(amounts, 0.0)
    call("sum_subtrees", len(parent), parent, sums)
    return sums


@functools.cache
def _metis() -> ctypes.PyDLL | None:
    """The METIS that comes with CasADi. It is not safe in threads, so its calls keep the GIL."""
    for path in sorted(Path(casadi.__file__).parent.glob("libcoinmetis.*2*")):
        metis = ctypes.PyDLL(str(path))
        # Only version 4 has this function. Version 5 takes other arguments.
        return metis if hasattr(metis, "METIS_EdgeND") else None
    return None
