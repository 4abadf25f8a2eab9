"""The ``tetrapol`` port, in a real node."""

from itertools import pairwise

from gd92gw.gd92 import messages as m
from gd92gw.ingress.tetrapol import association, port
from gd92gw.ingress.tetrapol.source import SLICE
from tests.ingress.tetrapol import samples as s
from tests.ingress.tetrapol.rig import PortTestCase, System
from tests.ingress.tetrapol.samples import EMERGENCY, NOBODY, REPORT_ACK, B, call, end, registered, start, x

TIMES = "TIME 2026-12-20 03:15:05; RECEIVED 2026-12-20 03:15:00"


class EmergencyTests(PortTestCase):
    def setUp(self):
        super().setUp()
        self.start()

    def test_it_is_an_interrupt_request_at_priority_1(self):
        self.switch.report(EMERGENCY)
        (sent,) = self.mobs.got(m.InterruptRequest)
        self.assertEqual((sent.priority, sent.contents[:4]), (1, b"\x02P1E"))
        self.assertEqual(sent.message().text, f"RADIO EMERGENCY; RFSI 750-1-01-150; RSW 1 CELL 4; {TIMES}")
        self.assertEqual(self.gw.rows("SELECT raw FROM events WHERE name = 'emergency'"), [(s.REPORT + EMERGENCY,)])

    def test_three_deliveries_across_a_reconnection_and_a_kill_are_one(self):
        self.assertEqual(self.switch.report(EMERGENCY), [REPORT_ACK])
        self.network.cut(1998)
        self.advance(1)
        self.assertEqual(self.switch.report(EMERGENCY), [REPORT_ACK])
        self.gw.kill()
        self.gw.start()
        self.assertEqual((self.switch.report(EMERGENCY), len(self.requests())), ([REPORT_ACK], 1))

    def test_one_with_no_caller_goes_at_once_and_its_end_names_the_caller(self):
        self.switch.report(call(start(NOBODY)))
        self.assertEqual(
            [(r.callsign, r.text.split("; ")[1]) for r in self.requests()], [("RADIO", "CALLER NOT YET KNOWN")]
        )
        self.switch.report(call(end()))
        (sent,) = self.mobs.got(m.TextMessage)
        self.assertIn("CALL ENDED; CALLSIGN P1; RFSI 750-1-01-150; RSW 1 CELL 4", sent.message().text)
        self.assertEqual((sent.priority, len(self.requests())), (2, 1))

    def test_a_step_of_the_date_does_not_make_an_end_a_second_emergency(self):
        self.switch.report(call(start(NOBODY)))
        self.date_step += 7200
        self.switch.report(call(end(at=None)))
        self.assertEqual(len(self.requests()), 1)

    def test_an_end_in_the_same_report_names_the_caller_from_the_first(self):
        self.switch.report(s.GROUP_EMERGENCY)
        self.assertEqual(([request.callsign for request in self.requests()], len(self.texts())), (["P1"], 1))

    def test_a_start_that_follows_its_end_says_where(self):
        self.switch.report(call(end()), EMERGENCY)
        self.assertIn("CELL NOT KNOWN; ENDED 2026-12-20 03:15:35", self.requests()[0].text)
        self.assertIn("LOCATED; CALLSIGN P1; RFSI 750-1-01-150; RSW 1 CELL 4", self.texts()[-1])

    def test_a_foreign_offset_is_shown(self):
        self.switch.report(EMERGENCY.replace(x("1a 00 00"), x("1a 01 00")))
        self.assertIn("TIME 2026-12-20 03:15:05 GMT+0100;", self.requests()[0].text)

    def test_it_is_acknowledged_only_once_it_is_safe(self):
        self.mobs.go_away()
        self.gw.disk.delay = 0.1
        self.assertEqual(self.switch.report(EMERGENCY), [])
        self.advance(0.25)
        self.assertEqual(self.switch.heard, [REPORT_ACK])
        self.gw.kill()
        self.gw.disk.delay = 0
        self.mobs.listen()
        self.gw.start()
        self.assertEqual(len(self.requests()), 1)

    def test_one_that_a_kill_kept_off_the_disk_is_not_taken_for_a_repeat(self):
        self.mobs.go_away()
        self.gw.disk.delay = 0.1
        self.switch.report(EMERGENCY)
        self.gw.kill()
        self.gw.disk.delay = 0
        self.mobs.listen()
        self.gw.start()
        self.assertEqual(self.requests(), [])
        self.switch.report(EMERGENCY)
        self.assertEqual(len(self.requests()), 1)

    def test_an_unreadable_report_is_journalled_and_acknowledged(self):
        self.assertEqual((self.switch.report(b"junk"), list(self.alarms())), ([REPORT_ACK], ["unreadable"]))
        self.assertEqual(self.gw.rows("SELECT raw FROM events WHERE name = 'unreadable'"), [(s.REPORT + b"junk",)])
        self.assertEqual((self.switch.report(EMERGENCY[:60]), len(self.requests())), ([REPORT_ACK], 1))

    def test_a_fault_in_the_gateway_does_not_block_the_queue(self):
        self.patch(port, "read_tickets", None)
        self.assertEqual((self.switch.report(EMERGENCY), list(self.alarms())), ([REPORT_ACK], ["unreadable"]))
        self.assertEqual(len(self.flushLoggedErrors(TypeError)), 1)


class LongReportTests(PortTestCase):
    ENDS = tuple(end(f"0750101{number:03}") for number in range(100))

    def setUp(self):
        super().setUp()
        self.start()
        self.port = self.gw.node.ports[11]

    def each_turn(self, look):
        """Have something else take a turn of the reactor, as often as it is let.  Returns what it will see."""

        def turn(left):
            seen.append(look())
            if left:
                self.network.callLater(0, turn, left - 1)

        seen = []
        self.network.callLater(0, turn, 300)
        return seen

    def progress(self):
        return len(self.port.emergencies.known), len(self.switch.heard)

    def test_others_have_their_turn_and_the_acknowledgement_waits_for_the_last_ticket(self):
        self.switch.write_all(s.REPORT + call(*self.ENDS))
        seen = self.each_turn(self.progress)
        self.advance()
        self.assertEqual(max(after[0] - before[0] for before, after in pairwise(seen)), SLICE)
        self.assertEqual({taken for taken, acknowledged in seen if acknowledged}, {100})
        self.assertEqual((self.switch.heard, len(self.requests())), ([REPORT_ACK], 100))

    def test_a_flood_of_short_reports_is_taken_in_turns_and_in_order(self):
        self.switch.write_all(*(s.REPORT[:4] + bytes([nseq]) + call(one) for nseq, one in enumerate(self.ENDS)))
        seen = self.each_turn(self.progress)
        self.advance(1)
        self.assertLessEqual(max(after[0] - before[0] for before, after in pairwise(seen)), SLICE)
        self.assertEqual(([ack[-1] for ack in self.switch.heard], len(self.requests())), (list(range(100)), 100))

    def test_a_switch_that_gets_far_ahead_of_the_acknowledgements_is_held_back(self):
        self.patch(association, "BACKLOG_LIMIT", 3)
        self.gw.disk.delay = 0.1
        self.switch.report(*map(call, self.ENDS[:4]))
        self.assertEqual(self.progress(), (3, 0))
        self.advance(1)
        self.assertEqual((self.progress(), self.alarms()), ((4, 4), {}))

    def test_its_bytes_are_journalled_once_and_each_event_says_where(self):
        self.switch.report(report := call(*self.ENDS))
        ((number, raw),) = self.gw.rows("SELECT id, raw FROM events WHERE length(raw)")
        summaries = [summary for (summary,) in self.gw.rows("SELECT summary FROM events WHERE name = 'emergency'")]
        self.assertEqual(raw, s.REPORT + report)
        self.assertEqual([summary.rpartition(", ")[2] for summary in summaries], [f"from event {number}"] * 100)

    def test_a_stop_in_the_middle_leaves_it_unacknowledged_and_loses_nothing(self):
        self.switch.write_all(s.REPORT + call(*self.ENDS))
        stopped = []
        self.each_turn(lambda: self.progress()[0] == SLICE and not stopped and stopped.append(self.port.stopService()))
        self.advance()
        self.assertEqual((self.progress()[0], REPORT_ACK in self.switch.heard), (SLICE, False))
        self.gw.kill()
        self.gw.start()
        self.assertEqual(self.switch.report(call(*self.ENDS)), [REPORT_ACK])
        self.assertEqual(len({request.text.split("; ")[1] for request in self.requests()}), 100)


class RoutineTests(PortTestCase):
    def test_a_dispatcher_call_is_told_once_and_only_for_a_listed_radio(self):
        self.start()
        listed = call(start(group=255, kind=3))
        self.switch.report(listed, listed, call(start("0750101199", group=255, kind=3)), call(start(group=4, kind=1)))
        told = [(sent.priority, sent.contents[:4]) for sent in self.mobs.got(m.InterruptRequest)]
        self.assertEqual((told, self.texts()), ([(2, b"\x02P1S")], []))

    def test_presence_is_told_on_a_change_and_only_where_the_directory_asks(self):
        self.start()
        self.switch.report(s.REGISTRATION_22, registered(radio=B), registered(radio=B, at=1))
        self.gw.kill()
        self.gw.start()
        self.switch.report(*(registered(radio=B, kind=kind, state=state) for kind, state in ((1, 0), (2, 1), (2, 0))))
        told = [(sent.priority, *sent.message().resources) for sent in self.mobs.got(m.ResourceStatus)]
        self.assertEqual([(at, one.callsign, one.status_code) for at, one in told], [(3, "OFF7", 6), (3, "OFF7", 5)])

    def test_the_events_table_can_make_an_emergency_an_incident(self):
        self.start("[port.events]", 'emergency = { message = "incident_notification" }')
        self.switch.report(EMERGENCY)
        self.assertEqual([sent.alarm_serial for sent in self.mobs.messages(m.IncidentNotification)], ["P1"])


class OmcTests(PortTestCase):
    def setUp(self):
        super().setUp()
        self.omc = System(self.network, 1999).listen()
        self.start('omc = { connect = "tcp:127.0.0.1:1999", called = "1235" }')

    def test_a_cells_name_outlasts_a_restart_and_the_omc(self):
        self.assertEqual(self.omc.heard, [x("02 00 00 00")])
        self.assertEqual(self.omc.send(x("02 00 02 83 01") + s.load(s.cell(4, b"HILL"))), [x("02 00 02 0e 01")])
        self.gw.kill()
        self.omc.go_away()
        self.gw.start()
        self.switch.report(EMERGENCY)
        self.assertIn("; CELL HILL (RSW 1 CELL 4);", self.requests()[0].text)

    def test_the_time_a_load_and_a_change_are_each_acknowledged_however_often_they_come(self):
        reports = (0x85, s.TIME), (0x83, s.cell(4, b"HILL")), (0x84, s.cell(4, b"MOOR", 2))
        for nseq, (codop, item) in enumerate(reports):
            for _ in range(2):
                heard = self.omc.send(bytes([2, 0, 2, codop, nseq]) + s.load(item))
                self.assertEqual(heard, [bytes([2, 0, 2, 14, nseq])])
        self.switch.report(EMERGENCY)
        self.assertIn("; CELL MOOR (RSW 1 CELL 4);", self.requests()[0].text)
        self.assertEqual(self.alarms(), {})

    def test_an_unknown_object_is_acknowledged_with_an_alarm(self):
        self.assertEqual(self.omc.send(x("02 00 02 84 02") + s.load(x("99 74 00"))), [x("02 00 02 0e 02")])
        self.assertIn("unknown class 7499", self.alarms()["unreadable"])
