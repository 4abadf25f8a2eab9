"""A failure of other equipment leaves the rest of the node working (GD-92 volume B)."""

from gd92gw.gd92 import messages as m
from tests.node.bench import TEXT, RouterTestCase, quiet
from tests.support.nodes import node


class IsolationTests(RouterTestCase):
    def setUp(self):
        super().setUp()
        peers = {1: "250:2", 2: "250:4", 3: "250:10", 4: "250:11"}
        self.mobs, self.manager, self.station, self.other = (self.peer(*it) for it in peers.items())
        self.gw = self.start(node('network_managers = ["250:4:1"]'), *(quiet(*it) for it in peers.items()))
        self.advance(1)

    def assert_answered_at_once_for_two_minutes(self):
        for _ in range(24):
            self.assertEqual(self.mobs.ask(TEXT, "250:10:1"), [m.Ack()])
            self.advance(5)

    def test_a_lost_line_with_frames_for_it_affects_only_its_port(self):
        """2.6.4."""
        self.other.link_acks = False
        for _ in range(10):
            self.mobs.send(TEXT, "250:11:1")
        self.assertEqual(self.mobs.ask(TEXT, "250:10:1"), [m.Ack()])
        self.other.go_away()
        self.assert_answered_at_once_for_two_minutes()
        self.assertEqual([port for port, name in self.gw.alarms() if name == "link"], [4])

    def test_a_hung_manager_with_a_report_waiting_delays_nothing(self):
        """4.7.6."""
        self.manager.link_acks, self.manager.answers = False, lambda envelope: []
        self.other.go_away()
        self.assert_answered_at_once_for_two_minutes()
        self.assertIn(66, [envelope.type for envelope in self.manager.received])
