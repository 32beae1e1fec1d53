"""Seeded networks that no engineer would build: any device, anywhere, facing either way."""

import random

from tests.networks import parse

DEVICES = ["CV", "pump", "pump", "power", "PRV", "PRV", "PSV", "PSV", "FCV", "TCV", "PBV", "GPV"]
CURVES = """
[CURVES]
one 15 30
three 0 45
three 10 35
three 25 10
four 0 60
four 5 55
four 12 40
four 30 5
loss 0 0
loss 4 1
loss 10 5
cone 0 0
cone 2 30
cone 4 120
"""


def tangle(seed, hours=0):
    """Half of them have pressure-driven demand. One that runs for some hours has a tank."""
    chance = random.Random(seed)
    junctions = [f"J{n}" for n in range(chance.randint(3, chance.choice((6, 12, 30))))]
    reservoirs = [f"R{n}" for n in range(chance.randint(1, 2))]
    tanks = [f"T{n}" for n in range(chance.randint(hours > 0, 3 if hours else 2))]
    lines = ["[JUNCTIONS]"]
    for id in junctions:
        demand = chance.choice((0, 0, 0.5, 2, 5)) * chance.uniform(0.5, 1.5)
        lines.append(f"{id} {chance.uniform(0, 30)} {demand} {chance.choice(('', 'day'))}")
    lines += ["[RESERVOIRS]", *(f"{id} {chance.uniform(30, 80)}" for id in reservoirs)]
    lines += ["[TANKS]", *(_tank(chance, id) for id in tanks)]

    nodes = [reservoirs[0], *chance.sample(rest := junctions + reservoirs[1:] + tanks, len(rest))]
    pairs = [(chance.choice(nodes[max(n - 4, 0) : n]), nodes[n]) for n in range(1, len(nodes))]
    pairs += [chance.sample(nodes, 2) for _ in range(chance.randint(0, len(nodes) // 2))]
    share, held, switched = chance.choice((0.1, 0.2, 0.35)), set(), []
    for n, (start, end) in enumerate(pairs):
        kind = chance.choice(DEVICES) if chance.random() < share else "pipe"
        if chance.random() < 0.15:
            start, end = end, start
        if kind in ("PRV", "PSV"):
            node = end if kind == "PRV" else start
            kind = kind if node in junctions and node not in held else "pipe"
            held.add(node)
        if kind in ("PBV", "FCV", "power") and not {start, end} <= set(junctions):
            kind = "pipe"  # between two water surfaces, these could pass any flow
        lines += _link(chance, f"L{n}", start, end, kind)
        switched += [f"L{n}"] * {"pipe": 1, "pump": 6}.get(kind, 0)

    lines.append("[CONTROLS]")
    for link in dict.fromkeys(chance.sample(switched, min(chance.randint(0, 2), len(switched)))):
        lines += _controls(chance, link, tanks, junctions, hours)
    if chance.random() < 0.2:
        lines += ["[EMITTERS]", f"{chance.choice(junctions)} {chance.uniform(0.1, 1)}"]
    lines += ["[PATTERNS]", "day 1 0.3 0 1.8 1.2 0.7", "[TIMES]", f"Duration {hours}", CURVES]
    if seed % 2:
        least = chance.choice((0, 5))
        lines += ["[OPTIONS]", "Demand Model PDA", f"Minimum Pressure {least}"]
        lines += [f"Required Pressure {least + chance.choice((10, 20, 40))}"]
    return parse("\n".join(lines))


def _tank(chance, id):
    level, diameter = chance.choice((0, 4, chance.uniform(0, 4))), chance.choice((0.1, 1, 4, 8, 15))
    curve, overflows = chance.choice("*****c").replace("c", "cone"), chance.random() < 0.15
    return f"{id} {chance.uniform(30, 65)} {level} 0 4 {diameter} 0 {curve} {'YES' * overflows}"


def _link(chance, id, start, end, kind):
    link, diameter = f"{id} {start} {end}", chance.choice((50, 80, 100, 150, 200))
    if kind in ("pipe", "CV"):
        length = chance.choice((20, 100, 300, 800, 1500))
        return ["[PIPES]", f"{link} {length} {diameter} 120 0 {'CV' * (kind == 'CV')}"]
    if kind == "pump":
        return ["[PUMPS]", f"{link} HEAD {chance.choice(('one', 'three', 'four'))}"]
    if kind == "power":
        return ["[PUMPS]", f"{link} POWER {chance.uniform(0.5, 5)}"]
    most = {"PRV": 50, "PSV": 60, "FCV": 10, "TCV": 200, "PBV": 10}
    setting = "loss" if kind == "GPV" else chance.uniform(0.1, 1) * most[kind]
    return ["[VALVES]", f"{link} {diameter} {kind} {setting} {chance.choice((0.5, 5))}"]


def _controls(chance, link, tanks, junctions, hours):
    kind = chance.choice(("time", "pressure", *["level"] * 2 * bool(tanks)))
    if kind == "time":
        shut = chance.uniform(0, hours)
        return [f"LINK {link} CLOSED AT TIME {shut}", f"LINK {link} OPEN AT TIME {shut + 3}"]
    if kind == "pressure":
        node, pressure = chance.choice(junctions), chance.uniform(5, 40)
        return [
            f"LINK {link} OPEN IF NODE {node} BELOW {pressure}",
            "[STATUS]",
            f"{link} CLOSED",
            "[CONTROLS]",
        ]
    tank = chance.choice(tanks)
    return [
        f"LINK {link} OPEN IF NODE {tank} BELOW 1",
        f"LINK {link} CLOSED IF NODE {tank} ABOVE 3",
    ]
