"""``python -m benchmarks.limits``: the largest files and tables, under a cap on memory and processor time."""

import argparse
import os
import resource
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

from benchmarks import loads, rig
from tests.support.nodes import route
from tests.support.processes import GD92GW, Frame
from tests.system.parts import port

MEMORY, SECONDS, CIRCUITS = 2 * 2**30, 150, 4096


def cap(process):
    resource.prlimit(process.pid, resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.prlimit(process.pid, resource.RLIMIT_CPU, (SECONDS, SECONDS))


def far_node(place):
    return 1 + place // 1000, place % 1000


def scattered(count):
    """No two are next to each other, so that their routes cannot be merged into a few ranges."""
    return ["{}:{}".format(*far_node(2 * place)) for place in range(count)]


def stations(count, version=0):
    """A dial-up port, and a row and a route for each station.  Another ``version`` changes every number."""
    tables = [port(63, "pstn", 'connect = "serial:absent-modem"', 'my_tel_no = "01632960001"')]
    for place, node in enumerate(scattered(count)):
        tables.append(f'[[neighbour]]\nnode = "{node}"\nbearer = "pstn"\naddress = "016{version}{place:06}"\n')
        tables.append(route(node, node, 'bearer = "pstn"'))
    return "".join(tables)


def accounts(folder, count, version=0):
    rows = (f"A{place},{(place + version) % 9999},Site number {place}\n" for place in range(count))
    (folder / "accounts.csv").write_text("account,alarm_ref,site\n" + "".join(rows))
    return port(10, "open-access", 'connect = "serial:absent-centre"', 'accounts = "accounts.csv"')


def radios(folder, count):
    rows = (f"750-1-{place // 1000:02}-{place % 1000:03},R{place}\n" for place in range(count))
    (folder / "radios.csv").write_text("rfsi,callsign\n" + "".join(rows))
    return port(11, "tetrapol", 'rsw = { connect = "tcp:127.0.0.1:1998", called = "1234" }', 'radios = "radios.csv"')


def checking():
    with TemporaryDirectory() as scratch:
        folder, file = Path(scratch), Path(scratch, "gateway.toml")
        wires = [
            port(n, "private-wire", f'connect = "serial:absent-{n}"', f'peer = "250:{n + 1}"') for n in range(1, 63)
        ]
        files = {
            "63 ports, 2,000 routes and 2,000 neighbours": "".join(wires) + stations(2000),
            "50,000 accounts": wires[0] + accounts(folder, 50_000),
            "50,000 radios": wires[0] + radios(folder, 50_000),
        }
        for what, tables in files.items():
            file.write_text('[node]\naddress = "250:1"\nmobs = ["250:2:1"]\n' + tables)
            process = subprocess.Popen([*GD92GW, "check", file], env=rig.ENVIRONMENT, stdout=subprocess.DEVNULL)
            cap(process)
            _, process.returncode, used = os.wait4(process.pid, 0)
            assert not process.returncode, f"the check of {what} failed"
            print(f"checking {what}: {used.ru_utime + used.ru_stime:.1f} s, {used.ru_maxrss / 1024:.0f} MB")


def watch(gateway, what, finished):
    """Time frames over the first pair of wires, until ``finished``."""
    began, worst = time.perf_counter(), 0
    while not finished():
        assert time.perf_counter() - began < SECONDS, f"{what} did not finish"
        worst = max(worst, *loads.delays(gateway, [0], 0.2, a_second=30, priority=1))
    taken = time.perf_counter() - began
    print(f"{what}: {taken:.0f} s, a frame's worst wait {worst:.2f} s, {gateway.peak_megabytes():.0f} MB at most")


def reloading(routes, rows):
    """The first reload brings them all, and the second changes every one."""
    with rig.gateway(1, node=f'mobs = ["250:{rig.node_of(0)}:1"]') as gateway:
        cap(gateway.process)
        gateway.run(2)
        file = gateway.process.args[-1]
        wires = file.read_text()
        for version, verb in enumerate(["adding", "changing"]):
            file.write_text(wires + stations(routes, version) + accounts(file.parent, rows, version))
            argv = [*GD92GW, "reload", "--config", file]
            with subprocess.Popen(argv, env=rig.ENVIRONMENT, stdout=subprocess.DEVNULL) as command:
                what = f"{verb} {routes:,} routes and neighbours, and {rows:,} accounts"
                watch(gateway, what, lambda command=command: command.poll() is not None)
            assert not command.returncode, "the reload failed"


def announcing(neighbours=1000, routes=2000, seconds=40):
    """Each neighbour is told of all the others, and of the routes.  None answers, so each message is sent again."""
    nodes = scattered(neighbours + routes)
    rows = (route(node, f"250:{rig.node_of(1)}") for node in nodes[neighbours:])
    with rig.lan_gateway(1, nodes[:neighbours], "".join(rows)) as gateway:
        cap(gateway.process)
        end = time.perf_counter() + seconds
        watch(gateway, f"telling {neighbours:,} neighbours of {len(nodes):,} nodes", lambda: time.perf_counter() > end)


@contextmanager
def x25_router():
    """Yields its port, and a function for how many text messages its stations have had."""
    with socket.create_server(("127.0.0.1", 0)) as listener, TemporaryFile() as dots, ExitStack() as stack:
        argv = [sys.executable, "-m", "benchmarks.xot", str(listener.fileno())]
        router = stack.enter_context(subprocess.Popen(argv, cwd=rig.ROOT, pass_fds=[listener.fileno()], stdout=dots))
        stack.callback(router.terminate)
        yield listener.getsockname()[1], lambda: os.fstat(dots.fileno()).st_size


def circuits(connect_type):
    """From the start, until each station has had a frame.  Permanent circuits have routes announced on them too."""
    with x25_router() as (number, delivered):
        tables = [port(63, "wan", f'connect = "tcp:127.0.0.1:{number}"', 'my_wan_address = "771"')]
        frames = []
        for place in range(CIRCUITS):
            (brigade, node), (line, channel) = far_node(place), divmod(place, 4000)
            tables.append(
                f'[[neighbour]]\nnode = "{brigade}:{node}"\nbearer = "wan"\naddress = "88{place:05}"\nhold_time = 255\n'
                f'connect_type = "{connect_type}"\npvc = {{ interface = "S{line}", channel = {channel + 1},'
                f' remote_interface = "R{line}", remote_channel = {channel + 1} }}\n'
            )
            ends = rig.address(rig.node_of(2)), rig.address(node, brigade=brigade)
            frames.append(Frame(*ends, 3, place, False, 27, b"\x01\x01\x00\x04TEST").encode())
        with rig.gateway(2, more="".join(tables)) as gateway:
            cap(gateway.process)
            source = gateway.ends[2]
            source.acknowledged = lambda: frames and source.connection.send(frames.pop(0))
            source.acknowledged()
            watch(gateway, f"opening {CIRCUITS:,} {connect_type} circuits", lambda: delivered() >= CIRCUITS)


def main():
    parts = {
        "check": checking,
        "reload": lambda: reloading(2000, 50_000),
        "reload-tenfold": lambda: reloading(20_000, 500_000),
        "announce": announcing,
        "switched": lambda: circuits("switched"),
        "permanent": lambda: circuits("permanent"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="*", help=f"any of {', '.join(parts)}")
    rig.allow_many_files()
    for name in parser.parse_args().part or parts:
        parts[name]()


if __name__ == "__main__":
    main()
