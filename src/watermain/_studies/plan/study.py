"""The study as a user calls it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from typing import Annotated, Literal, get_args

import numpy as np

from watermain._engine.extended.audit import collecting_warnings
from watermain._errors import InputError, listing, one_of
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.catalogue import new_pipe_sizes
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.finishing import despite_interruption
from watermain._studies.hydrants.choice import listed_pipes
from watermain._studies.hydrants.day import times_to_try
from watermain._studies.hydrants.flows import consumers_of
from watermain._studies.hydrants.options import (
    FIRE,
    FLOW_NEEDED,
    MAX_PRESSURE_M,
    RESIDUAL_PRESSURE_M,
    FireAt,
    Hydrants,
    RequiredFlow,
    Residual,
)
from watermain._studies.parallel import Workers
from watermain._studies.plan.answer import PlanAnswer
from watermain._studies.plan.enumeration import try_every_programme
from watermain._studies.plan.fires import read_fires
from watermain._studies.plan.flags import Rules
from watermain._studies.plan.judge import FullCheck
from watermain._studies.plan.polish import spend_rest, trim
from watermain._studies.plan.result import PlanResult
from watermain._studies.plan.routes import Router
from watermain._studies.plan.search import ProgrammeSearch
from watermain._studies.plan.trials import Trials
from watermain._studies.plan.works import Works
from watermain._studies.progress import is_interrupted
from watermain._studies.state import state_warnings, states_at
from watermain._studies.time_limit import TimeLimit, halfway_to
from watermain._units import as_number

_SWEEPS_FOR_ANSWER = 6  # over all hydrants, for which a time limit must leave room


_WORKS, _FLAGS = "Works", "Flags"
FlagName = Literal[
    "short-circuit", "bypass", "pressure", "stagnant", "tank-empties", "tank-overflows"
]


@study("Fire flow", proposes=True)
def plan(
    net: Network,
    *,
    required_flow_lps: Annotated[RequiredFlow, About(FLOW_NEEDED, FIRE, shape="FLOW|FILE")],
    catalogue: Annotated[
        o.TableFile,
        About("The price list: diameter_mm,cost_per_m, and perhaps fixed_cost,valve_cost."),
    ],
    budget: Annotated[o.Money | None, About("The money for all works, such as 400000.")] = None,
    mend: Annotated[
        Literal["all"] | None, About("In place of a budget: mend every hydrant that can be mended.")
    ] = None,
    yearly_budget: Annotated[
        o.Money | None,
        About("Spread the works over years with this much money each.", positive=True),
    ] = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    hydrants: Hydrants = None,
    weights: Annotated[
        o.TableFile | None, About("A table of id,weight for the hydrants that count more.", FIRE)
    ] = None,
    max_length_m: Annotated[
        o.Length | o.Share | None,
        About(
            "The longest new pipe: 300 m by default, and 0 for replacements only.",
            _WORKS,
            shape="LENGTH",
        ),
    ] = None,
    roughness: Annotated[
        float | None,
        About(
            "The roughness of the works; by default the catalogue's, or that of new pipe.",
            _WORKS,
            positive=True,
        ),
    ] = None,
    keep_pipes: Annotated[
        o.IdList | Literal["all"] | None, About("The mains that may not be replaced.", _WORKS)
    ] = None,
    routes: Annotated[
        o.TableFile | None,
        About("The only new pipes allowed, as a table of from_node,to_node,length_m.", _WORKS),
    ] = None,
    barriers: Annotated[o.Layer, About("Polygons that no new pipe may cross.", _WORKS)] = None,
    streets: Annotated[o.Layer, About("Lines that new pipes must follow.", _WORKS)] = None,
    allow: Annotated[
        Iterable[FlagName | Literal["all"]] | str,
        About(
            "The flags that the works may have, such as stagnant, or all.",
            _FLAGS,
            shape="FLAGS",
        ),
    ] = (),
    min_pressure_m: Annotated[
        o.Pressure, About("Works that lower a node below this pressure are flagged.", _FLAGS)
    ] = RESIDUAL_PRESSURE_M,
    max_pressure_m: Annotated[
        o.Pressure, About("Works that raise a node above this pressure are flagged.", _FLAGS)
    ] = MAX_PRESSURE_M,
    at_s: FireAt = "peak",
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    time_limit_s: o.TimeLimit = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> PlanResult:
    """Chooses the new pipes and replacements that mend the most failing hydrants for the money.

    A hydrant passes if it gives its required flow while it, and every consumer who has the residual
    pressure without a fire, keep that pressure. The result's `network` has the works in it.
    """
    limit = TimeLimit(as_number(time_limit_s))
    money, yearly = _money(budget, mend), yearly_budget
    names = allow.split(",") if isinstance(allow, str) else list(allow)
    flags = get_args(FlagName)
    allowed = flags if "all" in names else [one_of(name.strip(), flags, "flag") for name in names]
    workers, arrays = Workers(threads), checked(variant(net, scenario))
    residual_m = float(residual_pressure_m)
    fires = read_fires(arrays, required_flow_lps, hydrants, weights, residual_m)
    sizes = new_pipe_sizes(arrays, catalogue, roughness)
    kept = np.zeros(0, np.intp) if keep_pipes is None else listed_pipes(arrays, keep_pipes)

    times = times_to_try(arrays, at_s)
    todays = list(states_at(arrays, times))
    main = next(state for state in todays if state.time_s == times[0])
    rules = Rules(
        main,
        float(min_pressure_m),
        float(max_pressure_m),
        allowed,
    )
    router = Router(main, max_length_m, barriers, routes, streets)
    works = Works(
        main,
        sizes,
        router,
        router.links(main, None if "bypass" in allowed else rules.zones, workers),
        np.setdiff1d(np.arange(arrays.count("pipes")), kept),
        float(np.median(fires.flows)),
        min(money, yearly or math.inf),
    )
    started = time.monotonic()
    judge = FullCheck(works, fires, rules, todays, main, workers)
    limit.limit_s -= _SWEEPS_FOR_ANSWER * (time.monotonic() - started)
    hours = [main, *(s for s in todays if s is not main and s.time_s in judge.before.times)]
    hour_numbers = np.array([*map([state.time_s for state in hours].index, judge.before.times)])
    search = ProgrammeSearch(Trials(works, fires, rules, hours, hour_numbers), judge, money, seed)

    warnings = [*state_warnings(main), *router.warnings]
    consumers = consumers_of(main)
    if len(low := consumers[main.pressures[consumers] < residual_m]):
        warnings.append(
            "These consumers lack the residual pressure even without a fire, so no hydrant is "
            f"judged by them: {listing(arrays.node_ids[low])}."
        )
    if len(search.failing):
        with collecting_warnings(propagate=False):
            _search(search, limit)
    if limit.has_run_out:
        warnings.append(
            "The time limit ended the search. A longer one may find a better programme."
        )
    given = {
        "budget": money if math.isfinite(money) else None,
        "yearly_budget": yearly,
        "residual_pressure_m": residual_m,
        "max_length_m": router.limit_m,
        "route": router.kind,
    }
    return despite_interruption(
        lambda: PlanAnswer(search, yearly, limit).result(given, warnings, at_s == "worst")
    )


def _search(search: ProgrammeSearch, limit: TimeLimit) -> None:
    with limit.until(limit.search_deadline):
        if try_every_programme(search):
            return
        search.run(may_run_long=math.isfinite(limit.limit_s))
    if not is_interrupted():
        with limit.until(halfway_to(limit.hurry_deadline())):
            trim(search)
            if math.isfinite(search.budget):
                spend_rest(search)


def _money(budget: float | None, mend: str | None) -> float:
    if (budget is None) == (mend is None):
        raise InputError("Give either a budget, or `mend='all'` for whatever that costs.")
    return math.inf if budget is None else budget
