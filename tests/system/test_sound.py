"""What the console asks a real browser's AudioContext to play."""

from tests.ingress.telemetry.literals import HOST_ALARM
from tests.support.processes import Frame, Neighbour, Pty, address
from tests.system import test_browser
from tests.system.parts import port

#: It keeps the pitch and the time of each note, which is still played.
LISTEN = """
window.notes = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (when) {
  notes.push([this.frequency.value, when]);
  start.call(this, when);
};
"""
#: It adds `window.calls` to what the gateway says needs attention.
ADD_CALLS = """
const real = fetch;
window.fetch = async (path, options) => {
  const response = await real(path, options);
  return path === "/api/pulse" ? Response.json({ ...(await response.json()), calls: window.calls ?? [] }) : response;
};
"""
#: It presses each alarm's button only once, since the alarm may leave the list before it leaves the page.
ACCEPT = """
for (const button of document.querySelectorAll("main button.main")) button.pressed ??= (button.click(), true);
"""
#: Each note's beat and pitch.
ALARM, LOST = [(0, 880), (1, 660)], [(0, 330)]
BA = {
    "ba-battery-low": [(0, 440), (3, 440)],
    "ba-logon-request": [(0, 1050)],
    "ba-recall": [(0, 1180), (1, 520), (2, 1180)],
    "ba-evacuation": [(0, 520), (1, 700), (2, 880), (3, 1180)],
    "ba-withdrawal": [(0, 1180), (1, 880), (2, 700), (3, 520)],
    "ba-distress": [(beat, 1320) for beat in range(5)],
}


class SoundTests(test_browser.ConsoleCase):
    def listen(self, more=""):
        """Starts with a gateway that has no alarm to accept."""
        self.start(more)
        self.mobs = Neighbour(self.line.accept())
        self.page.driver.execute_script(LISTEN)
        self.page.go("Alarms")
        self.page.loses("No sound", "#muted")
        self.accept_all()

    def accept_all(self):
        def accepted():
            self.page.driver.execute_script(ACCEPT)
            return not self.page.text("#banner")

        self.page.until(accepted, "the banner to go")

    def tones(self):
        """The notes of one tone start within 1.25 s, and the next tone no sooner than 1.5 s."""
        tones, began = [], None
        for pitch, when in self.page.driver.execute_script("return notes"):
            if began is None or when - began > 1.4:
                tones, began = [*tones, []], when
            tones[-1].append((round((when - began) * 4), pitch))
        return tones

    def hear(self, count, script="", *arguments):
        """The next tones, after a script has run."""
        self.page.driver.execute_script(f"notes.length = 0; {script}", *arguments)
        self.page.until(lambda: len(self.tones()) >= count, f"{count} tones")
        return self.tones()[:count]

    def assert_silent(self):
        """For three of the page's refreshes, which would hold a tone."""
        self.page.driver.execute_script("notes.length = 0")
        for _ in range(3):
            shown = self.page.text("#clock")
            self.page.loses(shown, "#clock")
        self.assertEqual(self.tones(), [])

    def test_an_alarm_sounds_until_it_is_accepted_and_a_lost_connection_has_its_own_tone(self):
        self.listen()
        self.mobs.send(Frame(address("250:2:1"), address("250:1:20"), 3, 1, True, 27, b"\x01\x01\x00\x05FAULT"))
        self.assertEqual(self.hear(2), [ALARM, ALARM])
        self.accept_all()
        self.assert_silent()
        self.assertEqual(self.hear(1, "window.fetch = () => Promise.reject(new TypeError())"), [LOST])

    def test_a_distress_takes_turns_with_an_alarm(self):
        base = Pty(self, self.folder / "tty")
        self.listen(port(12, "ba-host", 'connect = "serial:tty:baud=2400"'))
        base.write(HOST_ALARM)
        self.page.sees("BA DISTRESS", "#banner")
        self.assertEqual(self.hear(1), [BA["ba-distress"]])
        self.mobs.send(Frame(address("250:2:1"), address("250:1:20"), 3, 1, True, 27, b"\x01\x01\x00\x05FAULT"))
        self.page.sees("TO ACCEPT", "#banner")
        self.assertCountEqual(self.hear(2), [BA["ba-distress"], ALARM])

    def test_each_ba_alarm_has_its_own_tone_and_a_more_urgent_one_sounds_next(self):
        self.listen()
        self.page.driver.execute_script(ADD_CALLS)
        calls = []
        for tone, notes in BA.items():
            calls.append({"page": "ba", "text": tone, "sound": True, "tone": tone})
            self.page.driver.execute_script("notes.length = 0; window.calls = arguments[0]", calls)
            self.page.until(lambda notes=notes: notes in self.tones(), tone)
            self.assertLessEqual(self.tones().index(notes), 1, tone)
        self.page.driver.execute_script("window.calls = arguments[0]", [call | {"sound": False} for call in calls])
        self.page.loses(self.page.text("#clock"), "#clock")
        self.assert_silent()
