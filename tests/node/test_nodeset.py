"""Sets of nodes behave as Python's sets do."""

import operator
from random import Random

from gd92gw.gd92 import AddressRange, Node
from gd92gw.node.nodeset import NodeSet
from tests.support.cases import TestCase

#: These straddle the end of a brigade.
NODES = [Node(250, number) for number in range(1014, 1024)] + [Node(251, number) for number in range(10)]


class NodeSetTests(TestCase):
    def test_against_sets(self):
        random = Random(1)

        def pair():
            spans = [AddressRange.of(*random.choices(NODES, k=2)) for _ in range(random.randrange(6))]
            return NodeSet.of(spans), {node for node in NODES for span in spans if span.covers(node)}

        for _ in range(300):
            (a, plain_a), (b, plain_b) = pair(), pair()
            for combine in (operator.or_, operator.and_, operator.sub):
                found, expected = combine(a, b), combine(plain_a, plain_b)
                self.assertEqual({node for node in NODES if node in found}, expected, (a, combine, b))
                self.assertEqual((found, bool(found)), (NodeSet.only(*expected), bool(expected)))
                self.assertEqual(NodeSet.of(found.ranges()), found)
            sets, plain = zip((a, plain_a), (b, plain_b), pair(), strict=True)
            for count in 1, 2, 3:
                expected = [node for node in NODES if sum(node in each for each in plain) >= count]
                self.assertEqual(NodeSet.in_at_least(count, sets), NodeSet.only(*expected), (count, sets))

    def test_the_first_and_last_nodes_of_all(self):
        first, last, everything = (NodeSet.of([AddressRange.parse(it)]) for it in ("0:0", "255:1023", "0:0-255:1023"))
        between = NodeSet.of([AddressRange.parse("0:1-255:1022")])
        self.assertEqual((~NodeSet(), ~everything), (everything, NodeSet()))
        self.assertEqual((first | last, everything - first - last), (~between, between))
        self.assertEqual((first | between | last, first & last, everything & last), (everything, NodeSet(), last))

    def test_ranges_are_merged_and_reach_the_last_address(self):
        nodes = NodeSet.of(map(AddressRange.parse, ["255:9-255:1023", "0:0", "0:1:7-0:2:1"]))
        self.assertEqual(list(map(str, nodes.ranges())), ["0:0:0-0:2:63", "255:9:0-255:1023:63"])
