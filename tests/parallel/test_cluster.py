"""A real scheduler and two worker processes on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import watermain as wm
from tests.cities import city
from tests.networks import town
from tests.studies.test_schedule import works
from tests.studies.test_sizing import CATALOGUE
from watermain._studies.parallel.cluster import Cluster
from watermain._studies.progress import progress_listener

CITY = city(900, 0.1)
TOWN = town(5, 6, devices=["PRV"])
STUDIES = {
    "hydrants": lambda **where: wm.hydrants(CITY, required_flow_lps=20, **where),
    "exhaustive": lambda **where: wm.reinforce(CITY, 120, method="exhaustive", **where),
    "fire-flow": lambda **where: wm.reinforce(
        town(3, 6), 200, objective="fire-flow", pipes=2, **where
    ),
    "plan": lambda **where: wm.plan(
        town(3, 4), required_flow_lps=70, catalogue=CATALOGUE, budget=20_000, **where
    ),
    "vulnerability": lambda **where: wm.vulnerability(CITY, **where),
    "place_valves": lambda **where: wm.place_valves(town(3, 4), add=2, **where),
    "schedule": lambda **where: wm.schedule(works(), max_starts=1, **where),
    "size_pipes": lambda **where: wm.size_pipes(town(3, 3), CATALOGUE, 30, front=False, **where),
    "batch": lambda **where: wm.batch(
        "reinforce", [town(1), town(2)], seeds=2, options={"method": "genetic"}, **where
    ),
}


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(*arguments):
    command = [
        sys.executable,
        "-m",
        "dask",
        *arguments,
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def cluster():
    """Its client, and its workers' processes."""
    address = free_address()
    with ExitStack() as stack:
        stack.enter_context(
            dask("scheduler", "--host", "127.0.0.1", "--port", address.rpartition(":")[2])
        )
        options = "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"
        workers = [stack.enter_context(dask("worker", address, *options)) for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, 60)
        yield client, workers


@pytest.mark.parametrize("name", STUDIES)
def test_results_are_those_of_threads(cluster, name, monkeypatch):
    monkeypatch.setattr("watermain._studies.schedule.rounds._WORK_S", 1.0)
    monkeypatch.setattr("watermain._studies.schedule.search._WORK_S", 0.1)
    monkeypatch.setattr("watermain._studies.place_valves.searches._STAGES", 10)
    monkeypatch.setattr("watermain._studies.size_pipes.search._STARTS", 2)
    expected, blocks, awaited = STUDIES[name]().to_dict(), [], Cluster._awaited
    monkeypatch.setattr(Cluster, "_awaited", lambda *given: blocks.append(1) or awaited(*given))
    assert STUDIES[name](cluster=cluster[0]).to_dict() == expected
    assert len(blocks) > 1


def sweep(duration_s, **where):
    roughness = np.random.default_rng(0).uniform(80, 140, (300, len(TOWN.pipes)))
    roughness[7, 0] = -1  # a failure keeps its place too
    return wm.Solver(TOWN).sweep(
        {"pipes.roughness": roughness}, keep=["head_m", "flow_lps"], duration_s=duration_s, **where
    )


@pytest.mark.parametrize(
    "study",
    [
        partial(sweep, None),
        partial(sweep, "2h"),
        partial(wm.uncertainty, TOWN, samples=200, required_flow_lps=40, min_pressure_m=40),
    ],
    ids=["states", "runs", "uncertainty"],
)
def test_variants_are_the_same_to_the_bit_wherever_they_are_solved(cluster, study, monkeypatch):
    alone, blocks, awaited = study(threads=1), [], Cluster._awaited
    monkeypatch.setattr(Cluster, "_awaited", lambda *given: blocks.append(1) or awaited(*given))
    for spread in study(threads=3), study(cluster=cluster[0]):
        assert (spread.summary, spread.warnings) == (alone.summary, alone.warnings)
        for name, table in alone.tables.items():
            assert_frame_equal(spread.tables[name], table, check_exact=True)
    assert len(blocks) > 1


def test_the_network_is_sent_once(cluster, monkeypatch):
    sent, parcel = [], Cluster._parcel
    monkeypatch.setattr(
        Cluster, "_parcel", lambda self, packed: sent.append(packed) or parcel(self, packed)
    )
    STUDIES["exhaustive"](cluster=cluster[0])
    assert sum(b"J899" in packed for packed in sent) == 1 < len(sent)


def test_the_command_takes_an_address(cluster, tmp_path):
    wm.write(CITY, tmp_path / "city.inp")
    command = [sys.executable, "-m", "watermain", "hydrants", tmp_path / "city.inp", "--json"]
    printed = subprocess.check_output([*command, "--cluster", cluster[0].scheduler.address])
    assert json.loads(printed) == wm.hydrants(wm.read(tmp_path / "city.inp")).to_dict()


def test_nothing_is_lost_with_a_worker(cluster):
    (client, workers), expected = cluster, wm.reinforce(CITY, 300, method="exhaustive").to_dict()
    token = progress_listener.set(
        lambda task, done, total: total > 12 and done == 3 and workers[0].kill()
    )
    try:
        assert wm.reinforce(CITY, 300, method="exhaustive", cluster=client).to_dict() == expected
    finally:
        progress_listener.reset(token)
    assert workers[0].poll() is not None


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("watermain._studies.parallel.cluster._CONNECTING_S", 0.5)
    with pytest.raises(wm.InputError, match=r"No Dask scheduler answers at tcp://127.0.0.1"):
        wm.hydrants(CITY, cluster=free_address())
