"""The study as a user calls it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np

from watermain._errors import InputError, SolveError
from watermain._formats.tables import TableLike
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._network.scenarios import variant
from watermain._studies.catalogue import cheapest_by_diameter, read_catalogue
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hydrants.choice import (
    choose_hydrants,
    required_flows,
)
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.hydrants.options import (
    RESIDUAL_PRESSURE_M,
    Hydrants,
    IgnoreLow,
    Loss,
    Required,
    Residual,
)
from watermain._studies.hydrants.study import low_consumer_warnings
from watermain._studies.parallel import Workers
from watermain._studies.reinforce.answer import ReinforceAnswer
from watermain._studies.reinforce.objectives import Aim
from watermain._studies.reinforce.programme import Planner
from watermain._studies.reinforce.result import ReinforceResult
from watermain._studies.reinforce.site import Site, district
from watermain._studies.state import operating_state, state_warnings
from watermain._studies.time_limit import TimeLimit
from watermain._units import as_number

DEFAULT_DIAMETER_MM = 100.0

_MOST_PIPES = 20  # that a budget buys, unless more are asked for


_FLAGS, _SEVERAL = "Flags", "Several pipes"


@study("Fire flow", proposes=True)
def reinforce(
    net: Network,
    max_length_m: Annotated[
        o.Length | o.Share | Sequence[o.Length | o.Share] | None,
        About(
            "The longest new pipe: 100 m by default, or a share of all pipe such as 1%. "
            "With several limits, each gets its best pipe.",
            shape="LENGTH",
            positive=True,
        ),
    ] = None,
    *,
    diameter_mm: Annotated[
        o.Diameter | None,
        About(
            "The new pipe's diameter; by default 100 mm, or any in the catalogue.", positive=True
        ),
    ] = None,
    roughness: Annotated[
        float | None,
        About("The new pipe's roughness; by default the network's median.", positive=True),
    ] = None,
    method: Annotated[
        Literal["screened", "exhaustive", "difference", "genetic"],
        About("How to search. Only the exhaustive search proves its answer."),
    ] = "screened",
    objective: Annotated[
        Literal["sensitivity", "peak-sensitivity", "fire-flow", "shortfall"],
        About("What the pipe should improve."),
    ] = "sensitivity",
    top: Annotated[int, About("How many different places to list.", least=1)] = 5,
    zone: Annotated[
        o.Layer,
        About(
            "Count only a zone, some junctions, polygons, or the most sensitive share.",
            shape="IDS|FILE|10%",
        ),
    ] = None,
    loss: Loss = 1.0,
    hydrants: Hydrants = None,
    required_flow_lps: Required = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    ignore_low: IgnoreLow = False,
    min_pressure_m: Annotated[
        o.Pressure, About("A pipe that lowers a node below this pressure is flagged.", _FLAGS)
    ] = RESIDUAL_PRESSURE_M,
    max_pressure_m: Annotated[
        o.Pressure, About("A pipe that raises a node above this pressure is flagged.", _FLAGS)
    ] = 60.0,
    skip_flagged: Annotated[bool, About("Leave flagged pipes out.", _FLAGS)] = False,
    replay: Annotated[
        bool, About("Run the listed pipes over the model's duration, to check the tanks.", _FLAGS)
    ] = True,
    pipes: Annotated[int | None, About("Plan up to this many pipes.", _SEVERAL, least=1)] = None,
    budget: Annotated[
        o.Money | None, About("Plan as many pipes as this buys.", _SEVERAL, positive=True)
    ] = None,
    catalogue: Annotated[
        o.TableFile | None, About("The price list: diameter_mm,cost_per_m.", _SEVERAL)
    ] = None,
    barriers: Annotated[o.Layer, About("Polygons that no pipe may cross.")] = None,
    routes: Annotated[
        o.TableFile | None,
        About("The only pipes to try, as a table of from_node,to_node,length_m."),
    ] = None,
    at_s: o.At = 0,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    time_limit_s: o.TimeLimit = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
    checkpoint: o.Checkpoint = None,
) -> ReinforceResult:
    """Finds where a new pipe, or a few of them, strengthens the network most.

    The result's `network` has the new pipes in it.
    """
    time_limit = TimeLimit(as_number(time_limit_s))
    costs = _costs(diameter_mm, catalogue, budget)
    money = math.inf if budget is None else float(budget)
    count = pipes if pipes is not None else 1 if budget is None else _MOST_PIPES
    solver = operating_state(variant(net, scenario), at_s)
    arrays = solver.arrays
    if not arrays.count("pipes"):
        raise InputError("The network has no pipes to reinforce. Check that it is the right file.")
    site = Site(solver, max_length_m, barriers, routes)
    warnings = [*state_warnings(solver), *site.warnings]

    counted = district(solver, zone)
    chosen = choose_hydrants(arrays, hydrants, None)
    chosen = chosen if zone is None else np.intersect1d(chosen, counted)
    required, fire_limits = required_flows(arrays, required_flow_lps)[chosen], None
    if objective == "shortfall":
        if np.isnan(required).all():
            raise InputError("The shortfall needs a required flow at the hydrants. Give one.")
        chosen, required = chosen[~np.isnan(required)], required[~np.isnan(required)]
        residual_m = float(residual_pressure_m)
        fire_limits = FireLimits.of(solver, residual_m, None, ignore_low)
        warnings += low_consumer_warnings(solver, fire_limits, chosen, ignore_low)
    elif objective == "fire-flow" and not len(chosen):
        raise InputError("The zone holds none of the hydrants. Widen it, or name other hydrants.")
    aim = Aim(
        objective,
        counted,
        chosen,
        float(loss),
        required,
        fire_limits,
        float(min_pressure_m),
        float(max_pressure_m),
        float(np.median(arrays.pipes["roughness"])) if roughness is None else float(roughness),
    )
    planner = Planner(
        site,
        aim,
        costs,
        method,
        top,
        skip_flagged,
        seed,
        time_limit,
        Workers(threads),
    )

    first = planner.searches(solver, money)
    if time_limit.has_run_out and not any(search.archive.evaluated for search in first):
        raise SolveError(
            "The time limit ended before any pipe was solved. Allow more time, or fewer hydrants."
        )
    if not any(search.pairs for search in first):
        longest, usual = (
            in_own_units(arrays.net, float(length), "length", ",.1f")
            for length in (site.limits_m[-1], np.median(arrays.pipes["length_m"]))
        )
        raise SolveError(
            f"No pipe of at most {longest} can join two nodes. Allow a longer one with "
            f"`max_length_m`; the network's usual pipe is {usual} long."
            if budget is None
            else "No pipe is both affordable and within the length limit. Raise one of the two."
        )
    strategies = (False, True) if budget is not None and count > 1 else (False,)
    plans = [planner.plan(solver, first, count, money, by_value) for by_value in strategies]
    return ReinforceAnswer(planner, first, plans, count > 1, replay).result(warnings)


def _costs(
    diameter_mm: float | str | None, catalogue: TableLike | None, budget: float | None
) -> dict[float, float]:
    diameter = float(diameter_mm or DEFAULT_DIAMETER_MM)
    if catalogue is None:
        if budget is not None:
            raise InputError(
                "A budget needs prices. Give a catalogue with diameter_mm and cost_per_m."
            )
        return {diameter: math.nan}
    costs = cheapest_by_diameter(read_catalogue(catalogue))
    if diameter_mm is None:
        return costs
    for listed, cost in costs.items():
        if math.isclose(listed, diameter, abs_tol=0.1):
            return {listed: cost}
    raise InputError("The catalogue has no pipe of that diameter. Add it, or give no diameter.")
