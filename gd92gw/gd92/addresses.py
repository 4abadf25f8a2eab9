"""Addresses (GD-92 3.2), as bytes and as people write them."""

import re
from functools import lru_cache
from typing import NamedTuple

LAST_PORT = 63
_NODES_IN_BRIGADE = 1024
_PARTS = (("brigade", 255), ("node", _NODES_IN_BRIGADE - 1), ("port", LAST_PORT))


def _numbers(text: str, counts: tuple[int, ...], form: str) -> list[int]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) not in counts or not all(re.fullmatch("[0-9]{1,9}", part) for part in parts):
        raise ValueError(f"{text!r} is not an address of the form {form}")
    return _checked(*map(int, parts))


def _checked(*numbers: int) -> list[int]:
    for number, (name, last) in zip(numbers, _PARTS, strict=False):
        if not 0 <= number <= last:
            raise ValueError(f"the {name} number {number} is outside the range 0 to {last}")
    return list(numbers)


class Node(NamedTuple):
    """One node of one brigade, written ``250:1``."""

    brigade: int
    number: int

    @classmethod
    def parse(cls, text: str) -> "Node":
        return cls(*_numbers(text, (2,), "brigade:node"))

    def port(self, number: int) -> "Address":
        return Address(self, number)

    @property
    def router(self) -> "Address":
        return Address(self, 0)

    def __str__(self) -> str:
        return f"{self.brigade}:{self.number}"


def position_of(node: Node) -> int:
    """Its place among the nodes of all brigades, so that a range of nodes is a range of numbers."""
    return node.brigade * _NODES_IN_BRIGADE + node.number


def node_at(position: int) -> Node:
    return Node(*divmod(position, _NODES_IN_BRIGADE))


class Address(NamedTuple):
    """One port of one node, written ``250:1:10``."""

    node: Node
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        brigade, node, port = _numbers(text, (3,), "brigade:node:port")
        return cls(Node(brigade, node), port)

    @staticmethod
    @lru_cache(maxsize=4096)
    def decode(data: bytes) -> "Address":
        word = data[1] << 8 | data[2]
        return Address(Node(data[0], word >> 6), word & LAST_PORT)

    def encode(self) -> bytes:
        return _encode(self)

    def __str__(self) -> str:
        return f"{self.node}:{self.port}"


@lru_cache(maxsize=4096)
def _encode(address: Address) -> bytes:
    brigade, node, port = _checked(*address.node, address.port)
    return (brigade << 16 | node << 6 | port).to_bytes(3)


class AddressRange(NamedTuple):
    """Every address from ``first`` to ``last``.  A node, written alone, stands for all its ports."""

    first: Address
    last: Address

    @classmethod
    def of(cls, first: Node, last: Node | None = None) -> "AddressRange":
        return cls(first.router, (last or first).port(LAST_PORT))

    @classmethod
    def parse(cls, text: str) -> "AddressRange":
        def end(part: str, default_port: int) -> Address:
            brigade, node, *port = _numbers(part, (2, 3), "brigade:node or brigade:node:port")
            return Address(Node(brigade, node), port[0] if port else default_port)

        first, dash, last = text.partition("-")
        found = cls(end(first, 0), end(last if dash else first, LAST_PORT))
        if found.last < found.first:
            raise ValueError(f"the range {text!r} ends before it starts")
        return found

    def covers(self, node: Node) -> bool:
        """Routing ignores the port (GD-92 4.3.2)."""
        return self.first.node <= node <= self.last.node

    def __str__(self) -> str:
        return f"{self.first}-{self.last}"
