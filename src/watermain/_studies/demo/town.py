"""An invented town: waterworks by the river, a tower on the hill, and a hamlet on one thin main."""

import math
import random
from itertools import pairwise, product
from typing import Any

from watermain._network.model import Network
from watermain._network.operation import Action, Control
from watermain._network.schema import make_table
from watermain._units import DAY_S

Place = tuple[int, int]

PRICES = """diameter_mm,cost_per_m,fixed_cost,valve_cost
100,160,1500,600
150,200,1500,900
200,260,1500,1400
"""

_BLOCK_M = 85.0
_HOMES = [0.35, 0.28, 0.25, 0.25, 0.35, 0.65, 1.25, 1.65, 1.5, 1.25, 1.15, 1.15]
_HOMES += [1.25, 1.15, 1.0, 1.0, 1.1, 1.35, 1.65, 1.6, 1.35, 1.1, 0.85, 0.52]
_TRADE = [0.2] * 6 + [1.0] + [1.9] * 10 + [1.2] + [0.27] * 6
_TARIFF = [0.6] * 6 + [1.0] * 11 + [1.5] * 4 + [1.0, 0.6, 0.6]
_START_HOUR = 7


def demo_town() -> Network:
    """The same town of about a thousand nodes every time."""
    plan = _Plan()
    town = {(i, j) for i, j in product(range(29), range(23)) if _is_in_town(i, j)}
    hamlet = {(i, j) for i, j in product(range(30, 40), range(4, 15)) if _is_in_hamlet(i, j)}
    plan.lay_streets(town, "T", keep=0.42)
    plan.lay_streets(hamlet, "H", keep=0.25)
    # The hamlet's only main leaves the town in the north and comes round by the lane.
    lane = [
        (22, 20),
        (24, 22),
        (26, 23),
        (28, 23),
        (30, 22),
        (32, 21),
        (33, 19),
        (34, 17),
        (34, 14),
    ]
    for place in lane[1:-1]:
        plan.add_corner(place, "L", 0.01)
    for start, end in pairwise(lane):
        plan.add_pipe(plan.corners[start], plan.corners[end], 100, valve_odds=0.3)
    plan.add_closes(town, 190)

    net = Network(title="Demo town")
    net.junctions = make_table("junctions", list(plan.junctions.values()))
    net.pipes, net.valves = make_table("pipes", plan.pipes), make_table("valves", plan.valves)
    _add_supply(net, *(plan.junctions[plan.corners[place]] for place in ((0, 11), (14, 22))))
    return net


def _is_in_town(i: int, j: int) -> bool:
    return ((i - 14) / 14.6) ** 2 + ((j - 11) / 11.3) ** 2 <= 1 or (i, j) == (22, 20)


def _is_in_hamlet(i: int, j: int) -> bool:
    return ((i - 34.2) / 4.9) ** 2 + ((j - 9.3) / 4.8) ** 2 <= 1


def _position(i: float, j: float) -> tuple[float, float]:
    """Streets bend with the land."""
    x = _BLOCK_M * (i + 0.9 * math.sin(j / 4.5) + 0.3 * math.sin(i / 2.3))
    y = _BLOCK_M * (j + 1.1 * math.sin(i / 5.5) + 0.2 * math.sin(j / 1.9))
    return round(1000 + x, 1), round(1000 + y, 1)


def _ground_m(x: float, y: float) -> float:
    hill = 15 * math.exp(-((x - 2150) ** 2 + (y - 3050) ** 2) / 750**2)
    return round(104 + 0.0035 * (x - 1000) + hill + 1.5 * math.sin(x / 310) * math.cos(y / 270), 1)


class _Plan:
    def __init__(self) -> None:
        self._chance = random.Random(7).random  # the one method whose sequence Python guarantees
        self.junctions: dict[str, dict[str, Any]] = {}
        self.corners: dict[Place, str] = {}
        self.pipes: list[dict[str, Any]] = []
        self.valves: list[dict[str, Any]] = []

    def _add_junction(self, prefix: str, x: float, y: float, demand_lps: float) -> str:
        id = f"{prefix}{len(self.junctions) + 1}"
        is_trade = demand_lps > 0 and prefix == "T" and self._chance() < 0.03
        self.junctions[id] = {
            "id": id,
            "x": round(x, 1),
            "y": round(y, 1),
            "elevation_m": _ground_m(x, y),
            "demand_lps": round(
                demand_lps * (0.4 + 1.2 * self._chance()) * (6 if is_trade else 1), 3
            ),
            "pattern": "trade" if is_trade else "homes",
        }
        return id

    def add_corner(self, place: Place, prefix: str, demand_lps: float) -> None:
        shifted = (axis + 0.24 * (self._chance() - 0.5) for axis in place)
        self.corners[place] = self._add_junction(prefix, *_position(*shifted), demand_lps)

    def add_pipe(self, start: str, end: str, diameter_mm: float, valve_odds: float) -> None:
        (x, y), (to_x, to_y) = (
            (self.junctions[id]["x"], self.junctions[id]["y"]) for id in (start, end)
        )
        if self._chance() < valve_odds:
            x, y = x + 0.06 * (to_x - x), y + 0.06 * (to_y - y)
            behind = self._add_junction(start[0], x, y, 0.0)
            self.valves.append(
                {
                    "id": f"V{len(self.valves) + 1}",
                    "from_node": start,
                    "to_node": behind,
                    "diameter_mm": diameter_mm,
                    "type": "ISO",
                }
            )
            start = behind
        self.pipes.append(
            {
                "id": f"P{len(self.pipes) + 1}",
                "from_node": start,
                "to_node": end,
                "length_m": round(math.hypot(to_x - x, to_y - y), 1),
                "diameter_mm": diameter_mm,
                "roughness": 100 + 10 * int(4 * self._chance()),
            }
        )

    def lay_streets(self, places: set[Place], prefix: str, keep: float) -> None:
        """All mains, enough streets to reach every corner, and a share of the others."""
        for place in sorted(places):
            self.add_corner(place, prefix, 0.035)
        streets = [
            ((i, j), b) for i, j in sorted(places) for b in ((i + 1, j), (i, j + 1)) if b in places
        ]
        streets.sort(key=lambda street: self._chance() - _main_mm(*street))
        joined = {place: {place} for place in places}
        for start, end in streets:
            main = _main_mm(start, end)
            if main or joined[start] is not joined[end] or self._chance() < keep:
                diameter = main or (100 if self._chance() < 0.6 else 80)
                odds = 0.02 if _valve_district(start) == _valve_district(end) else 0.98
                self.add_pipe(self.corners[start], self.corners[end], diameter, odds)
                both = joined[start] | joined[end]
                joined.update(dict.fromkeys(both, both))

    def add_closes(self, places: set[Place], count: int) -> None:
        """Short dead ends into the blocks."""
        for i, j in sorted(sorted(places), key=lambda _: self._chance())[:count]:
            end = self._add_junction(
                "T", *_position(i + 0.45, j + 0.2 + 0.35 * self._chance()), 0.02
            )
            self.add_pipe(self.corners[i, j], end, 80, valve_odds=0.0)


def _valve_district(place: Place) -> Place:
    """The old centre, in the west, has more valves than the suburbs."""
    i, j = place
    width, height = (3, 3) if i < 12 else (4, 5)
    return i // width * width, (j + i // width) // height


def _main_mm(start: Place, end: Place) -> float:
    (i, j), is_east_west = start, start[1] == end[1]
    if i >= 30:
        return 0
    if (j == 11 and i < 14) if is_east_west else (i == 14 and j >= 11):
        return 250
    return 150 if (j in (5, 11, 17) if is_east_west else i in (7, 14, 21)) else 0


def _add_supply(net: Network, west_gate: dict[str, Any], hilltop: dict[str, Any]) -> None:
    x, y = west_gate["x"], west_gate["y"]
    net.add_reservoir("Waterworks", head_m=101.0, x=x - 230, y=y - 60)
    net.add_junction("Pump-house", elevation_m=102.0, x=x - 200, y=y - 50)
    net.curves["pump"] = [(0.0, 80.0), (42.0, 62.0), (70.0, 36.0)]
    net.curves["efficiency"] = [
        (10.0, 45.0),
        (30.0, 72.0),
        (42.0, 78.0),
        (55.0, 73.0),
        (70.0, 55.0),
    ]
    net.add_pump("Pump", "Waterworks", "Pump-house", curve="pump", efficiency_curve="efficiency")
    net.add_pipe(
        "Works-main", "Pump-house", west_gate["id"], length_m=206.2, diameter_mm=250, roughness=130
    )
    x, y = hilltop["x"], hilltop["y"]
    levels = {"level_m": 3.5, "min_level_m": 0.5, "max_level_m": 6.0}
    net.add_tank("Tower", elevation_m=152.0, diameter_m=13.0, x=x, y=y + 130, **levels)
    net.add_pipe(
        "Tower-main", hilltop["id"], "Tower", length_m=130.0, diameter_mm=250, roughness=130
    )
    net.pipes.loc[["Works-main", "Tower-main"], "isolation"] = "both"
    net.controls += [
        Control(Action("Pump", "open"), "below", 2.5, "Tower"),
        Control(Action("Pump", "closed"), "above", 5.5, "Tower"),
    ]
    for id, hourly in ("homes", _HOMES), ("trade", _TRADE), ("tariff", _TARIFF):
        net.patterns[id] = hourly[_START_HOUR:] + hourly[:_START_HOUR]
    net.energy.price_per_kwh, net.energy.price_pattern = 0.2, "tariff"
    net.times.duration_s, net.times.start_clock_s = DAY_S, _START_HOUR * 3600
