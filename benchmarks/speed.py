"""``python -m benchmarks.speed``: the gateway beside a bare relay, and what it costs to run."""

import argparse
import time
from contextlib import closing, suppress
from statistics import median
from threading import Thread

from benchmarks import loads, rig

PAIRS = 30


def milliseconds(delays):
    return f"median {1000 * median(delays):.2f} ms, worst {1000 * max(delays):.1f} ms"


def beside_the_relay(rounds, seconds):
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    rates, delays = {"relay": [], "gateway": []}, {"relay": [], "gateway": []}
    with rig.relay(PAIRS) as relay, rig.gateway(PAIRS) as gateway:
        gateway.run(2)
        for _ in range(rounds):
            for name, each in (("relay", relay), ("gateway", gateway)):
                delays[name] += loads.delays(each, range(PAIRS), seconds / 2)
                rates[name].append(loads.rate(each, seconds)[0])
        memory = gateway.resident_megabytes()
    for name in rates:
        print(f"{name}: {median(rates[name]):.0f} messages a second; at 100 a second, {milliseconds(delays[name])}")
    ratios = sorted(ours / theirs for ours, theirs in zip(rates["gateway"], rates["relay"], strict=True))
    print(f"rate: {median(ratios):.2f} of the relay's, from {ratios[0]:.2f} to {ratios[-1]:.2f}")
    print(f"median delay: {median(delays['gateway']) / median(delays['relay']):.1f} times the relay's")
    print(f"resident with {2 * PAIRS} links: {memory:.0f} MB")


def priority_under_load(seconds):
    """Turn-outs come in by a link of their own, and leave by one that low priorities are saturating."""
    with rig.gateway(PAIRS + 1) as gateway:
        gateway.run(2)
        load = loads.Saturation(gateway.pairs[:PAIRS], priority=9)
        (source, _), sink, sent, delays = gateway.pairs[PAIRS], gateway.ends[1], {}, []
        frames, counted = rig.Frames(rig.node_of(2 * PAIRS), rig.node_of(1), priority=1), sink.received

        def received(frame):
            if frame[9] >> 4 == 1:
                delays.append(time.perf_counter() - sent[rig.number_of(frame)])
            else:
                counted(frame)

        sink.received = received
        for number in range(int(30 * seconds)):
            sent[number] = time.perf_counter()
            source.connection.send(frames.make(number))
            gateway.run(1 / 30)
        load.going = False
        gateway.run(1)
    assert len(delays) == len(sent)
    print(
        f"priority 1, 30 a second, beside {load.carried / seconds:.0f} a second of priority 9: {milliseconds(delays)}"
    )


def under_a_flood(seconds):
    """A neighbour with a rate limit writes as fast as TCP takes it, and waits for no ACK."""
    flooder = rig.End()
    port = (
        f'[[port]]\nnumber = 3\nkind = "private-wire"\nconnect = "tcp:127.0.0.1:{flooder.port}"\npeer = "251:1"\n'
        "route_status = false\naccept = { rate = 20, burst = 20 }\n"
    )
    frames = rig.Frames(1, rig.node_of(0), brigade=251)
    flood, passed = b"".join(map(frames.make, range(30_000))), []

    def write():
        with suppress(OSError):
            flooder.connection.sendall(flood)

    with rig.gateway(1, more=port) as gateway, closing(flooder):
        flooder.accept()
        gateway.run(2)
        gateway.ends[0].received = passed.append
        before, memory = loads.delays(gateway, [0], 2, a_second=30, priority=1), gateway.resident_megabytes()
        Thread(target=write, daemon=True).start()
        during = loads.delays(gateway, [0], seconds, a_second=30, priority=1)
        print(f"a turn-out: {milliseconds(before)}; during a flood, {milliseconds(during)}")
        print(f"the flood: {len(passed)} frames passed; from {memory:.0f} to {gateway.resident_megabytes():.0f} MB")


def starting_and_idling(seconds):
    began, carried = time.perf_counter(), []
    with rig.gateway(PAIRS) as gateway:
        source, sink = gateway.pairs[0]
        sink.received = carried.append
        source.connection.send(rig.Frames(rig.node_of(0), rig.node_of(1)).make(0))
        gateway.run(rig.PATIENCE, until=lambda: carried)
        print(f"from starting the process to carrying a frame: {time.perf_counter() - began:.2f} s")
        gateway.run(3)
        cpu = gateway.cpu_seconds()
        gateway.run(seconds)
        print(f"idle with {2 * PAIRS} links: {100 * (gateway.cpu_seconds() - cpu) / seconds:.2f}% of a core")


def memory_over(messages):
    with rig.gateway(PAIRS) as gateway:
        gateway.run(2)
        load, marks = loads.Saturation(gateway.pairs), []
        for tenth in range(1, 11):
            gateway.run(3600, until=lambda tenth=tenth: load.carried >= tenth * messages // 10)
            marks.append(f"{gateway.resident_megabytes():.0f}")
        load.going = False
    print(f"resident MB after each tenth of {messages} messages: {' '.join(marks)}")


def main():
    parts = {
        "relay": lambda: beside_the_relay(options.rounds, options.seconds),
        "priority": lambda: priority_under_load(6),
        "flood": lambda: under_a_flood(20),
        "idle": lambda: starting_and_idling(20),
        "memory": lambda: memory_over(options.messages),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", help=f"any of {', '.join(parts)}")
    for name, default in (("--rounds", 20), ("--seconds", 1), ("--messages", 1_000_000)):
        parser.add_argument(name, type=int, default=default)
    options = parser.parse_args()
    for name in options.part or parts:
        parts[name]()


if __name__ == "__main__":
    main()
