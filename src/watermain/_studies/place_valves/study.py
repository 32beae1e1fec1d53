"""Where isolation valves should be."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.finishing import despite_interruption
from watermain._studies.hours import hour_of
from watermain._studies.place_valves.evaluation import (
    Constraints,
    LayoutEvaluator,
    PlacementProblem,
)
from watermain._studies.place_valves.result import PlaceValvesResult
from watermain._studies.place_valves.searches import anneal_layout, evolve_layout
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.time_limit import TimeLimit
from watermain._studies.valves.assessment import Assessment
from watermain._studies.valves.bursts import burst_weights
from watermain._studies.valves.options import (
    BurstRates,
    Exponent,
    MinPressure,
    RequiredPressure,
    Valves,
    ValveSource,
)
from watermain._studies.valves.places import (
    ValveSites,
    find_valves,
    place_table,
    read_places,
    valve_links,
    with_valves,
)
from watermain._studies.valves.supply import Supply
from watermain._units import as_number

_FIGURES_S = 3.0  # that the valves' criticality may take beyond a time limit
_MOST_ORDERED = 30  # changes that are put in order one by one
_CURVE_SHARES = (0.25, 0.5, 0.75, 1.5, 2.0)
_CURVE_EFFORT = 0.08


@study("Isolation valves", proposes=True)
def place_valves(
    net: Network,
    *,
    add: Annotated[int | None, About("Add this many valves to today's.")] = None,
    move: Annotated[int | None, About("Move at most this many of today's valves.")] = None,
    count: Annotated[int | None, About("Place this many valves from scratch.")] = None,
    method: Annotated[
        Literal["annealing", "genetic"],
        About("The search: simulated annealing or a genetic algorithm."),
    ] = "annealing",
    objective: Annotated[
        Literal["vulnerability", "topological"],
        About("What to lower: the demand that is lost, or the pipe that is cut off."),
    ] = "vulnerability",
    valves: Valves = None,
    keep: Annotated[
        ValveSource | None, About("Valves that must stay, as a table of link,node.")
    ] = None,
    barred: Annotated[
        ValveSource | None, About("Where no new valve may go, as a table of link or of link,node.")
    ] = None,
    curve: Annotated[bool, About("Also try fewer and more valves.")] = True,
    min_pressure_m: MinPressure = None,
    required_pressure_m: RequiredPressure = None,
    exponent: Exponent = None,
    burst_rates: BurstRates = None,
    at_s: o.At = 0,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    time_limit_s: o.TimeLimit = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> PlaceValvesResult:
    """Finds where isolation valves should be; by default for today's number of them.

    Whatever the objective, the layouts before and after are judged by the vulnerability Γ from
    full hydraulics. The result's `network` has the new layout.
    """
    is_topological, limit_s = objective == "topological", as_number(time_limit_s)
    if method == "genetic" and move is not None:
        raise InputError("The genetic algorithm cannot limit the number of moves. Use annealing.")
    net = variant(net, scenario)
    supply = Supply(net, min_pressure_m, required_pressure_m, exponent, at_s, threads)
    supply.require_demand()
    arrays = supply.arrays
    today, assumed = find_valves(arrays, valves, may_be_none=add is not None or count is not None)
    weights, filled = burst_weights(arrays, burst_rates)
    constraints = _constraints(arrays, today, add, move, count, keep, barred)

    limit = TimeLimit(limit_s)
    problem = PlacementProblem(supply, weights, is_topological, limit)
    search = evolve_layout if method == "genetic" else anneal_layout
    layout = np.union1d(constraints.fixed, search(problem, constraints, seed, limit_s))
    before, after = despite_interruption(
        lambda: [Assessment(supply, places, weights) for places in (today, layout)]
    )
    if (
        not is_topological
        and len(layout) == len(today)
        and after.total > before.total
        and np.isin(constraints.fixed, today).all()
    ):
        layout, after = today, before
    criticalities = np.full(len(layout), np.nan)
    if not is_interrupted():
        with limit.until(limit.final_deadline() + _FIGURES_S):
            criticalities = after.criticalities()
    if limit.has_run_out:
        assumed.append("The time limit left no room for the valves' criticality. Lengthen it.")
    is_new = ~np.isin(layout, today)
    changes = None
    if max(is_new.sum(), 1) <= _MOST_ORDERED and count is None and not is_interrupted():
        with until_interrupted():
            changes = _ordered_changes(problem, today, layout, before.total)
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
            movable = number - len(constraints.fixed)
            if 0 <= movable <= len(constraints.allowed) and not is_interrupted():
                found = anneal_layout(
                    problem,
                    replace(constraints, movable=movable, most_new=movable),
                    seed,
                    None,
                    _CURVE_EFFORT,
                )
                if not is_interrupted():
                    with until_interrupted():
                        places = np.union1d(constraints.fixed, found)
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
    return PlaceValvesResult(
        "place-valves",
        arrays,
        summary,
        tables,
        [*assumed, *filled, *before.failures()[1], *unsolved, *supply.warnings],
        changed,
        (before, after),
        hour_of(supply.solver),
    )


def _constraints(
    arrays: Arrays,
    today: ValveSites,
    add: int | None,
    move: int | None,
    count: int | None,
    keep: ValveSource | None,
    barred: ValveSource | None,
) -> Constraints:
    if count is not None and (add is not None or move is not None):
        raise InputError(
            "A count starts from scratch. Give it, or valves to add and move, not both."
        )
    added, moved = add or 0, move or 0
    total = len(today) + added if count is None else count
    fixed = read_places(arrays, keep) if keep is not None else today[:0]
    if add is not None and not moved:
        fixed = np.union1d(fixed, today)
    # New valves go on pipes, at pumps and at regulators; a valve link offers its own place only.
    closed_off = 2 * valve_links(arrays) + 1
    if barred is not None:
        closed_off = np.r_[closed_off, read_places(arrays, barred, node_is_optional=True)]
    existing = np.setdiff1d(today, fixed)
    allowed = np.union1d(
        np.setdiff1d(np.arange(2 * len(arrays.link_ids)), np.r_[closed_off, fixed]), existing
    )
    movable = total - len(fixed)
    if not 0 <= movable <= len(allowed):
        raise InputError(
            f"{total} valves do not fit: {len(fixed)} must stay, and {len(allowed)} other places "
            "are free. Change the number."
        )
    return Constraints(
        fixed,
        existing,
        allowed,
        movable,
        movable if add is None and move is None else added + moved,
    )


def _ordered_changes(
    problem: PlacementProblem, today: ValveSites, layout: ValveSites, before: float
) -> pd.DataFrame:
    """Each step makes the remaining change that helps most: a new valve, or one that moves."""
    everywhere = np.union1d(today, layout)
    evaluator = LayoutEvaluator(problem, Constraints(today[:0], today, everywhere, 0, 0), 0)
    evaluator.use_hydraulics()
    base, present = before - evaluator.evaluate(today), today
    rows: list[tuple[int, int, float]] = []
    for step in range(1, len(np.setdiff1d(layout, today)) + 1):
        new = min(
            np.setdiff1d(layout, present),
            key=lambda place: evaluator.evaluate(np.r_[present, place]),
        )
        present, changed = np.r_[present, new], [new]
        if len(present) > len(layout):
            old = min(
                np.setdiff1d(present, layout),
                key=lambda place: evaluator.evaluate(present[present != place]),
            )
            present, changed = present[present != old], [new, ~old]
        gamma = np.nan if problem.is_topological else base + evaluator.evaluate(present)
        rows += [(step, place, gamma) for place in changed]
    return _change_table(problem.supply.arrays, rows)


def _change_table(arrays: Arrays, rows: list[tuple[int, int, float]]) -> pd.DataFrame:
    """From (step, place, Γ after the step); ~place is a removal, and step 0 is in no order."""
    steps, places, gammas = np.reshape(rows, (-1, 3)).T
    places = places.astype(np.intp)
    table = place_table(arrays, np.where(places < 0, ~places, places), vulnerability=gammas)
    table.insert(0, "change", np.where(places < 0, "remove", "add").astype(object))
    table.insert(0, "step", pd.Series(steps, dtype="Int64").where(steps > 0))
    return table
