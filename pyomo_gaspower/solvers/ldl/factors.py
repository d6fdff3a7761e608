"""Factorise matrices of one pattern, and solve with them."""

from __future__ import annotations

import functools
import os

import numpy as np

from pyomo_gaspower.solvers.ldl.kernels import call, ints, zeros
from pyomo_gaspower.solvers.ldl.ordering import Tree, elimination_tree
from pyomo_gaspower.solvers.ldl.structure import WIDEST_PANEL, Structure, structure_of

# The kernels read a little past the last column.
_MARGIN = 16
# Below this many operations, starting a thread costs what it saves.
_WORK_FOR_THREADS = 1e7


class Factors:
    """Of a symmetric matrix, given by the entries of one triangle. Repeated entries add up."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        tree, structure = _analysed(size, ints(rows).tobytes(), ints(columns).tobytes())
        self.size, self.entries, self._structure = size, len(rows), structure
        self._threads = threads = thread_count() if tree.work > _WORK_FOR_THREADS else 1
        self._place = tree.place.astype(np.intp)
        self._slots = self._place + size * structure.columns_in_second_half()[self._place]
        self._values, self._pivots = np.zeros(structure.value_starts[-1] + _MARGIN), np.zeros(size)
        room = max(WIDEST_PANEL**2, int(np.diff(structure.row_starts).max()))
        self._is_done = zeros(len(structure.task_panels))
        self._work_space = zeros(threads * size), np.zeros(threads * room)
        arrays = (*structure, self._values, self._pivots, self._is_done, *self._work_space)
        self._shared = np.array([array.ctypes.data for array in arrays], dtype=np.uintp), size, room

    def factorise(self, values: np.ndarray) -> np.ndarray:
        """The pivots, which have the signs of the eigenvalues. One that is zero spoils the rest."""
        self._is_done[:] = 0
        tasks = len(self._structure.task_starts) - 1
        call("factorise", *self._shared, self._threads, tasks, values)
        return self._pivots

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        x = np.zeros(2 * self.size)
        x[self._slots] = right_side
        call("solve", *self._shared, self._threads, x)
        return x[self._place]


@functools.lru_cache(maxsize=2)
def _analysed(size: int, *pattern: bytes) -> tuple[Tree, Structure]:
    """A model that is solved again, or the next window of a horizon, has the same pattern."""
    rows, columns = (np.frombuffer(part, dtype=np.intc) for part in pattern)
    tree = elimination_tree(size, rows, columns)
    return tree, structure_of(tree, rows, columns)


def thread_count() -> int:
    """Two, unless ``OMP_NUM_THREADS`` asks for another number or there are fewer cores."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(min(int(asked) if asked.isdecimal() else 2, cores or 1), 1)
