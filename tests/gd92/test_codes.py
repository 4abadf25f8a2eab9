"""The values of appendix A's short enumerations, by their meaning."""

from gd92gw.gd92 import codes as c
from tests.support.cases import TestCase

#: Each list starts at the number before it.
MEANINGS = {
    c.ActiveState: (0, "closed open"),
    c.ConnectType: (0, "permanent switched"),
    c.DialTones: (0, "pulse tone"),
    c.FormatType: (1, "text_table address_information"),
    c.MobilisationType: (0, "pre_alert incident non_incident batch standby demobilise test"),
    c.MTAStatus: (0, "idle on_line off_line_user off_line_fault"),
    c.ParameterTable: (0, "permanent non_volatile current"),
    c.PrinterState: (0, "off_line paper_out on_line"),
    c.ReasonCodeSet: (0, "printer general alerter peripheral parameter"),
    c.ResetReason: (0, "requested software_failure power_on"),
    c.ResetType: (0, "software hardware reload_permanent"),
}


class CodeTests(TestCase):
    def test_each_meaning_has_its_number(self):
        for cls, (first, names) in MEANINGS.items():
            self.assertEqual([(it.value, it.name.lower()) for it in cls], list(enumerate(names.split(), first)))
