"""The study as a user calls it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError, listing
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.catalogue import read_catalogue
from watermain._studies.finishing import despite_interruption
from watermain._studies.hours import busiest_hour
from watermain._studies.hydrants.choice import NodeList, RequiredFlow, listed_pipes, required_flows
from watermain._studies.hydrants.study import RESIDUAL_PRESSURE_M
from watermain._studies.parallel import Workers, spread
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.result import Result
from watermain._studies.size_pipes.loads import Limits, Load, eased, list_loads
from watermain._studies.size_pipes.problem import Problem
from watermain._studies.size_pipes.proof import Proof
from watermain._studies.size_pipes.search import Found, Search
from watermain._studies.size_pipes.sizes import KEEP, list_sizes
from watermain._studies.state import Time
from watermain._units import clock, quantity, whole_number

_MOST_FIRES = 200
_MOST_CORRECTIONS = 4
_FRONT_SHARES = (0.1, 0.25, 0.45, 0.7, 0.9)  # of the greatest margin
_WIDEST_FRONT_M = 20.0
_SHORTFALLS_M = (-2.0, -5.0)  # what lower pressures would save


@spread
def size_pipes(
    net: Network,
    catalogue: TableLike,
    min_pressure_m: float | str,
    *,
    max_pressure_m: float | str | None = None,
    max_velocity_mps: float | str | None = None,
    pipes: NodeList | None = None,
    existing: NodeList | None = None,
    parallel: bool = True,
    roughness: float | None = None,
    at_s: Time | Sequence[Time] | None = None,
    fires: RequiredFlow | None = None,
    residual_pressure_m: float | str = RESIDUAL_PRESSURE_M,
    max_fire_velocity_mps: float | str | None = None,
    front: bool = True,
    scenario: str | None = None,
    seed: int = 0,
    time_limit_s: Time | None = None,
    threads: int | None = None,
    cluster: Any = None,
) -> Result:
    """Choose diameters from a catalogue, at the least cost that keeps the limits in every state.

    `pipes` are yet to be laid. Those in `existing`, or `all`, are kept, replaced or doubled. With
    neither, all pipes are new. `fires` gives a flow by junction; each burns alone, at the peak
    or at the busiest of the times in `at_s`. If no design keeps the limits, the SolveError carries
    the nearest as its `result`.
    """
    arrays = checked(variant(net, scenario))
    offered = read_catalogue(catalogue)
    if roughness is not None:
        offered["roughness"] = quantity(roughness, "number", "roughness", positive=True)
    limits = _limits(
        min_pressure_m, max_pressure_m, max_velocity_mps, residual_pressure_m, max_fire_velocity_mps
    )
    limit_s = None if time_limit_s is None else quantity(time_limit_s, "time", "time limit")
    chosen, exists = _chosen_pipes(arrays, pipes, existing)
    may_double = np.full(len(chosen), parallel)
    sizes = list_sizes(Snapshot.unsolved(arrays), chosen, exists, offered, may_double)
    widest = sizes.network(sizes.widest)
    loads, spared = eased(list_loads(arrays, limits, at_s, _fire_flows(arrays, fires)), widest)
    problem = Problem.without_loads(sizes)
    for load in loads:
        problem = problem.with_load(load, load.solved(widest), sizes.widest)

    search = Search(Workers(threads), whole_number(seed, "seed", least=0))
    utmost = Proof(sizes, sizes.widest, loads)
    found = None if utmost.holds else search.nearby(problem, sizes.widest, 1)
    if found is None or not (found.fault or is_interrupted()):
        found = search.cheapest(problem, limit_s)
    problem, proof = despite_interruption(partial(_proven, problem, found, loads, search))
    if not proof.holds and utmost.holds:
        proof = utmost
    proofs = [proof]
    with until_interrupted():
        if at_s is None:
            problem, proof = _through_the_day(problem, proof, search)
            proofs = [proof]
        if front and proof.holds and limit_s is None and not is_interrupted():
            proofs += _with_margins(problem, proof, utmost, search)
            sound = [one for one in proofs if one.holds and (one is proof or not one.worst_time())]
            proof = min(sound, key=lambda one: one.cost)

    table = proof.pipe_table()
    summary = {
        "cost": proof.cost,
        "feasible": proof.holds,
        "margin_m": proof.margin_m,
        "pipes": len(chosen),
        "laid_m": table["length_m"][table["action"] != KEEP].sum(),
        "states": len(loads),
        "evaluations": search.solves,
    }
    tables = {
        "pipes": table,
        "states": proof.state_table(),
        "nodes": proof.node_table(),
        "front": _front(proofs),
    }
    warnings = despite_interruption(proof.warnings)
    if len(spared):
        warnings.append(
            "These have no demand, and no design brings them within the limits, so they are only "
            f"kept from suction: {listing(arrays.node_ids[spared])}."
        )
    hour = busiest_hour(arrays, (load.time_s for load in proof.loads))
    if proof.holds:
        return Result("size-pipes", arrays, summary, tables, warnings, proof.network, hour=hour)
    error = SolveError(f"No design was found that keeps the limits. {proof.failures()}")
    error.result = Result("size-pipes", arrays, summary, tables, [str(error), *warnings], hour=hour)
    raise error


def _limits(
    least: float | str,
    most: float | str | None,
    fastest: float | str | None,
    residual: float | str,
    fastest_in_fire: float | str | None,
) -> Limits:
    def bound(value: float | str | None, kind: str, what: str) -> float:
        return np.inf if value is None else quantity(value, kind, what, positive=True)

    limits = Limits(
        quantity(least, "pressure", "least pressure"),
        bound(most, "pressure", "greatest pressure"),
        bound(fastest, "velocity", "greatest velocity"),
        quantity(residual, "pressure", "residual pressure"),
        bound(fastest if fastest_in_fire is None else fastest_in_fire, "velocity", "fire velocity"),
    )
    if limits.max_pressure_m <= limits.min_pressure_m:
        raise InputError("The greatest pressure must be above the least. Raise it.")
    return limits


def _chosen_pipes(
    arrays: Arrays, new: NodeList | None, existing: NodeList | None
) -> tuple[np.ndarray, Flags]:
    if not arrays.count("pipes") or not arrays.count("junctions"):
        raise InputError(
            "The network has no pipes or no junctions. Check that it is the right file."
        )
    if new is None and existing is None:
        new = "all"
    laid, old = (
        np.zeros(0, int) if s is None else listed_pipes(arrays, s) for s in (new, existing)
    )
    chosen = np.union1d(laid, old)
    return chosen, ~np.isin(chosen, laid)


def _fire_flows(arrays: Arrays, fires: RequiredFlow | None) -> np.ndarray:
    flows = required_flows(arrays, fires)
    if (flows > 0).sum() > _MOST_FIRES:
        raise InputError(
            f"A design takes up to {_MOST_FIRES} fires. Name the weakest hydrants, and check the "
            "others afterwards with `hydrants`."
        )
    return flows


def _proven(
    problem: Problem, found: Found, loads: list[Load], search: Search
) -> tuple[Problem, Proof]:
    """Under a design, tanks reach other levels. A state that then fails joins the others."""
    proof = Proof(problem.sizes, found.design, loads)
    for _ in range(_MOST_CORRECTIONS):
        if proof.holds or found.fault or is_interrupted():
            break
        for load, solver in proof.failing():
            problem = problem.with_load(load, solver, proof.design)
        found = search.nearby(problem, proof.design, 2)
        proof = Proof(problem.sizes, found.design, loads)
    return problem, proof


def _through_the_day(problem: Problem, proof: Proof, search: Search) -> tuple[Problem, Proof]:
    """Also serve the worst hour of the design's own run, as long as a design for it is found."""
    for _ in range(_MOST_CORRECTIONS):
        if not proof.holds or is_interrupted() or (time := proof.worst_time()) is None:
            break
        worst = replace(proof.loads[0], name=f"least pressure, {clock(time)}", time_s=time)
        start = Found(0.0, proof.cost, tuple(proof.design))
        harder, better = _proven(problem, start, [*proof.loads, worst], search)
        if not better.holds:
            break
        problem, proof = harder, better
    return problem, proof


def _with_margins(problem: Problem, proof: Proof, utmost: Proof, search: Search) -> list[Proof]:
    reach, proofs = min(utmost.margin_m, _WIDEST_FRONT_M), []
    for margin in *_SHORTFALLS_M, *(share * reach for share in _FRONT_SHARES):
        if (margin < 0 or margin > proof.margin_m + 0.2) and not is_interrupted():
            found = search.nearby(problem.with_margin(margin), proof.design, 0.7)
            proofs += [Proof(problem.sizes, found.design, proof.loads)] * (not found.fault)
    return proofs


def _front(proofs: list[Proof]) -> pd.DataFrame:
    """Those that no cheaper design outdoes."""
    table = pd.DataFrame([(p.margin_m, p.cost) for p in proofs], columns=["margin_m", "cost"])
    table = table.sort_values(["cost", "margin_m"], ascending=[True, False])
    is_better = table["margin_m"] > table["margin_m"].cummax().shift(fill_value=-np.inf)
    return table[is_better].reset_index(drop=True)
