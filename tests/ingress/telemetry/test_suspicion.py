"""Damaged packets that look like an alarm."""

from gd92gw.ingress.telemetry.suspicion import LIMIT
from tests.ingress.telemetry.hostrig import HostTestCase
from tests.ingress.telemetry.literals import ALARM, HOST_ALARM, alarm, damaged, enq, from_unit

POSSIBLE = "POSSIBLE DISTRESS"


class SuspicionTests(HostTestCase):
    def setUp(self):
        super().setUp()
        self.start()

    def test_it_is_told_once_after_two_seconds_and_does_not_hide_the_real_one(self):
        self.send(damaged(HOST_ALARM) * 2)
        self.advance(1.9)
        self.assertEqual(self.told(), [])
        self.advance(0.1)
        self.send(HOST_ALARM)
        self.assertEqual((self.told(), self.mobs.received[0].priority), ([POSSIBLE, "DISTRESS"], 2))

    def test_what_is_suspect(self):
        for data, expected in [
            (HOST_ALARM[:12], [POSSIBLE]),
            (enq(b"\x47" + ALARM[:15]), [POSSIBLE]),
            (damaged(HOST_ALARM) + alarm(unit=1235), ["DISTRESS", POSSIBLE]),
            (damaged(HOST_ALARM) + HOST_ALARM, ["DISTRESS"]),
            (HOST_ALARM.replace(b"\xd2", b"\xd0") + HOST_ALARM, ["DISTRESS"]),
            (damaged(from_unit(8)), []),
            (b"\x02\x05\x07\x03\x12\x00\x00\x20\x12\x26\x06", []),
        ]:
            self.send(data)
            self.advance(33)
            self.assertEqual([told for told in self.told() if "CONTACT" not in told], expected, data.hex())

    def test_a_flood_crowds_none_out(self):
        self.send(damaged(alarm(unit=9)) * LIMIT, damaged(HOST_ALARM), damaged(alarm(unit=9)) * LIMIT)
        self.advance(2)
        self.assertEqual([text.split("; ")[2] for text in self.texts()], ["UNIT 250/9 (TEST)", "UNIT 250/1234 (TEST)"])

    def test_a_stop_loses_none(self):
        self.send(damaged(HOST_ALARM))
        self.gw.stop()
        self.gw.start()
        self.advance(20)
        self.assertEqual(set(self.told()), {POSSIBLE})

    def test_a_kill_loses_none_and_control_is_told_when_it_was_heard(self):
        self.send(damaged(HOST_ALARM))
        for _ in range(2):
            self.advance(0.1)
            self.gw.kill()
            self.advance(600)
            self.gw.start()
            self.advance(5)
        (text,) = self.texts()
        self.assertRegex(text, f"^BA {POSSIBLE};.* UNIT 250/1234 .*; HEARD 2026-12-20 03:15:00;")

    def test_a_kill_does_not_bring_back_one_that_had_a_good_copy(self):
        self.send(damaged(HOST_ALARM) + HOST_ALARM)
        self.advance(0.1)
        self.gw.kill()
        self.advance(600)
        self.gw.start()
        self.advance(5)
        self.assertEqual(self.told(), ["DISTRESS"])

    def test_one_after_a_logoff_is_new(self):
        for _ in range(2):
            self.send(damaged(HOST_ALARM))
            self.advance(2)
            self.send(from_unit(3))
        self.assertEqual(self.told().count(POSSIBLE), 2)
