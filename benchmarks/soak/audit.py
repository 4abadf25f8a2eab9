"""Accounting for every acknowledged message, from the far ends' own records."""

import re
from collections import Counter, defaultdict

NAK = 51
_TRANSIT = re.compile(rb"(T[0-9]+-([0-9]+));")


def expanded(contents):
    """GD-92 sends a run of one character as ESC, the character and a count."""
    return re.sub(rb"\x1b([ -~])(.)", lambda run: run[1] * run[2][0], contents, flags=re.DOTALL)


def unaccounted(sources, stations, ingresses, mobs):
    """The time of each acknowledged message that was neither delivered nor answered with a NAK, and the tallies."""
    tally, missing = Counter(), {}
    arrived = _transit_arrivals(sources, stations, tally)
    for source in sources:
        # A seq comes round again, so each NAK can answer for only one message.
        naks = Counter((frame.seq, frame.contents[1:4]) for frame in source.received if frame.type == NAK)
        for name, when in source.acknowledged.items():
            key = source.sent[name].seq, source.sent[name].destinations
            if name in arrived:
                tally["in transit, delivered"] += 1
            elif naks[key]:
                naks[key] -= 1
                tally["in transit, refused with a NAK"] += 1
            else:
                missing[name] = when
    for ingress in ingresses:
        told = defaultdict(list)
        for frame in mobs.received:
            if found := ingress.named.search(expanded(frame.contents)):
                told[found[1].decode()].append(frame)
        for name, when in ingress.acknowledged.items():
            if name in told:
                tally[f"from the {type(ingress).__name__}, delivered"] += 1
                tally["repeats, identical"] += len(told[name]) - len(set(told[name]))
                if len(set(told[name])) > 1:
                    same = len({frame.contents for frame in told[name]}) == 1
                    tally[f"events told twice under two numbers, in {'the same' if same else 'other'} words"] += 1
            else:
                missing[name] = when
    return missing, tally


def _transit_arrivals(sources, stations, tally):
    sent = {name: frame for source in sources for name, frame in source.sent.items()}
    arrived, latest = set(), {}
    for station in stations:
        for frame in station.received:
            if found := _TRANSIT.search(frame.contents):
                name, number, lane = found[1].decode(), int(found[2]), frame[:3]
                tally["altered"] += frame != sent.get(name)
                if name in arrived:
                    tally["repeats, identical"] += 1
                else:
                    tally["reordered"] += number < latest.get(lane, 0)
                    latest[lane] = max(number, latest.get(lane, 0))
                    arrived.add(name)
    return arrived
