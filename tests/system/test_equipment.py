"""The fall-back desk and the network manager of GD-92 volume B, on each bearer that it gives them."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

from tests.mta import test_lan
from tests.support.nodes import route
from tests.support.processes import PATIENCE, address, eventually, reserve_port
from tests.system.exchange import ExchangeTestCase, row
from tests.system.parts import port

#: The node that each bearer leads to.  The station, which is this test, is the next.
NODES = {"pstn": 11, "isdn": 21, "wan": 31, "lan": 41}


def wan(own, other, ports):
    line = f'listen = "tcp:{ports[own]}:interface=127.0.0.1"', f'connect = "tcp:127.0.0.1:{ports[other]}"'
    return port(5, "wan", *line, f'my_wan_address = "70{own}"'), row(other, "wan")


class ControlTests(ExchangeTestCase):
    def setUp(self):
        super().setUp()
        ports = {number: reserve_port(self) for number in (1, 31, 41)}
        self.control = self.site(
            1,
            [self.line(1)],
            port(4, "isdn", 'my_tel_no = "702"', self.line(2, "", table="capi_bridge").keys),
            row(11),
            row(21, "isdn"),
            *wan(1, 31, ports),
            test_lan.lan(),
            test_lan.row(41, f"127.0.0.1:{ports[41]}"),
            route("250:42", "250:41"),
            port(9, "manager"),
            port(30, "mobs", 'resources = "resources.csv"'),
        )
        rows = (f"{bearer},250:{number + 1}:3\n" for bearer, number in NODES.items())
        (self.control.process.folder / "resources.csv").write_text("callsign,peripheral\n" + "".join(rows))
        bridge, caller = self.line(21, "", table="capi_bridge"), row(1, "isdn").replace('"701"', '"702"')
        listen = test_lan.lan(f'listen = "tcp:{ports[41]}:interface=127.0.0.1"')
        self.stations = [
            self.site(11, [self.line(11)], row(1)),
            self.site(21, [bridge], caller, kind="isdn"),
            self.site(31, [], *wan(31, 1, ports)),
            self.site(41, [], listen, test_lan.row(1, "127.0.0.1")),
        ]
        self.start()
        eventually(lambda: all(it["usable"] for it in self.api("routes")), "every route")

    def api(self, path, body=None):
        with closing(HTTPConnection("localhost")) as connection:
            connection.sock = socket.socket(socket.AF_UNIX)
            connection.sock.settimeout(PATIENCE)
            connection.sock.connect(str(self.control.process.folder / "state/control.sock"))
            connection.request("POST" if body else "GET", f"/api/{path}", body and json.dumps(body))
            response = connection.getresponse()
            answer = response.read()
        self.assertEqual(response.status, 200, answer)
        return json.loads(answer)

    def test_the_desk_mobilises_by_pstn_isdn_wan_and_lan(self):
        """3.6.1."""
        incident = f"mobs/incidents/{self.api('mobs/incidents', {'street': 'Quay Rd'})['number']}"
        self.api(f"{incident}/mobilise", {"callsigns": list(NODES)})
        for station in self.stations:
            order = station.link.expect(1)
            self.assertEqual((order.source, order.contents), (address("250:1:30"), b"\xc0\x00\x01"))
            station.link.send(order.reply())
        eventually(lambda: [it["outcome"] for it in self.api(incident)["orders"]] == ["accepted"] * 4, "four ACKs")

    def test_the_manager_reads_parameters_by_wan_and_lan(self):
        """4.6.1."""
        done = self.control.process.command("param", "250:31,250:41", "node_number", "--json")
        self.assertCountEqual(
            [(it["address"], it["value"]) for it in json.loads(done.stdout)], [("250:31:0", 31), ("250:41:0", 41)]
        )
