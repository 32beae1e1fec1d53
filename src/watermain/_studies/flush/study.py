"""A programme of unidirectional flushing."""

from __future__ import annotations

import math
from itertools import islice
from typing import Annotated, Literal

import numpy as np

from watermain._engine.model.records import Flags
from watermain._errors import InputError
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.flush.answer import flushing_summary, flushing_tables, tank_warnings
from watermain._studies.flush.programme import Programme, with_feeds
from watermain._studies.flush.quick import NOT_REACHED, quick_runs
from watermain._studies.flush.result import ENDS_BEFORE, FlushResult
from watermain._studies.flush.runs import Run, Scourer
from watermain._studies.flush.streets import Streets
from watermain._studies.flush.trials import Limits, Trials
from watermain._studies.hours import hour_of
from watermain._studies.hydrants.choice import choose_hydrants, has_tagged_hydrants, listed_pipes
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, Hydrants
from watermain._studies.progress import is_interrupted, keeping_the_best, until_interrupted
from watermain._studies.service.day import Day, span_of
from watermain._studies.state import moment, state_warnings, states_at
from watermain._studies.valves.options import Valves
from watermain._studies.valves.places import own_or_assumed_valves

_RUNS = "Runs"
_WORST_SHARE = 0.1  # of the length


@study("Leakage and flushing")
def flush(
    net: Network,
    *,
    valves: Valves = None,
    hydrants: Hydrants = None,
    velocity_mps: Annotated[
        o.Velocity, About("The velocity that scours a main.", positive=True)
    ] = 1.5,
    residual_pressure_m: Annotated[
        o.Pressure, About("The pressure that consumers and the hydrant must keep.")
    ] = RESIDUAL_PRESSURE_M,
    quick: Annotated[bool, About("Only open hydrants, and close no valves.")] = False,
    first: Annotated[
        o.IdList | Literal["deposits"] | None,
        About("The mains to reach first; or deposits, for the tenth in which most settles."),
    ] = None,
    max_runs: Annotated[
        int | None, About("End the programme after so many runs.", _RUNS, least=1)
    ] = None,
    max_valves: Annotated[int, About("The most valves that one run may need shut.", _RUNS)] = 8,
    max_length_m: Annotated[
        o.Length,
        About("The most that one run scours, unless a pipe is longer.", _RUNS, positive=True),
    ] = 800.0,
    turnovers: Annotated[
        float, About("How often a run changes the water of its mains.", _RUNS, least=1)
    ] = 2.0,
    max_flow_lps: Annotated[
        o.Flow | None,
        About(
            "The most that a hydrant may let out; by default what its outlet gives.",
            _RUNS,
            positive=True,
        ),
    ] = None,
    max_velocity_mps: Annotated[
        o.Velocity | None,
        About(
            "No main may run faster; by default three times the scouring velocity.",
            _RUNS,
            positive=True,
        ),
    ] = None,
    at_s: o.At = 0,
    scenario: o.Scenario = None,
) -> FlushResult:
    """Plans the runs that scour the mains, from the sources outward and through clean mains only.

    Each run names the valves to close, the hydrant, its flow and for how long it stays open.
    """
    arrays, velocity = checked(variant(net, scenario)), float(velocity_mps)
    fastest, most = float(max_velocity_mps or 3 * velocity), float(max_flow_lps or math.inf) / 1000
    if fastest <= velocity:
        raise InputError(
            "The `max_velocity_mps` must be above the scouring `velocity_mps`. Raise it."
        )
    if not arrays.count("pipes"):
        raise InputError("The network has no pipes to flush. Check that it is the right file.")
    if quick and first is not None:
        raise InputError("Without valves, the order is that of the hydrants. Leave out `first`.")
    outlets = choose_hydrants(arrays, hydrants, None)
    places, warnings = (
        (np.zeros(0, np.intp), []) if quick else own_or_assumed_valves(arrays, valves)
    )
    if hydrants is None and not has_tagged_hydrants(arrays):
        warnings.append("Every junction was taken to have a hydrant. List the real `hydrants`.")
    span_s, restless = span_of(arrays)
    today, usual = next(states_at(arrays, [moment(arrays, at_s)])), Day(arrays, span_s)
    trials = Trials(today, Limits(velocity, fastest, float(residual_pressure_m), most, max_valves))
    scourer = Scourer(trials, Streets(today, outlets, places), usual)

    programme = Programme(scourer, _urgent(scourer, first), float(max_length_m))

    def answer() -> FlushResult:
        runs: list[Run] = []
        with until_interrupted():
            for run in islice(quick_runs(scourer) if quick else programme.runs(), max_runs):
                runs.append(run)
        rest = NOT_REACHED if quick else "no source reaches it at this time"
        rest = ENDS_BEFORE if is_interrupted() or len(runs) == max_runs else rest
        reasons = np.where(scourer.is_wanted, rest, "its daily flow scours it").astype(object)
        reasons[list(programme.reasons)] = list(programme.reasons.values())

        tables = flushing_tables(scourer, runs, turnovers, reasons)
        summary = flushing_summary(tables) | {
            "velocity_mps": velocity,
            "residual_pressure_m": residual_pressure_m,
        }
        said = [
            *warnings,
            *restless,
            *tank_warnings(tables["runs"]),
            *state_warnings(today),
        ]
        return FlushResult("flush", arrays, summary, tables, said, hour=hour_of(today))

    return keeping_the_best(answer)


def _urgent(scourer: Scourer, first: o.IdList | None) -> Flags:
    arrays, is_chosen = scourer.trials.arrays, np.zeros(len(scourer.is_dirty), bool)
    if first is None:
        return is_chosen
    if isinstance(first, str) and first == "deposits" and first not in arrays.link_number:
        order, lengths = np.argsort(scourer.shear.usual, kind="stable"), arrays.pipes["length_m"]
        is_chosen[
            order[: lengths[order].cumsum().searchsorted(_WORST_SHARE * lengths.sum()) + 1]
        ] = True
    else:
        is_chosen[listed_pipes(arrays, first)] = True
    return with_feeds(scourer, is_chosen)
