"""The ``lct`` port and its link, in a real node."""

from gd92gw.gd92 import Reason
from gd92gw.gd92 import messages as m
from tests.ingress.lct.test_frames import checked, x
from tests.support.nodes import NetworkTestCase, node, wire
from tests.support.peers import RawPeer

CNX, ACQ_CNX = x("10 30 10 03 33"), x("10 31 10 03 32")


def framed(*body):
    return checked(b"\x10" + bytes(body).replace(b"\x10", b"\x10\x10") + b"\x10\x03")


def data(number, octet=0x41):
    return framed(0x32, number, 1, 0, octet)


def ack(number):
    return framed(0x33, number)


class LctTestCase(NetworkTestCase):
    def start(self, line):
        self.mobs = self.peer(1, "250:2")
        port = f'[[port]]\nnumber = 13\nkind = "lct"\n{line}'
        self.gw = self.gateway(node('mobs = ["250:2:1"]'), wire(1, "250:2"), port).start()

    def ask(self, frame):
        self.terminal.take_data()
        self.terminal.write(frame)
        return self.terminal.take_data()

    def send(self, payload=b"A"):
        return self.mobs.send(m.SupplierMessage(payload), "250:1:13")

    def answers(self, sent):
        return [getattr(answer, "reason", "ACK") for answer in self.mobs.answers_to(sent)]

    def payloads(self):
        return [message.binary for message in self.mobs.messages(m.SupplierMessage)]


class LinkTests(LctTestCase):
    def setUp(self):
        super().setUp()
        self.terminal = RawPeer(self.network, 6013).listen()
        self.start('connect = "tcp:127.0.0.1:6013"')
        self.assertEqual((self.terminal.take_data(), self.ask(ACQ_CNX)), (CNX, b""))

    def test_a_repeat_is_acknowledged_and_any_other_number_is_ignored(self):
        answers = [self.ask(data(number)) for number in (255, 0, 0, 2, 1)]
        self.assertEqual((answers, self.payloads()), ([b"", ack(1), ack(1), b"", ack(2)], [b"A", b"A"]))

    def test_numbers_wrap_both_ways(self):
        for count in range(258):
            number, following = count % 256, (count + 1) % 256
            self.send()
            self.assertEqual(self.terminal.take_data(), data(number))
            self.assertEqual(self.ask(ack(following) + data(number)), ack(following))

    def test_the_shortest_and_longest_payloads_reach_mobs(self):
        self.ask(framed(0x32, 0, 0, 0) + framed(0x32, 1, 0, 3, *bytes(768)))
        self.assertEqual(self.payloads(), [b"", bytes(768)])

    def test_a_payload_is_acknowledged_only_once_it_is_safe(self):
        self.gw.disk.delay = 0.1
        self.assertEqual(self.ask(data(0) + data(0)), b"")
        self.advance(0.25)
        self.assertEqual(self.terminal.take_data(), ack(1) * 2)

    def test_one_frame_goes_at_a_time_and_mobs_is_answered_when_the_terminal_has_it(self):
        first, _ = self.send(), self.send(b"B")
        self.assertEqual((self.terminal.take_data(), self.ask(ack(0)), self.answers(first)), (data(0), b"", []))
        self.assertEqual((self.ask(ack(1)), self.answers(first)), (data(1, 0x42), ["ACK"]))

    def test_after_three_sends_it_is_disconnected_until_the_terminal_connects(self):
        sent = self.send()
        self.advance(6)
        self.assertEqual((self.terminal.take_data(), self.answers(sent)), (data(0) * 3 + CNX, [Reason.NO_BEARER]))
        self.assertEqual(
            (self.ask(data(0)), self.answers(self.send()), len(self.gw.alarms())), (b"", [Reason.NO_BEARER], 1)
        )
        self.assertEqual((self.ask(CNX + data(0)), self.gw.alarms()), (ACQ_CNX + ack(1), {}))

    def test_a_connect_frame_starts_the_numbers_again_and_loses_nothing(self):
        self.send()
        self.ask(ack(1) + data(0))
        self.send(b"B")
        self.assertEqual((self.ask(CNX), self.ask(data(0))), (ACQ_CNX + data(0, 0x42), ack(1)))
        self.assertEqual(len(self.payloads()), 2)

    def test_a_frame_that_stalls_does_not_swallow_its_retransmission(self):
        self.ask(data(0)[:-2])
        self.advance(2)
        self.assertEqual(self.ask(data(0)), ack(1))

    def test_too_long_a_payload_is_refused(self):
        self.assertEqual(self.answers(self.send(bytes(769))), [Reason.INV_PARAM])

    def test_stopping_leaves_no_timer(self):
        self.send()
        self.gw.stop()
        self.assertEqual(self.network.getDelayedCalls(), [])


class ChecksumTests(LctTestCase):
    def test_the_one_that_is_set_is_sent_and_no_other_is_accepted(self):
        self.terminal = RawPeer(self.network, 6013).listen()
        self.start('connect = "tcp:127.0.0.1:6013"\nchecksum = "before-doubling"')
        frame = x("10 32 00 01 00 10 10 10 03 20")
        self.assertEqual((self.ask(ACQ_CNX + data(0, 0x10)), self.ask(frame)), (b"", ack(1)))
        self.send(b"\x10")
        self.assertEqual((self.terminal.take_data(), self.payloads()), (frame, [b"\x10"]))


class ListeningTests(LctTestCase):
    def setUp(self):
        super().setUp()
        self.start('listen = "tcp:6013"')

    def connect(self):
        return RawPeer(self.network, 6013).connect()

    def test_idle_connections_are_capped_and_only_a_terminal_displaces_a_terminal(self):
        first = self.connect()
        first.write(CNX)
        others = [self.connect() for _ in range(6)]
        self.assertEqual([bool(peer.connected) for peer in [first, *others]], [True, False, False, *[True] * 4])
        others[-1].write(CNX)
        self.assertEqual((first.connected, self.gw.alarms()), (False, {}))

    def test_a_terminal_that_has_died_counts_as_idle(self):
        first = self.connect()
        first.write(CNX)
        self.connect()
        self.send()
        self.advance(6)
        for _ in range(4):
            self.connect()
        self.assertFalse(first.connected)
