"""Fuzz each target in turn, in a process of its own.  A target stops at its first finding, and keeps the input."""

import multiprocessing
import os
import re
import sys
from pathlib import Path

import atheris
import click

SECONDS_PER_INPUT = 5
MEGABYTES = 1024


def fuzz(target, folder, seconds):
    """Never returns, since libFuzzer ends the process."""

    def attempt(data):
        try:
            target(data)
        except Exception:
            (folder / "finding").write_bytes(data)
            raise

    corpus = folder / "corpus"
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(target.seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    with (folder / "log").open("w") as log:
        for stream in sys.stdout, sys.stderr:
            os.dup2(log.fileno(), stream.fileno())
    options = {
        "max_total_time": seconds,
        "timeout": SECONDS_PER_INPUT,
        "rss_limit_mb": MEGABYTES,
        "max_len": 8192,
        "artifact_prefix": f"{folder}/",
        "print_final_stats": 1,
    }
    atheris.Setup(["fuzz", str(corpus), *(f"-{name}={value}" for name, value in options.items())], attempt)
    atheris.Fuzz()


def run(target, folder, seconds):
    """The number of runs, and whether they ended in a finding."""
    folder.mkdir(parents=True, exist_ok=True)
    # A fork inherits the instrumented modules, which are slow to make.
    child = multiprocessing.get_context("fork").Process(target=fuzz, args=(target, folder, seconds))
    child.start()
    child.join(seconds + 60)
    child.kill()
    child.join()
    # After a finding there is no total, but only the last line of progress.
    counts = re.findall(rb"(?m)^(?:#|stat::number_of_executed_units: )(\d+)", (folder / "log").read_bytes())
    return max(map(int, counts), default=0), child.exitcode != 0


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--seconds", type=click.IntRange(1), default=30, show_default=True, help="For each target.")
@click.option("--folder", type=Path, default="build/fuzz", show_default=True, help="For corpora, logs and findings.")
def main(names, seconds, folder):
    with atheris.instrument_imports(include=["gd92gw"]):
        from benchmarks.fuzz.targets import TARGETS, files

        for kind in files.kinds().values():
            kind.settings_class()
    if unknown := set(names) - set(TARGETS):
        raise click.UsageError(f"no target is called {min(unknown)}; choose from {', '.join(TARGETS)}")
    total = findings = 0
    for name in names or TARGETS:
        runs, found = run(TARGETS[name], folder / name, seconds)
        total, findings = total + runs, findings + found
        click.echo(f"{name:20}{runs:10,} runs  {f'a finding: see {folder / name}' if found else 'no finding'}")
    click.echo(f"{len(names or TARGETS)} targets, {seconds} s each: {total:,} runs, {findings} with a finding")
    sys.exit(findings > 0)


if __name__ == "__main__":
    main()
