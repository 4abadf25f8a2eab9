"""``python -m benchmarks.scaling``: whether a message costs more as neighbours, routes and the journal grow."""

from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks import loads, rig
from benchmarks.console import fill

PAIRS, ROUNDS, SECONDS = 15, 10, 1


def with_neighbours(count):
    """The first few carry the traffic."""
    return rig.lan_gateway(0, [f"250:{rig.node_of(n)}" for n in range(count)], more="route_status = false\n")


def with_routes(count):
    rows = (
        f'[[route]]\nto = ["251:{5 * n}-251:{5 * n + 3}"]\nvia = "250:{rig.node_of(n % 30)}"\n' for n in range(count)
    )
    return rig.gateway(PAIRS, more="".join(rows))


@contextmanager
def with_rows(count):
    with TemporaryDirectory(dir=rig.ROOT / "build", prefix="bench-") as scratch:
        fill(Path(scratch), count)
        with rig.gateway(PAIRS, state=scratch) as gateway:
            yield gateway


def compare(what, make, few, many):
    """The two take turns, so that a machine whose speed drifts treats them alike."""
    costs = {few: [], many: []}
    with make(few) as small, make(many) as large:
        for _ in range(ROUNDS):
            for size, each in ((few, small), (many, large)):
                each.run(0.5)
                costs[size].append(loads.rate(each, SECONDS, PAIRS)[1])
    told = (f"{1e6 * median(seconds):.0f} us with {size} {what}" for size, seconds in costs.items())
    print(f"processor time a message: {', '.join(told)}")


if __name__ == "__main__":
    (rig.ROOT / "build").mkdir(exist_ok=True)
    rig.allow_many_files()
    compare("neighbours", with_neighbours, 100, 1000)
    compare("routes", with_routes, 20, 200)
    compare("journal rows", with_rows, 100_000, 1_000_000)
