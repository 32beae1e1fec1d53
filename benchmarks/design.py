"""Pipe sizing and water hammer."""

import json
import os
import subprocess
import tempfile
from functools import partial

import numpy as np

import watermain as wm
from benchmarks.timing import ratio, timed
from tests.epanet import run

TSNET = """
import contextlib, io, json, sys, time, tsnet
with contextlib.redirect_stdout(io.StringIO()):
    model = tsnet.network.TransientModel(sys.argv[1])
    start = time.perf_counter()
    model.set_wavespeed(1200.0)
    model.set_time(20, 0.01)
    model.valve_closure("VALVE", [1, 5, 0, 1])
    model = tsnet.simulation.MOCSimulator(tsnet.simulation.Initializer(model, 0, "DD"), "no", "steady")
print(json.dumps([time.perf_counter() - start, float(model.time_step), max(model.get_node("N7").head)]))
"""


def surge(data):
    """Tnet1 for 20 s from a model in memory, against TSNet 0.3.1 at its own step"""
    if not (python := os.environ.get("TSNET_PYTHON")):
        yield "skipped: set TSNET_PYTHON to a Python with tsnet==0.3.1, wntr==1.1.0 and numpy==1.26.4"
        return
    path = (data / "surge" / "Tnet1.inp").resolve()
    with tempfile.TemporaryDirectory() as folder:
        laps = [
            json.loads(subprocess.check_output([python, "-c", TSNET, path], cwd=folder))
            for _ in range(3)
        ]
    peer_time, step_s, peak = min(laps)
    event = {"close": "VALVE", "start_s": 5, "over_s": 1, "wave_speed_mps": 1200}
    ours = partial(wm.surge, wm.read(path), duration_s=20, step_s=step_s, **event)
    our_time, result = min((timed(ours) for _ in range(4)), key=lambda lap: lap[0])
    note = f"{result.summary['reaches']} reaches; peaks {result.nodes['max_head_m']['N7']:.1f} m and {peak:.1f} m"
    yield ratio("Tnet1", our_time, peer_time, note)


def sizing(data):
    """ten seeds each, and the least pressure that EPANET finds in any of the designs"""
    for name, least in ("two-loop", 30), ("hanoi", 30), ("balerma", 20):
        net, catalogue = wm.read(data / f"sizing/{name}.inp"), data / f"sizing/{name}-catalogue.csv"
        laps = [
            timed(partial(wm.size_pipes, net, catalogue, least, front=False, seed=s))
            for s in range(10)
        ]
        costs, solves = np.transpose(
            [(r.summary["cost"], r.summary["evaluations"]) for _, r in laps]
        )
        lowest = min(
            (run(r.network)[0].iloc[0] - net.junctions["elevation_m"]).min() for _, r in laps
        )
        seconds = np.median([seconds for seconds, _ in laps])
        yield f"{name:9} {costs.min():,.0f} to {costs.max():,.0f}   EPANET {lowest:.3f} m   {np.median(solves):,.0f} solves   {seconds:.0f} s"
