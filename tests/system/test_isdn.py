"""Two gateways under twistd, which call each other through the simulated exchange."""

from tests.system.exchange import ExchangeTestCase, row


class IsdnTests(ExchangeTestCase):
    def bridge(self, number, keys=""):
        return self.line(number, keys, table="capi_bridge")

    def two_sites(self, near_line, far_line, *near_row):
        near = self.site(1, [near_line], row(11, "isdn", "hold_time = 1", *near_row), kind="isdn")
        far = self.site(11, [far_line], row(1, "isdn", "hold_time = 1"), kind="isdn")
        self.start()
        return near, far

    def test_between_bridges_of_each_framing(self):
        rcapi, avm = self.bridge(1, 'user = "fire"\npassword = "secret"'), self.bridge(11, 'framing = "avm"')
        self.each_way(*self.two_sites(rcapi, avm))

    def test_between_a_bridge_and_a_terminal_adapter(self):
        self.each_way(*self.two_sites(self.bridge(1), self.line(11)))

    def test_a_call_in_v120_is_answered_in_v120_by_a_port_that_is_set_to_x75(self):
        near, far = self.two_sites(self.bridge(1), self.bridge(11), 'protocol = "v120"')
        self.assert_answered(near.send(far.here), near, far)
        self.assertIn("the call to 7011 is in V.120", self.exchange.log())

    def test_call_back(self):
        near, far = self.two_sites(self.bridge(1), self.bridge(11), "call_back = true")
        self.assert_answered(far.send(near.here), far, near)
        self.assertRegex(self.exchange.log(), r"(?s)7011: connected to 701\b.*701: connected to 7011")
