"""Connected parts of a network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def islands(nodes: Iterable[Node], edges: Iterable[tuple[Node, Node]]) -> list[list[Node]]:
    """Group ``nodes`` into connected parts, keeping their order.

    SciPy does this too, but importing it beside Pyomo costs more than a small solve.
    """
    parent = {node: node for node in nodes}

    def root(node: Node) -> Node:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for one_end, other_end in edges:
        if parent[one_end] != parent[other_end]:
            parent[root(one_end)] = root(other_end)
    parts: dict[Node, list[Node]] = {}
    for node in parent:
        parts.setdefault(root(node), []).append(node)
    return list(parts.values())


def neighbours_of(edges: Iterable[tuple[Node, Node]]) -> dict[Node, list[Node]]:
    neighbours: dict[Node, list[Node]] = {}
    for one_end, other_end in edges:
        neighbours.setdefault(one_end, []).append(other_end)
        neighbours.setdefault(other_end, []).append(one_end)
    return neighbours


def longest_shortest_path(starts: Iterable[Node], neighbours: dict[Node, list[Node]]) -> int:
    """An upper limit on the edges between any two nodes that can be reached from ``starts``."""
    seen: set[Node] = set()
    longest = 0
    for start in starts:
        front, depth = {start} - seen, -1
        while front:
            seen |= front
            front = {other for node in front for other in neighbours.get(node, ())} - seen
            depth += 1
        # Pieces may be joined by something else, so their lengths add up.
        longest += 2 * max(depth, 0)
    return longest
