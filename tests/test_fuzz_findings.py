"""The fuzz targets over their seeds, which needs no atheris, and what fuzzing them has found."""

from benchmarks.fuzz.target import deframed
from benchmarks.fuzz.targets import TARGETS
from gd92gw.gd92.messages import AreaPageMessage
from gd92gw.ingress.tetrapol.octets import parse_rfsi, rfsi, rfsi_octets
from tests.support.cases import TestCase


class TargetTests(TestCase):
    def test_seeds(self):
        """A target whose seeds were all refused would fuzz little but the refusal."""
        for name, target in TARGETS.items():
            refused = 0
            for seed in target.seeds:
                try:
                    target.parse(seed)
                except target.refusal:
                    refused += 1
            self.assertLess(refused, len(target.seeds) / 2, name)

    def test_dependence_on_chunks_is_a_finding(self):
        class Careless:
            def feed(self, data):
                return data.split()

        self.assertRaises(AssertionError, deframed, Careless, b"AAAAAA")


class FindingTests(TestCase):
    def test_text_that_is_not_ascii_is_read_but_not_written(self):
        message = AreaPageMessage.decode(b"E\x011A\x01\x84")
        self.assertEqual(message.pager_text, "\x84")
        self.assertEqual(str(self.assertRaises(ValueError, message.encode)), "pager_text: must be ASCII")

    def test_an_rfsi_of_zeros_may_fill_a_row_but_names_no_caller(self):
        placeholder = parse_rfsi("00000000")
        self.assertEqual((placeholder, rfsi(rfsi_octets(placeholder))), ("000-0-00-000", None))
