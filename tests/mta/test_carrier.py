"""A standing port's status follows circuit 109 (GD-92 5.3.4.14, 5.6.4.17), and the manager hears of it (5.2.8)."""

from zope.interface import directlyProvides

from gd92gw.gd92 import Reason
from gd92gw.gd92 import messages as m
from gd92gw.gd92.codes import MTAStatus
from gd92gw.lines.serialport import ISerialTransport
from tests.support.nodes import NetworkTestCase, node, wire
from tests.support.peers import Peer

ON_LINE, FAULT = MTAStatus.ON_LINE, MTAStatus.OFF_LINE_FAULT


class BehindModem(Peer):
    carrier = True

    def connectionMade(self):
        super().connectionMade()
        near = self.transport.other
        near.signal, near.discard_output = lambda name: self.carrier, lambda: None
        directlyProvides(near, ISerialTransport)


class CarrierTests(NetworkTestCase):
    def setUp(self):
        super().setUp()
        self.mobs = self.peer(1, "250:2")
        self.stations = {port: BehindModem(self.network, 6000 + port, f"250:1{port}").listen() for port in (2, 3)}
        wires = wire(1, "250:2"), wire(2, "250:12"), wire(3, "250:13", kind="asynch")
        self.gateway(node('network_managers = ["250:2:1"]'), *wires).start()
        self.advance(20)

    def status(self, port):
        (answer,) = self.mobs.ask(m.ParameterRequest(2, 3), f"250:1:{port}")
        return MTAStatus(answer.parameter_value[0])

    def test_the_status_follows_it_and_the_frame_that_was_being_sent_is_given_back(self):
        for port, station in self.stations.items():
            self.mobs.received.clear()
            station.link_acks = False
            sent = self.mobs.send(m.TextMessage(1, 1, "GO"), f"{station.node}:1", ack_req=True)
            station.carrier = False
            self.advance(0.5)
            self.assertEqual(self.status(port), FAULT)
            self.assertEqual([answer.reason for answer in self.mobs.answers_to(sent)], [Reason.NO_BEARER])
            self.advance(2)
            station.carrier = station.link_acks = True
            self.advance(0.5)
            self.assertEqual(self.status(port), ON_LINE)
            self.advance(1)
            self.assertEqual([notice.mta_status for notice in self.mobs.messages(m.MTAStatusChange)], [FAULT, ON_LINE])

    def test_a_line_that_flaps_draws_few_notices_and_the_last_is_true(self):
        self.mobs.received.clear()
        for _ in range(61):
            self.stations[2].carrier ^= True
            self.advance(0.5)
        self.advance(5)
        notices = [notice.mta_status for notice in self.mobs.messages(m.MTAStatusChange)]
        self.assertEqual((len(notices) < 12, notices[-1]), (True, FAULT), notices)
