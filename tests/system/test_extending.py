"""The manual's example of a port kind, installed as it says and run under twistd."""

import re

from tests.support.cases import TestCase, scratch
from tests.support.processes import ROOT, Frame, Neighbour, Server, Twistd, address
from tests.system.parts import with_mobs


class ExampleTests(TestCase):
    def test_it_passes_a_note_to_mobs_and_refuses_an_empty_one(self):
        page, folder, line = (ROOT / "docs/extending.md").read_text(), scratch(self), Server(self)
        # twistd has the folder that it runs in on its path.
        for name, code in re.findall(r"```python\n# (\S+)\n(.*?)```", page, re.DOTALL):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(code)
        (port,) = re.findall("```toml\n(.*?)```", page, re.DOTALL)
        Twistd(self, with_mobs(line.line, port), folder=folder).start()
        mobs, way = Neighbour(line.accept()), (address("250:2:1"), address("250:1:40"))
        mobs.send(Frame(*way, 3, 1, True, 27, b"\1\1\0\5HELLO"))
        self.assertEqual(mobs.expect(27).contents, b"\1\1\0\x0dTESTON: HELLO")
        mobs.send(Frame(*way, 3, 2, True, 27, b"\1\1\0\0"))
        self.assertEqual(mobs.expect(51).contents[-2:], b"\1\2")
