"""Where the factors of a matrix have entries, and who computes them when."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pyomo_gaspower.solvers.ldl.kernels import call, grouped, ints, starts_of, zeros
from pyomo_gaspower.solvers.ldl.ordering import Tree, subtree_sums

#: A panel is a run of columns that is stored as one dense block, with some zeros if need be.
WIDEST_PANEL = 128
_ZERO_SHARE = 0.3
# What handling a panel costs beside its numbers: in operations of a factorisation, and in entries
# that a solve reads.
_PANEL_WORK, _PANEL_READING = 500, 30
# A thread that takes a large subtree finds the panels that it has just written in its cache.
_SUBTREE_TASKS = 24


class Structure(NamedTuple):
    """The arrays of ``Factors`` in ``_kernels.c``. Item k of a list begins at its ``starts[k]``."""

    #: By panel: its columns, its rows, which begin with those columns, and its values.
    first_column: np.ndarray
    row_starts: np.ndarray
    rows: np.ndarray
    value_starts: np.ndarray
    #: By column: the matrix's entries, as their rows and their positions among the given values.
    entry_starts: np.ndarray
    entry_rows: np.ndarray
    entry_sources: np.ndarray
    #: By panel: each earlier panel that changes it, with the first and the number of that
    #: panel's rows that are its columns.
    update_starts: np.ndarray
    updates: np.ndarray
    #: By task, which is what a thread takes at a time: its panels.
    task_starts: np.ndarray
    task_panels: np.ndarray
    #: The same panels in three parts: two halves that do not touch each other, and those above.
    part_starts: np.ndarray

    def columns_in_second_half(self) -> np.ndarray:
        """Whether each column is."""
        is_inside = np.zeros(len(self.task_panels), dtype=bool)
        is_inside[self.task_panels[self.part_starts[1] : self.part_starts[2]]] = True
        return is_inside.repeat(np.diff(self.first_column))


def structure_of(tree: Tree, rows: np.ndarray, columns: np.ndarray) -> Structure:
    size, ends = len(tree.place), (tree.place[rows], tree.place[columns])
    rows, columns = np.maximum(*ends), np.minimum(*ends)
    panel_of = zeros(size)
    call("find_panels", size, tree.parent, tree.heights, WIDEST_PANEL, _ZERO_SHARE, panel_of)
    widths = np.bincount(panel_of)
    first_column = starts_of(widths)
    last = first_column[1:] - 1
    heights = widths - 1 + tree.heights[last]
    parent = ints(np.append(panel_of, len(widths))[tree.parent[last]])
    row_starts = starts_of(heights)
    panel_rows = zeros(row_starts[-1])
    starts, by_row = grouped(rows, size)
    found = row_starts.copy(), panel_rows
    call("list_rows", size, starts, columns[by_row], panel_of, parent, *found)
    entry_starts, by_column = grouped(columns, size)
    return Structure(
        first_column,
        row_starts,
        panel_rows,
        np.append(0, np.cumsum(heights * widths, dtype=np.int64)),
        entry_starts,
        rows[by_column],
        by_column,
        *_updates(row_starts, panel_of[panel_rows]),
        *_tasks(parent, widths * (heights - widths / 2) ** 2 + _PANEL_WORK, widths * heights),
    )


def _updates(row_starts: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the panel that has each of the panels' rows as a column."""
    begins_panel = np.zeros(len(targets), dtype=bool)
    begins_panel[row_starts[:-1]] = True
    runs = np.flatnonzero(begins_panel | (np.diff(targets, prepend=-1) != 0))
    is_own, lengths = begins_panel[runs], np.diff(runs, append=len(targets))
    sources = np.cumsum(is_own) - 1
    updates = np.column_stack([sources, runs - row_starts[sources], lengths])[~is_own]
    starts, order = grouped(targets[runs[~is_own]], len(row_starts) - 1)
    return starts, ints(updates)[order]


def _tasks(parent: np.ndarray, work: np.ndarray, entries: np.ndarray) -> tuple[np.ndarray, ...]:
    """Batches of whole subtrees, which wait for nothing, and then each panel above those."""
    below = subtree_sums(parent, work)
    share = below[-1] / _SUBTREE_TASKS
    small, large = np.flatnonzero(below[:-1] < share), np.flatnonzero(below[:-1] >= share)
    roots = np.flatnonzero(below[parent[small]] >= share)
    batches = np.cumsum(work[small])[roots] // share
    ends = roots[np.diff(batches, append=np.inf) > 0] + 1
    starts = np.concatenate([[0], ends, len(small) + 1 + np.arange(len(large))])
    reading = np.append(0, np.cumsum(entries[small] + _PANEL_READING))
    cuts = np.append(0, roots + 1)
    middle = cuts[np.argmin(np.abs(reading[cuts] - reading[-1] / 2))]
    return ints(starts), ints(np.append(small, large)), ints([0, middle, len(small), len(parent)])
