"""Two gateways under twistd, joined by X.25 over loopback."""

import json

from tests.support.cases import TestCase
from tests.support.nodes import node, route
from tests.support.processes import Frame, Neighbour, Server, Twistd, address, eventually, reserve_port


def circuit_is_up(gateway):
    return '"connected": true' in json.dumps(json.loads(gateway.command("status", "--json").stdout or "{}"))


class WanTests(TestCase):
    def start(self, connect_type):
        """Node 250:N has 250:N+1 on a private wire.  One calls in class 0, and the other in class 2."""
        ports, lines, self.gateways = {1: reserve_port(self), 11: reserve_port(self)}, [Server(self), Server(self)], []
        for line, own, other, transport_class in zip(lines, (1, 11), (11, 1), (0, 2), strict=True):
            tables = f"""
                [[port]]
                number = 1
                kind = "private-wire"
                connect = "{line.line}"
                peer = "250:{own + 1}"
                route_status = false
                [[port]]
                number = 3
                kind = "wan"
                listen = "tcp:{ports[own]}:interface=127.0.0.1"
                connect = "tcp:127.0.0.1:{ports[other]}"
                my_wan_address = "77{own}"
                transport_class = {transport_class}
                [[neighbour]]
                node = "250:{other}"
                bearer = "wan"
                address = "77{other}"
                connect_type = "{connect_type}"
                """
            text = "\n".join([node(address=f"250:{own}"), tables, route(f"250:{other + 1}", f"250:{other}")])
            self.gateways.append(Twistd(self, text).start())
        for line in lines:
            line.accept().write(b"\x05")
            self.assertEqual(line.read(1), b"\x06")
        self.mobs, self.station = map(Neighbour, lines)

    def turn_out(self, sender, source, receiver, to):
        sent = Frame(address(source), address(to), 1, 5, True, 1, b"\xc4\x00\x01")
        sender.send(sent)
        self.assertEqual(receiver.expect(1), sent)
        receiver.send(sent.reply())
        self.assertEqual(sender.expect(50), sent.reply())

    def stop(self):
        for gateway in self.gateways:
            gateway.stop()
            self.assertIn("Server Shut Down", gateway.log())
            self.assertNotIn("Traceback", gateway.log())

    def test_switched_calls_carry_turn_outs_each_way_and_a_probe(self):
        self.start("switched")
        self.turn_out(self.mobs, "250:2:1", self.station, "250:12:3")
        eventually(lambda: not circuit_is_up(self.gateways[1]), "the call to clear")
        self.turn_out(self.station, "250:12:1", self.mobs, "250:2:3")
        self.assertEqual(self.gateways[0].command("probe", 3).stdout, "250:11 speaks standard, as configured.\n")
        self.stop()

    def test_a_permanent_circuit_carries_turn_outs_each_way(self):
        self.start("permanent")
        eventually(lambda: all(map(circuit_is_up, self.gateways)), "the circuit")
        self.turn_out(self.mobs, "250:2:1", self.station, "250:12:3")
        self.turn_out(self.station, "250:12:1", self.mobs, "250:2:3")
        self.stop()
