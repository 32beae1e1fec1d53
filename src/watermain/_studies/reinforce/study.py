"""The study as a user calls it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from watermain._errors import InputError, SolveError, one_of
from watermain._formats.files import PathLike
from watermain._formats.tables import TableLike
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._network.scenarios import variant
from watermain._studies.catalogue import cheapest_by_diameter, read_catalogue
from watermain._studies.hydrants.choice import (
    NodeList,
    RequiredFlow,
    choose_hydrants,
    required_flows,
)
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.hydrants.study import RESIDUAL_PRESSURE_M, low_consumer_warnings
from watermain._studies.parallel import Workers, spread
from watermain._studies.reinforce.answer import Answer
from watermain._studies.reinforce.objectives import OBJECTIVES, Aim
from watermain._studies.reinforce.programme import METHODS, Planner
from watermain._studies.reinforce.site import Length, Site, district
from watermain._studies.result import Result
from watermain._studies.state import Time, operating_state, state_warnings
from watermain._studies.time_limit import TimeLimit
from watermain._units import quantity, whole_number

DEFAULT_DIAMETER_MM = 100.0

_MOST_PIPES = 20  # that a budget buys, unless more are asked for


@spread
def reinforce(
    net: Network,
    max_length_m: Length | Sequence[Length] | None = None,
    *,
    diameter_mm: float | str | None = None,
    roughness: float | None = None,
    method: str = "screened",
    objective: str = "sensitivity",
    top: int = 5,
    zone: Any = None,
    loss: float = 1.0,
    hydrants: NodeList | None = None,
    required_flow_lps: RequiredFlow | None = None,
    residual_pressure_m: float | str = RESIDUAL_PRESSURE_M,
    ignore_low: bool = False,
    min_pressure_m: float | str = RESIDUAL_PRESSURE_M,
    max_pressure_m: float | str = 60.0,
    skip_flagged: bool = False,
    replay: bool = True,
    pipes: int | None = None,
    budget: float | None = None,
    catalogue: TableLike | None = None,
    barriers: Any = None,
    routes: TableLike | None = None,
    at_s: Time = 0,
    scenario: str | None = None,
    seed: int = 0,
    time_limit_s: Time | None = None,
    threads: int | None = None,
    cluster: Any = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Find the new pipe, or the programme of pipes, that improves the objective most.

    `max_length_m` is in metres (100 by default), or a share of all pipe length such as "1%", or a
    list of such limits. The result's `network` has the new pipes in it. `time_limit_s` holds for
    the whole call, which then gives its best answer so far.
    """
    time_limit = TimeLimit(
        None if time_limit_s is None else quantity(time_limit_s, "time", "time limit")
    )
    one_of(method, METHODS, "method")
    one_of(objective, OBJECTIVES, "objective")
    costs = _costs(diameter_mm, catalogue, budget)
    money = math.inf if budget is None else quantity(budget, "number", "budget", positive=True)
    count = (
        whole_number(pipes, "number of pipes")
        if pipes is not None
        else 1
        if budget is None
        else _MOST_PIPES
    )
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
        residual_m = quantity(residual_pressure_m, "pressure", "residual pressure")
        fire_limits = FireLimits.of(solver, residual_m, None, ignore_low)
        warnings += low_consumer_warnings(solver, fire_limits, chosen, ignore_low)
    elif objective == "fire-flow" and not len(chosen):
        raise InputError("The zone holds none of the hydrants. Widen it, or name other hydrants.")
    aim = Aim(
        objective,
        counted,
        chosen,
        quantity(loss, "number", "loss coefficient"),
        required,
        fire_limits,
        quantity(min_pressure_m, "pressure", "least pressure"),
        quantity(max_pressure_m, "pressure", "greatest pressure"),
        float(np.median(arrays.pipes["roughness"]))
        if roughness is None
        else quantity(roughness, "number", "roughness", positive=True),
    )
    planner = Planner(
        site,
        aim,
        costs,
        method,
        whole_number(top, "number of candidates"),
        skip_flagged,
        whole_number(seed, "seed", least=0),
        time_limit,
        Workers(threads),
    )

    first = planner.searches(solver, money)
    if time_limit.has_run_out and not any(search.archive.evaluated for search in first):
        raise SolveError(
            "The time limit ended before any pipe was solved. Allow more time, or fewer hydrants."
        )
    if not any(search.pairs for search in first):
        longest = in_own_units(arrays.net, site.limits_m[-1], "length", ",.1f")
        raise SolveError(
            f"No pipe of at most {longest} can join two nodes. Allow a longer one."
            if budget is None
            else "No pipe is both affordable and within the length limit. Raise one of the two."
        )
    strategies = (False, True) if budget is not None and count > 1 else (False,)
    plans = [planner.plan(solver, first, count, money, by_value) for by_value in strategies]
    return Answer(planner, first, plans, count > 1, replay).result(warnings)


def _costs(
    diameter_mm: float | str | None, catalogue: TableLike | None, budget: float | None
) -> dict[float, float]:
    diameter = quantity(
        DEFAULT_DIAMETER_MM if diameter_mm is None else diameter_mm,
        "diameter",
        "diameter",
        positive=True,
    )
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
