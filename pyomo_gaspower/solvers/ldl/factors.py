"""Factorise matrices of one pattern, and solve with them."""

from __future__ import annotations

import functools
import os
from threading import Thread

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
        self._place, self._order = tree.place.astype(np.intp), np.empty(size, dtype=np.intp)
        self._order[self._place] = np.arange(size)
        self._panels = len(structure.task_panels)
        self._values, self._pivots = np.zeros(structure.value_starts[-1] + _MARGIN), np.zeros(size)
        arrays = (*structure, self._values, self._pivots)
        self._addresses = np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
        self._threads = thread_count() if tree.work > _WORK_FOR_THREADS else 1

    def factorise(self, values: np.ndarray) -> np.ndarray:
        """The pivots, which have the signs of the eigenvalues. One that is zero spoils the rest."""
        tasks = len(self._structure.task_starts) - 1
        shared = self._addresses, values, tasks, zeros(1), zeros(self._panels)

        def work() -> None:
            call("factorise", *shared, zeros(self.size), np.empty(WIDEST_PANEL**2))

        # Not an executor, which refuses work once the main thread has ended.
        helpers = [Thread(target=work) for _ in range(self._threads - 1)]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
        return self._pivots

    def solve(self, right_side: np.ndarray) -> np.ndarray:
        x = right_side[self._order]
        call("solve", self._addresses, self._panels, x, np.empty(self.size))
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
    return min(int(asked) if asked.isdecimal() else 2, cores or 1)
