import random
import tracemalloc

from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

from gd92gw.gd92 import Dialect, Envelope
from gd92gw.gd92.framing import MAX_FRAME, Control, Damaged, Deframer, Skipped, find_frame, frame
from tests.gd92.strategies import awkward, dialects, envelopes
from tests.support.cases import TestCase

GOOD_FRAME = bytes.fromhex("01 fa 00 81 00 c1 fa 02 83 11 00 0b 01 c4 00 01 1f 04")
GOOD = Envelope.decode(GOOD_FRAME[1:-1])
OTHER = evolve(GOOD, seq=6)
#: Its contents are all ENQ and ACK.
TRAP = frame(evolve(GOOD, type=100, contents=b"\5\6\7" * 4))


def false_start(length):
    """The start of a frame that has ``length`` more bytes to come."""
    return b"\x01\xfa\x00\x81" + ((length - 9) << 6 | 1).to_bytes(2)


def obeyed(items):
    return [item for item in items if isinstance(item, Envelope | Control)]


def fed(chunks, dialect=Dialect.STANDARD):
    """All that some chunks give, once the line has been idle for long enough."""
    deframer = Deframer(dialect)
    items = [item for chunk in chunks for item in deframer.feed(chunk)]
    while deframer.mid_frame:
        items += deframer.expire()
    return items + deframer.quiet()


def cut(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


class CleanLineTests(TestCase):
    def test_a_frame_is_an_envelope_between_soh_and_eot(self):
        self.assertEqual(frame(GOOD), GOOD_FRAME)
        self.assertEqual(fed([b"\5" + GOOD_FRAME + b"\6\7"]), [Control.ENQ, GOOD, Control.ACK_M, Control.ACK_S])

    def test_a_whole_frame_may_come_in_a_buffer_that_is_then_used_again(self):
        for view in (lambda buffer: buffer, memoryview):
            buffer = bytearray(GOOD_FRAME)
            found = fed([view(buffer)])
            buffer[:] = bytes(len(buffer))
            self.assertEqual(found, [GOOD])

    @given(st.lists(envelopes | st.sampled_from(list(Control)), max_size=5), dialects, st.integers(1, 50))
    def test_all_that_is_sent_arrives_in_any_chunks(self, sent, dialect, size):
        data = b"".join(bytes([item]) if isinstance(item, Control) else frame(item, dialect) for item in sent)
        self.assertEqual(fed(cut(data, size), dialect), sent)

    def test_a_retry_is_given_again(self):
        self.assertEqual(fed([GOOD_FRAME * 2]), [GOOD, GOOD])

    def test_a_frame_inside_a_frame_is_only_contents(self):
        outer = evolve(GOOD, type=100, contents=GOOD_FRAME)
        self.assertEqual(fed(cut(frame(outer), 1)), [outer])

    def test_only_a_frame_in_progress_is_timed(self):
        deframer, timed = Deframer(), []
        for byte in GOOD_FRAME:
            deframer.feed(bytes([byte]))
            timed.append(deframer.mid_frame)
            self.assertEqual(deframer.quiet(), [])
        self.assertEqual(timed, [True] * 17 + [False])
        self.assertEqual(deframer.expire(), [])


class BadLineTests(TestCase):
    def test_noise_is_reported_once_and_the_next_frame_survives(self):
        self.assertEqual(fed([b"RING\6\5" + GOOD_FRAME]), [Damaged(frame=False), Skipped(b"RING\6\5"), GOOD])

    def test_a_bad_bcc_costs_only_its_own_frame(self):
        bad = TRAP[:-2] + bytes([TRAP[-2] ^ 1, 4])
        self.assertEqual(fed([bad, GOOD_FRAME, b"\6"]), [Damaged(frame=True), Skipped(bad), GOOD, Control.ACK_M])

    def test_a_cut_frame_is_not_obeyed_and_the_next_survives(self):
        for length in range(1, len(TRAP)):
            self.assertEqual(obeyed(fed([TRAP[:length], GOOD_FRAME])), [GOOD], length)

    def test_a_frame_that_loses_any_byte_is_not_obeyed_and_the_next_survives(self):
        for at in range(len(TRAP)):
            self.assertEqual(obeyed(fed([TRAP[:at], TRAP[at + 1 :], GOOD_FRAME])), [GOOD], at)

    def test_a_frame_with_any_wrong_bit_is_not_obeyed_and_the_next_survives(self):
        for bit in range(8 * len(TRAP)):
            bad = (int.from_bytes(TRAP) ^ 1 << bit).to_bytes(len(TRAP))
            items = fed([bad, GOOD_FRAME])
            if bad[0] == Control.ENQ:
                # Only the damage that follows can tell the link that this was an SOH.
                self.assertEqual([items.pop(0), items[0]], [Control.ENQ, Damaged(frame=False)])
            self.assertEqual(obeyed(items), [GOOD], bit)

    def test_a_frame_inside_one_with_a_bad_bcc_is_not_obeyed(self):
        outer = frame(evolve(GOOD, type=100, contents=frame(OTHER) + b"\6"))
        self.assertEqual(obeyed(fed([outer[:-2], bytes([outer[-2] ^ 1, 4]), GOOD_FRAME])), [GOOD])

    def test_controls_count_again_once_the_line_has_been_quiet(self):
        deframer = Deframer()
        self.assertEqual(deframer.feed(b"x\5\1\xfa"), [Damaged(frame=False)])
        self.assertEqual(deframer.quiet(), [Skipped(b"x\5\1\xfa")])
        self.assertEqual(deframer.feed(b"\5"), [Control.ENQ])

    def test_what_follows_a_frame_that_took_too_long_is_still_its_remains(self):
        deframer = Deframer()
        deframer.feed(TRAP[:13])
        self.assertEqual(deframer.expire(), [Damaged(frame=True)])
        self.assertEqual(obeyed(deframer.feed(TRAP[13:-3])), [])

    def test_retries_behind_a_false_soh_draw_one_ack_however_it_ends(self):
        hidden = GOOD_FRAME + b"\5\6" + GOOD_FRAME * 2
        for length in (len(hidden) - 9, len(hidden) - 1, 1000):
            for size in (1, 500):
                self.assertEqual(obeyed(fed(cut(false_start(length) + hidden, size))), [GOOD], length)

    def test_different_frames_behind_a_false_soh_are_all_given(self):
        self.assertEqual(obeyed(fed([false_start(1000), GOOD_FRAME, frame(OTHER), GOOD_FRAME])), [GOOD, OTHER])

    def test_a_retry_after_the_recovery_is_given_again(self):
        deframer = Deframer()
        deframer.feed(false_start(1000) + GOOD_FRAME)
        self.assertEqual(obeyed(deframer.expire()), [GOOD])
        self.assertEqual(deframer.feed(GOOD_FRAME + b"\5"), [GOOD, Control.ENQ])

    @given(st.lists(awkward | st.sampled_from([GOOD_FRAME, TRAP, TRAP[:9]]), max_size=8), dialects, st.integers(1, 20))
    def test_chunking_never_matters(self, parts, dialect, size):
        data = b"".join(parts)
        self.assertEqual(fed(cut(data, size), dialect), fed([data], dialect), (data, size))

    @given(awkward, envelopes, dialects)
    def test_no_noise_is_obeyed_or_costs_the_next_frame(self, noise, envelope, dialect):
        self.assertEqual(obeyed(fed([b"x", noise, frame(envelope, dialect)], dialect)), [envelope], noise)

    def test_endless_junk_takes_bounded_memory_and_the_next_frame_survives(self):
        for chunk in (b"\xff" * 4096, (b"\1" + b"\xff" * 63) * 64, random.Random(1).randbytes(4096)):
            deframer = Deframer()
            deframer.feed(b"\1\xff\xff\xff\xff\xff")
            tracemalloc.start()
            try:
                items = [item for _ in range(100) for item in deframer.feed(chunk)]
                _, peak = tracemalloc.get_traced_memory()
            finally:
                tracemalloc.stop()
            skipped, found = deframer.feed(GOOD_FRAME)
            self.assertEqual((items, len(skipped.sample), found), ([Damaged(frame=True)], MAX_FRAME, GOOD))
            self.assertLess(peak, 100 * len(chunk) // 4)

    def test_a_frame_of_another_dialect_can_be_found_in_what_was_skipped(self):
        _, skipped = fed([frame(GOOD, Dialect.LSB0)])
        self.assertEqual(find_frame(skipped.sample, Dialect.LSB0), GOOD)
        self.assertIsNone(find_frame(skipped.sample, Dialect.STANDARD))
