"""The order in which to eliminate a symmetric matrix's rows, so that its factors stay sparse."""

from __future__ import annotations

from importlib.util import find_spec
from typing import NamedTuple

import casadi
import numpy as np

from pyomo_gaspower.solvers.ldl.kernels import call, grouped, ints, zeros

# Nested dissection wins on the grid that many steps form with a network. Over a run it repays its
# own time if a factorisation takes more operations than this for each of the matrix's entries.
_DISSECTION_WORK = 1000
_TWIG_HEIGHT = 10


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
    graph = Graph.of(size, rows, columns)
    tree = graph.tree_of(graph.by_minimum_degree())
    if tree.work > _DISSECTION_WORK * len(rows) and find_spec("pymetis"):
        tree = min(tree, graph.tree_of(_dissected(graph, tree)), key=lambda tree: tree.work)
    return tree.in_subtrees()


class Graph(NamedTuple):
    """Which rows of a symmetric matrix share an entry."""

    starts: np.ndarray
    neighbours: np.ndarray

    @classmethod
    def of(cls, size: int, one: np.ndarray, other: np.ndarray) -> Graph:
        high, low = np.maximum(one, other), np.minimum(one, other)
        high, low = _distinct_pairs(high[high != low], low[high != low])
        # Each row's neighbours stay in rising order.
        starts, order = grouped(np.append(high, low), size)
        return cls(starts, np.append(low, high)[order])

    @property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def by_minimum_degree(self) -> np.ndarray:
        size = len(self.starts) - 1
        links = casadi.Sparsity(size, size, self.starts.tolist(), self.neighbours.tolist())
        # CasADi works in the room of the diagonal, and writes past its array without it.
        return ints((links + casadi.Sparsity.diag(size)).amd())

    def tree_of(self, order: np.ndarray) -> Tree:
        size = len(order)
        tree = Tree(zeros(size), zeros(size), zeros(size))
        tree.place[order] = np.arange(size)
        call("count_entries", size, *self, order, *tree, zeros(size))
        return tree


def _dissected(graph: Graph, tree: Tree) -> np.ndarray:
    """Keep the tree's twigs, whose columns are short, and let METIS order what they leave.

    That is four times as fast as dissecting it all, and gives sparser factors.
    """
    import pymetis

    size, order = len(tree.place), np.argsort(tree.place)
    stays = subtree_sums(tree.parent, tree.heights > _TWIG_HEIGHT) > 0
    number, stays = np.cumsum(stays) - 1, stays[:-1]
    # Each twig is known by its top.
    twig = np.where(np.append(stays, True)[tree.parent], np.arange(size), tree.parent)
    while (twig != (higher := twig[twig])).any():
        twig = higher
    one, other = tree.place[graph.owners], tree.place[graph.neighbours]
    direct, from_twig = stays[one] & stays[other], ~stays[one] & stays[other]
    # Eliminating a twig joins all its neighbours, which are next to each other in this list.
    twigs, ends = _distinct_pairs(twig[one[from_twig]], other[from_twig])
    links = [(one[direct], other[direct])]
    for apart in range(1, _TWIG_HEIGHT):
        first = np.flatnonzero(twigs[apart:] == twigs[:-apart])
        links.append((ends[first], ends[first + apart]))
    rest = Graph.of(int(stays.sum()), *number[np.hstack(links)])
    dissection, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(*rest))
    return ints(np.append(order[~stays], order[stays][dissection]))


def _distinct_pairs(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys = np.sort(one.astype(np.int64) << 32 | other)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return ints(keys >> 32), ints(keys & 0xFFFFFFFF)


def subtree_sums(parent: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Each node's amount with those of all below it, and then the total."""
    sums = np.append(amounts, 0.0)
    call("sum_subtrees", len(parent), parent, sums)
    return sums
