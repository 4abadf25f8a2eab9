"""Sets of nodes, held as ranges."""

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable

from attrs import frozen

from gd92gw.gd92 import AddressRange, Node
from gd92gw.gd92.addresses import node_at, position_of


@frozen
class NodeSet:
    """``edges`` are the positions at which membership starts and stops, in turn."""

    edges: tuple[int, ...] = ()

    @classmethod
    def of(cls, ranges: Iterable[AddressRange]) -> "NodeSet":
        edges: list[int] = []
        for start, stop in sorted((position_of(span.first.node), position_of(span.last.node) + 1) for span in ranges):
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], stop)
            elif start < stop:
                edges += start, stop
        return cls(tuple(edges))

    @classmethod
    def only(cls, *nodes: Node) -> "NodeSet":
        return cls.of(map(AddressRange.of, nodes))

    def ranges(self) -> list[AddressRange]:
        pairs = zip(self.edges[::2], self.edges[1::2], strict=True)
        return [AddressRange.of(node_at(start), node_at(stop - 1)) for start, stop in pairs]

    def __bool__(self) -> bool:
        return bool(self.edges)

    def __contains__(self, node: Node) -> bool:
        return self._has(position_of(node))

    def __or__(self, other: "NodeSet") -> "NodeSet":
        return self._combine(other, operator.or_) if other else self

    def __and__(self, other: "NodeSet") -> "NodeSet":
        return self._combine(other, operator.and_) if other else other

    def __sub__(self, other: "NodeSet") -> "NodeSet":
        return self._combine(other, operator.gt) if other else self

    def _has(self, position: int) -> bool:
        return bisect_right(self.edges, position) % 2 == 1

    def _combine(self, other: "NodeSet", keep: Callable[[bool, bool], bool]) -> "NodeSet":
        edges: list[int] = []
        for edge in sorted({*self.edges, *other.edges}):
            if keep(self._has(edge), other._has(edge)) != len(edges) % 2:
                edges.append(edge)
        return NodeSet(tuple(edges))
