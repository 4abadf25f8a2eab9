"""Gateways under twistd whose dial-up ports are on one simulated exchange, and stations that are only scripts."""

import socket
from itertools import count
from typing import NamedTuple

from tests.support.cases import TestCase, scratch
from tests.support.nodes import node, route
from tests.support.processes import (
    PATIENCE,
    Frame,
    Neighbour,
    Server,
    Stream,
    Twistd,
    address,
    eventually,
    read_to,
    reserve_port,
)
from tests.system.parts import port, wire_to

IDLE, ON_LINE = b"\x00", b"\x01"
#: The reason_code_set and reason_code of each NAK (GD-92 D.2).
NO_BEARER, NOT_ACCEPTED, WAIT_ACK = b"\x01\x01", b"\x01\x08", b"\x01\x09"
_SEQS = count(1)


def turn_out(source, to):
    return Frame(address(source), address(to), 1, next(_SEQS), True, 1, b"\xc4\x00\x01")


def row(other, bearer="pstn", *keys):
    """Node 250:N has the number 70N, and 250:N+1 behind it."""
    table = "[[neighbour]]", f'node = "250:{other}"', f'bearer = "{bearer}"', f'address = "70{other}"', *keys
    return "\n".join([*table, route(f"250:{other + 1}", f"250:{other}")])


class Line(NamedTuple):
    """One of the exchange's.  ``keys`` are those that a gateway's port needs for it."""

    number: str
    keys: str
    tcp_port: int


class Site:
    """Node 250:N, whose private wire leads to this test, as ``here``."""

    def __init__(self, case, own, lines, kind, keys, rows):
        self.own, self.here, self.wire = own, f"250:{own + 1}:1", Server(case)
        self.ports = range(2, 2 + len(lines))
        tables = [node(address=f"250:{own}"), wire_to(self.wire.line, "route_status = false", peer=f"250:{own + 1}")]
        for number, line in zip(self.ports, lines, strict=True):
            tables.append(port(number, kind, f'my_tel_no = "70{own}"', line.keys, *keys))
        self.process = Twistd(case, "\n".join([*tables, *rows]))
        self.link = Neighbour(self.wire)

    def ask(self, port, type, contents):
        sent = Frame(address(self.here), address(f"250:{self.own}:{port}"), 3, next(_SEQS), True, type, contents)
        self.link.send(sent)
        return sent

    def read(self, port, parameter):
        self.ask(port, 61, bytes([2, parameter]))
        return self.link.expect(62).contents[1:]

    def wait_until(self, status):
        eventually(lambda: all(self.read(port, 3) == status for port in self.ports), f"the status {status!r}")

    def send(self, to):
        self.link.send(sent := turn_out(self.here, to))
        return sent


class Station(Stream):
    """Node 250:N, as a script on a simulated Hayes modem."""

    def __init__(self, case, line):
        self._socket = socket.create_connection(("127.0.0.1", line.tcp_port), PATIENCE)
        case.addCleanup(self._socket.close)
        self.descriptor, self.link = self._socket.fileno(), Neighbour(self)
        self.write(b"AT\r")
        self.until(b"OK\r\n")

    def until(self, ending):
        return read_to(self, ending, limit=1000)

    def answer(self):
        """Take a call that has rung.  Returns the caller's logon, which it acknowledges."""
        self.write(b"ATA\r")
        self.until(b"CONNECT 2400\r\n")
        logon = self.until(b"\x04")
        self.write(b"\x06")
        return logon


class ExchangeTestCase(TestCase):
    def setUp(self):
        self._folder, self._tables, self._sites = scratch(self), [], []

    def line(self, number, keys='commands = "hayes"', *own_keys, table="modem", pty=False):
        """``keys`` are given to both the simulator and its port, and ``own_keys`` to the simulator."""
        number, tcp_port = f"70{number}", None
        if pty:
            far, near = f'connect = "pty:{self._folder / number}"', f"serial:{self._folder / number}"
        else:
            tcp_port = reserve_port(self)
            far, near = f'listen = "tcp:{tcp_port}:interface=127.0.0.1"', f"tcp:127.0.0.1:{tcp_port}"
        self._tables += [f"[[{table}]]", far, f'number = "{number}"', keys, *own_keys]
        return Line(number, f'connect = "{near}"\n' + keys.replace('commands = "x28"', ""), tcp_port)

    def site(self, own, lines, *rows, kind="pstn", keys=()):
        self._sites.append(Site(self, own, lines, kind, keys, rows))
        return self._sites[-1]

    def start(self):
        self.exchange = Twistd(self, "\n".join(self._tables), "gd92gw-sim").start()
        for site in self._sites:
            site.process.start()
        self.addCleanup(self._stop)
        for site in self._sites:
            site.wire.accept().write(b"\x05")
            self.assertEqual(site.wire.read(1), b"\x06")
            site.wait_until(IDLE)

    def _stop(self):
        processes = [*(site.process for site in self._sites), self.exchange]
        for process in processes:
            process.process.terminate()
        for process in processes:
            process.process.wait(PATIENCE)
            self.assertIn("Server Shut Down", process.log())
            self.assertNotIn("Traceback", process.log())

    def assert_answered(self, sent, sender, receiver):
        """A turn-out arrives unchanged, and so does its ACK."""
        self.assertEqual(receiver.link.expect(1), sent)
        receiver.link.send(sent.reply())
        self.assertEqual(sender.link.expect(50), sent.reply())

    def each_way(self, near, far):
        """Each places a call, answers one and hangs up."""
        for sender, receiver in (near, far), (far, near):
            self.assert_answered(sender.send(receiver.here), sender, receiver)
            self.exchange.wait_for(f"70{sender.own}: the call to 70{receiver.own} ended: normal")
