"""Networks for tests: tiny ones written out, and seeded random towns."""

import dataclasses
import random
import textwrap

import pandas as pd

import watermain as wm
from watermain._formats.inp.reader import parse_inp

ROUGHNESS = {
    "hazen-williams": 120,
    "darcy-weisbach": 0.2,
    "colebrook-white": 0.2,
    "chezy-manning": 0.011,
    "constant-friction": 0.02,
}
PIPE = {"length_m": 500, "diameter_mm": 150, "roughness": 120}
ONE_PIPE = """
    [JUNCTIONS]
    A 10 8
    [RESERVOIRS]
    R 60
    [PIPES]
    P R A 800 150 120
"""


def text_of(sections, units="LPS"):
    return f"[OPTIONS]\nUnits {units}\n{textwrap.dedent(sections)}\n[END]\n"


def parse(sections, units="LPS"):
    return parse_inp(text_of(sections, units), "test.inp")


def hazen_williams_loss(flow_lps, length_m, diameter_mm, roughness):
    return (
        10.6668 * length_m * (flow_lps / 1000 / roughness) ** 1.852 / (diameter_mm / 1000) ** 4.871
    )


def town(seed, side=5, headloss="hazen-williams", devices=(), hours=0):
    """A jittered grid with loops, chains and dead ends, fed by a reservoir and a tank.

    Each of the `devices` takes the place of one pipe, pointing away from the reservoir.
    """
    chance, roughness = random.Random(seed), ROUGHNESS[headloss]
    places = {
        f"J{i}-{j}": (100 * i + chance.uniform(-20, 20), 100 * j + chance.uniform(-20, 20))
        for i in range(side)
        for j in range(side)
    }
    streets = [
        (f"J{i}-{j}", f"J{i + di}-{j + dj}")
        for i in range(side)
        for j in range(side)
        for di, dj in ((1, 0), (0, 1))
        if i + di < side and j + dj < side
    ]
    chance.shuffle(streets)
    joined, kept = {id: {id} for id in places}, []
    for start, end in streets:
        if joined[start] is not joined[end] or chance.random() < 0.35:
            kept.append((start, end))
            both = joined[start] | joined[end]
            joined.update(dict.fromkeys(both, both))

    def pipe(id, start, end, diameter, state=""):
        (x, y), (to_x, to_y) = places[start], places[end]
        length, minor = abs(complex(x - to_x, y - to_y)), chance.choice((0, 0, 2))
        return f"{id} {start} {end} {length} {diameter} {roughness * chance.uniform(0.9, 1.1)} {minor} {state}"

    lines = ["[JUNCTIONS]"]
    lines += [
        f"{id} {chance.uniform(0, 12)} {chance.choice((0, 1, 1)) * chance.uniform(0.1, 1.5)} day"
        for id in places
    ]
    corner = f"J{side - 1}-{side - 1}"
    places |= {"R": (-150, 0), "T": (100 * side + 50, 100 * side - 100)}
    lines += ["[RESERVOIRS]", "R 62", "[TANKS]", "T 54 3 0.5 6 14 0"]
    lines += ["[PIPES]", pipe("main", "R", "J0-0", 200), pipe("riser", corner, "T", 150)]
    lines += [pipe(f"P{n}", *ends, chance.choice((80, 100, 150))) for n, ends in enumerate(kept)][
        len(devices) :
    ]
    for n, (device, (start, end)) in enumerate(zip(devices, kept, strict=False)):
        lines += ["[JUNCTIONS]", f"in{n} 5", f"out{n} 5"]
        places |= {
            f"in{n}": (places[start][0] + 9, places[start][1]),
            f"out{n}": (places[end][0] - 9, places[end][1]),
        }
        lines += [
            "[PIPES]",
            pipe(f"to{n}", start, f"in{n}", 100),
            pipe(f"from{n}", f"out{n}", end, 100),
        ]
        setting = {
            "PRV": chance.uniform(40, 56),
            "PSV": chance.uniform(45, 56),
            "PBV": chance.uniform(0.5, 3),
            "FCV": chance.uniform(0.5, 6),
            "TCV": chance.uniform(1, 200),
            "PCV": chance.uniform(10, 90),
            "GPV": "loss",
            "ISO": 0,
        }
        if device == "CV":
            lines += [pipe(f"D{n}", f"in{n}", f"out{n}", 100, "CV")]
        elif device == "pump":
            lines += [
                "[PUMPS]",
                f"D{n} in{n} out{n} HEAD {chance.choice(('one', 'three', 'four'))}",
            ]
        else:
            lines += ["[VALVES]", f"D{n} in{n} out{n} 100 {device} {setting[device]} 0.5"]
    lines += ["[CURVES]", "one 6 8", "three 0 9", "three 5 7", "three 12 2", "loss 0 0", "loss 4 1"]
    lines += ["loss 10 5", "four 0 10", "four 3 9", "four 8 6", "four 14 1"]
    lines += [
        "[PATTERNS]",
        "day 1 0.4 1.6 1.2 0.7",
        "[TIMES]",
        f"Duration {hours}",
        "[COORDINATES]",
    ]
    lines += [f"{id} {x} {y}" for id, (x, y) in places.items()]
    net = parse("\n".join(lines))
    net.options.headloss = headloss
    return net


def with_pipe(net, start, end, length_m, diameter_mm=100):
    changed = net.copy()
    roughness = net.pipes["roughness"].median()
    changed.add_pipe(
        "new", start, end, length_m=length_m, diameter_mm=diameter_mm, roughness=roughness
    )
    return changed


def with_demand(net, junctions, extra_lps):
    """Constant extra demand at some junctions."""
    changed = net.copy()
    changed.patterns["constant"] = [1.0]
    extra = pd.DataFrame({"junction": junctions, "demand_lps": extra_lps, "pattern": "constant"})
    changed.extra_demands = pd.concat([net.extra_demands, extra], ignore_index=True)
    return changed


def links_of(net):
    """The two ends of every link."""
    tables = net.pipes, net.pumps, net.valves
    return {row.Index: (row.from_node, row.to_node) for t in tables for row in t.itertuples()}


def empty(headloss="hazen-williams"):
    net = wm.Network()
    net.options.headloss = headloss
    return net


def assert_same_network(first, second):
    """Equal in every part, but for rounding in the last digits."""
    for part in dataclasses.fields(first):
        a, b = getattr(first, part.name), getattr(second, part.name)
        if isinstance(a, pd.DataFrame):
            pd.testing.assert_frame_equal(a, b, check_dtype=False, rtol=1e-9, obj=part.name)
        elif part.name != "warnings":
            assert _rounded(a) == _rounded(b), part.name


def _rounded(value):
    if dataclasses.is_dataclass(value):
        value = dataclasses.astuple(value)
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.9g}") if isinstance(value, float) else value
