"""Finding the ports that a section works on."""

from typing import TypeVar

from gd92gw.console.problems import Problem
from gd92gw.node.service import NodeService

P = TypeVar("P")


def ports_of(node: NodeService, cls: type[P]) -> list[P]:
    return [port for port in node.ports.values() if isinstance(port, cls)]


def first_port(node: NodeService, cls: type[P], kind: str) -> P:
    for port in ports_of(node, cls):
        return port
    raise Problem(404, f"this node has no port of the kind {kind!r}")
