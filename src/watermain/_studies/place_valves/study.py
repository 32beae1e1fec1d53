"""Where isolation valves should be."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import InputError, one_of
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.finishing import despite_interruption
from watermain._studies.hours import hour_of
from watermain._studies.parallel import spread
from watermain._studies.place_valves.pricing import Freedom, Pricer, Terrain
from watermain._studies.place_valves.searches import anneal_layout, evolve_layout
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.result import Result
from watermain._studies.state import Time
from watermain._studies.valves.places import (
    Places,
    ValveSource,
    find_valves,
    place_table,
    read_places,
    valve_links,
    with_valves,
)
from watermain._studies.valves.supply import BurstRates, Pressure, Supply, burst_weights
from watermain._studies.vulnerability.study import Assessment
from watermain._units import quantity, whole_number

_MOST_ORDERED = 30  # changes that are put in order one by one
_CURVE_SHARES = (0.25, 0.5, 0.75, 1.5, 2.0)
_CURVE_EFFORT = 0.08


@spread
def place_valves(
    net: Network,
    *,
    add: int | None = None,
    move: int | None = None,
    count: int | None = None,
    method: str = "annealing",
    objective: str = "vulnerability",
    valves: ValveSource | None = None,
    keep: ValveSource | None = None,
    barred: ValveSource | None = None,
    curve: bool = True,
    min_pressure_m: Pressure = None,
    required_pressure_m: Pressure = None,
    exponent: float | None = None,
    burst_rates: BurstRates | None = None,
    at_s: Time = 0,
    scenario: str | None = None,
    seed: int = 0,
    time_limit_s: Time | None = None,
    threads: int | None = None,
    cluster: Any = None,
) -> Result:
    """The best layout for today's number of valves, for `count`, or after a few changes.

    `before` and `after` are always Γ by full hydraulics, whatever the objective. Valves in `keep`
    stay, and no new one goes to a place in `barred`. The result's `network` has the new layout.
    """
    one_of(method, ("annealing", "genetic"), "method")
    is_topological = (
        one_of(objective, ("vulnerability", "topological"), "objective") == "topological"
    )
    if method == "genetic" and move is not None:
        raise InputError("The genetic algorithm cannot limit the number of moves. Use annealing.")
    seed = whole_number(seed, "seed", least=0)
    limit_s = None if time_limit_s is None else quantity(time_limit_s, "time", "time limit")
    net = variant(net, scenario)
    supply = Supply(net, min_pressure_m, required_pressure_m, exponent, at_s, threads)
    supply.require_demand()
    arrays = supply.arrays
    today, assumed = find_valves(arrays, valves, may_be_none=add is not None or count is not None)
    weights, filled = burst_weights(arrays, burst_rates)
    freedom = _freedom(arrays, today, add, move, count, keep, barred)

    terrain = Terrain(supply, weights, is_topological)
    search = evolve_layout if method == "genetic" else anneal_layout
    layout = np.union1d(freedom.fixed, search(terrain, freedom, seed, limit_s))
    before, after = despite_interruption(
        lambda: [Assessment(supply, places, weights) for places in (today, layout)]
    )
    if (
        not is_topological
        and len(layout) == len(today)
        and after.total > before.total
        and np.isin(freedom.fixed, today).all()
    ):
        layout, after = today, before
    criticalities = np.full(len(layout), np.nan)
    if not is_interrupted():
        with until_interrupted():
            criticalities = after.criticalities()
    is_new = ~np.isin(layout, today)
    changes = None
    if max(is_new.sum(), 1) <= _MOST_ORDERED and count is None and not is_interrupted():
        with until_interrupted():
            changes = _ordered_changes(terrain, today, layout, before.total)
    if changes is None:
        added = layout[is_new][np.argsort(-criticalities[is_new], kind="stable")]
        changes = _change_table(
            arrays,
            [
                *((0, p, np.nan) for p in added),
                *((0, ~p, np.nan) for p in np.setdiff1d(today, layout)),
            ],
        )

    points = {len(layout): after.total}
    if curve and limit_s is None and add is None and move is None and method == "annealing":
        for number in {round(share * len(layout)) for share in _CURVE_SHARES} - {len(layout)}:
            movable = number - len(freedom.fixed)
            if 0 <= movable <= len(freedom.allowed) and not is_interrupted():
                found = anneal_layout(
                    terrain,
                    replace(freedom, movable=movable, most_new=movable),
                    seed,
                    None,
                    _CURVE_EFFORT,
                )
                if not is_interrupted():
                    with until_interrupted():
                        places = np.union1d(freedom.fixed, found)
                        points[number] = Assessment(supply, places, weights).total
    elif move is None and add and not is_topological and changes["vulnerability"].notna().all():
        points |= dict(enumerate([before.total, *changes["vulnerability"][:-1]], len(today)))

    summary = {
        "before": before.total,
        "after": after.total,
        "reduction_percent": 100 * (1 - after.total / before.total) if before.total else 0.0,
        "intact_shortfall": supply.intact_unserved / supply.demand,
        "valves_before": len(today),
        "valves": len(layout),
        "added": is_new.sum(),
        "removed": len(np.setdiff1d(today, layout)),
        "segments": after.parts.count,
        "homogeneity_before": before.parts.homogeneity,
        "homogeneity": after.parts.homogeneity,
        "method": method,
        "objective": objective,
    }
    failures, unsolved = after.failures()
    tables = {
        "valves": after.parts.valve_table(is_new=is_new, criticality=criticalities),
        "changes": changes,
        "curve": pd.DataFrame(sorted(points.items()), columns=["valves", "vulnerability"]),
        "segments": after.segment_table(),
        "links": by_id(
            arrays.link_ids,
            segment=after.parts.ids[after.parts.of_links],
            shortfall_before=before.shortfalls[before.parts.of_links],
            shortfall_after=after.shortfalls[after.parts.of_links],
        ),
        "failures": failures,
    }
    changed = with_valves(arrays, layout)
    changed.options = deepcopy(net.options)  # without the study's limits
    return Result(
        "place-valves",
        arrays,
        summary,
        tables,
        [*assumed, *filled, *before.failures()[1], *unsolved, *supply.warnings],
        changed,
        (before, after),
        hour_of(supply.solver),
    )


def _freedom(
    arrays: Arrays,
    today: Places,
    add: int | None,
    move: int | None,
    count: int | None,
    keep: ValveSource | None,
    barred: ValveSource | None,
) -> Freedom:
    if count is not None and (add is not None or move is not None):
        raise InputError(
            "A count starts from scratch. Give it, or valves to add and move, not both."
        )
    added, moved = (whole_number(n or 0, "number of valves", least=0) for n in (add, move))
    total = (
        len(today) + added if count is None else whole_number(count, "number of valves", least=0)
    )
    fixed = read_places(arrays, keep) if keep is not None else today[:0]
    if add is not None and not moved:
        fixed = np.union1d(fixed, today)
    # New valves go on pipes, at pumps and at regulators; a valve link offers its own place only.
    closed_off = 2 * valve_links(arrays) + 1
    if barred is not None:
        closed_off = np.r_[closed_off, read_places(arrays, barred, node_is_optional=True)]
    homes = np.setdiff1d(today, fixed)
    allowed = np.union1d(
        np.setdiff1d(np.arange(2 * len(arrays.link_ids)), np.r_[closed_off, fixed]), homes
    )
    movable = total - len(fixed)
    if not 0 <= movable <= len(allowed):
        raise InputError(
            f"{total} valves do not fit: {len(fixed)} must stay, and {len(allowed)} other places "
            "are free. Change the number."
        )
    return Freedom(
        fixed, homes, allowed, movable, movable if add is None and move is None else added + moved
    )


def _ordered_changes(
    terrain: Terrain, today: Places, layout: Places, before: float
) -> pd.DataFrame:
    """Each step makes the remaining change that helps most: a new valve, or one that moves."""
    everywhere = np.union1d(today, layout)
    pricer = Pricer(terrain, Freedom(today[:0], today, everywhere, 0, 0), 0)
    pricer.use_hydraulics()
    base, present = before - pricer.price(today), today
    rows: list[tuple[int, int, float]] = []
    for step in range(1, len(np.setdiff1d(layout, today)) + 1):
        new = min(
            np.setdiff1d(layout, present), key=lambda place: pricer.price(np.r_[present, place])
        )
        present, changed = np.r_[present, new], [new]
        if len(present) > len(layout):
            old = min(
                np.setdiff1d(present, layout),
                key=lambda place: pricer.price(present[present != place]),
            )
            present, changed = present[present != old], [new, ~old]
        gamma = np.nan if terrain.is_topological else base + pricer.price(present)
        rows += [(step, place, gamma) for place in changed]
    return _change_table(terrain.supply.arrays, rows)


def _change_table(arrays: Arrays, rows: list[tuple[int, int, float]]) -> pd.DataFrame:
    """From (step, place, Γ after the step); ~place is a removal, and step 0 is in no order."""
    steps, places, gammas = np.reshape(rows, (-1, 3)).T
    places = places.astype(np.intp)
    table = place_table(arrays, np.where(places < 0, ~places, places), vulnerability=gammas)
    table.insert(0, "change", np.where(places < 0, "remove", "add").astype(object))
    table.insert(0, "step", pd.Series(steps, dtype="Int64").where(steps > 0))
    return table
