"""The wait for the first answers, against release 0.1.0 from this repository's history."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import ratio, timed

RELEASE = "c2e9d00"
HERE = Path(__file__).parent.parent


def _wait(source, folder, commands):
    """Seconds for compiling, which is what a second round saves, and for the first command alone."""
    cache = tempfile.mkdtemp(dir=folder)
    environment = os.environ | {"PYTHONPATH": str(source), "WATERMAIN_CACHE": cache}

    def run(command):
        call = [sys.executable, "-m", "watermain", *map(str, command)]
        work = partial(subprocess.run, call, env=environment, capture_output=True, check=True)
        return timed(work)[0]

    run(["--help"])
    cold, warm = (sum(map(run, commands)) for _ in range(2))
    return cold - warm, min(run(commands[0]) for _ in range(5))


def start(data):
    """compiling `solve`, `hydrants` and `plan`, against the release's first two; then a warm start"""
    net, prices = data / "epanet" / "NET1.inp", data / "programme" / "prices.csv"
    commands = [["solve", net], ["hydrants", net]]
    plan = ["plan", net, "--required-flow", 150, "--budget", 500_000, "--catalogue", prices]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=HERE)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        ours = _wait(HERE / "src", folder, [*commands, plan])
        released = _wait(Path(folder) / "src", folder, commands)
    yield from map(ratio, ("compiling", "warm solve"), ours, released)
