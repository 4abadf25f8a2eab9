"""
The short way through, for a frame that needs only passing to its next hop.

On a busy node most frames have left before the journal's next commit starts.  One of those needs no custody, no
timer and no pending record: it is written down once, as forwarded.  A frame that fails, or is still here when a commit
starts, is handed over to custody with its sending under way, and is then like any other.
"""

from collections.abc import Callable

from attrs import define
from twisted.internet.defer import Deferred

from gd92gw.gd92 import Envelope
from gd92gw.interfaces import Arrival, INode
from gd92gw.node.custody import usual_plan
from gd92gw.node.routing import Hop
from gd92gw.records import Entry, Keeper, Outcome

_ROUTER, _FORWARDED = Keeper.ROUTER, Outcome.FORWARDED


@define(eq=False)
class Passage:
    """
    ``time`` is the date of its arrival, and ``came`` the clock's reading.

    ``leg`` fires when the next hop has the frame, and ``safe`` when it may be acknowledged.
    """

    id: int
    time: float
    came: float
    envelope: Envelope
    arrival: Arrival
    hop: Hop
    leg: Deferred[None]
    safe: Deferred[None]

    def entry(self, outcome: Outcome = Outcome.PENDING, detail: str = "", ended: float | None = None) -> Entry:
        plan = usual_plan(self.arrival).plain
        return Entry(self.id, self.time, self.arrival.port, _ROUTER, self.envelope, plan, None, outcome, detail, ended)


class Transit:
    def __init__(self, node: INode, take_over: Callable[[Passage], None]) -> None:
        self._node = node
        self._take_over = take_over
        self._passing: dict[int, Passage] = {}
        self._commit_awaited = False

    def carry(self, envelope: Envelope, arrival: Arrival, hop: Hop) -> Deferred[None]:
        journal = self._node.journal
        number, time, came = journal.new_id(), self._node.now(), self._node.reactor.seconds()
        leg = hop.carry(envelope, number)
        self._passing[number] = passage = Passage(number, time, came, envelope, arrival, hop, leg, Deferred())
        leg.addBoth(self._ended, number)
        if not self._commit_awaited:
            self._commit_awaited = True
            journal.before_commit(self._committing)
        return passage.safe

    def hand_over(self) -> None:
        """Put every frame into custody, so that the router knows of all that it holds."""
        passing, self._passing = self._passing, {}
        for passage in passing.values():
            self._take_over(passage)

    def _committing(self) -> None:
        self._commit_awaited = False
        self.hand_over()

    def _ended(self, failure: object, number: int) -> object:
        """Custody follows the leg from here on, so the result is passed along for it."""
        passage = self._passing.pop(number, None)
        if passage and failure:
            self._take_over(passage)
        elif passage:
            self._node.journal.save(passage.entry(_FORWARDED, f"to {passage.hop}", self._node.now()))
            passage.safe.callback(None)
        return failure
