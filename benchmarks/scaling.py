"""``python -m benchmarks.scaling``: whether a message costs more as neighbours, routes and the journal grow."""

import resource
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from benchmarks import loads, rig
from benchmarks.console import fill
from tests.support.processes import reserve_port

PAIRS, ROUNDS, SECONDS = 15, 10, 1


@contextmanager
def with_neighbours(count):
    """All are connected to one lan port, each from its own address.  The first few carry the traffic."""
    hosts = [f"127.1.{place // 250}.{place % 250 + 1}" for place in range(count)]
    rows = (
        f'[[neighbour]]\nnode = "250:{rig.node_of(n)}"\nbearer = "lan"\naddress = "{it}"\n'
        for n, it in enumerate(hosts)
    )
    with ExitStack() as stack:
        port = reserve_port(SimpleNamespace(addCleanup=stack.callback))
        lan = f'[[port]]\nnumber = 1\nkind = "lan"\nlisten = "tcp:{port}:interface=127.0.0.1"\nroute_status = false\n'
        alone = stack.enter_context(rig.gateway(0, more=lan + "".join(rows)))
        ends = [rig.Caller(port, host) for host in hosts]
        for end in ends:
            stack.callback(end.close)
        yield rig.Rig(alone.process, ends)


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
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    compare("neighbours", with_neighbours, 100, 1000)
    compare("routes", with_routes, 20, 200)
    compare("journal rows", with_rows, 100_000, 1_000_000)
