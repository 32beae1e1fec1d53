"""The study as a user calls it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.catalogue import read_catalogue
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.finishing import despite_interruption
from watermain._studies.hours import busiest_hour
from watermain._studies.hydrants.choice import NodeList, listed_pipes, required_flows
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, RequiredFlow
from watermain._studies.parallel import Workers
from watermain._studies.progress import is_interrupted, until_interrupted
from watermain._studies.size_pipes.loads import (
    DesignCriteria,
    Load,
    eased,
    list_loads,
    solved_loads,
)
from watermain._studies.size_pipes.problem import DesignProblem
from watermain._studies.size_pipes.proof import Proof
from watermain._studies.size_pipes.result import SizePipesResult
from watermain._studies.size_pipes.search import Design, DesignSearch
from watermain._studies.size_pipes.sizes import KEEP, Sizes, list_sizes
from watermain._units import as_number, clock

_MOST_FIRES = 200
_MOST_CORRECTIONS = 4
_FRONT_SHARES = (0.1, 0.25, 0.45, 0.7, 0.9)  # of the greatest margin
_WIDEST_FRONT_M = 20.0
_SHORTFALLS_M = (-2.0, -5.0)  # what lower pressures would save


_LIMITS, _FIRES = "DesignCriteria", "Fires"


@study("Design", proposes=True)
def size_pipes(
    net: Network,
    catalogue: Annotated[
        o.TableFile, About("The sizes on offer, as a table of diameter_mm,cost_per_m.")
    ],
    min_pressure_m: Annotated[
        o.Pressure,
        About(
            "The lowest pressure at junctions that have no required pressure of their own.", _LIMITS
        ),
    ],
    *,
    max_pressure_m: Annotated[
        o.Pressure | None, About("The highest pressure at any junction.", _LIMITS, positive=True)
    ] = None,
    max_velocity_mps: Annotated[
        o.Velocity | None, About("The highest velocity in the sized pipes.", _LIMITS, positive=True)
    ] = None,
    pipes: Annotated[
        o.IdList | None,
        About("The pipes that are yet to be laid; by default all, unless `existing` is given."),
    ] = None,
    existing: Annotated[
        o.IdList | Literal["all"] | None, About("The pipes that may be kept, replaced or doubled.")
    ] = None,
    parallel: Annotated[bool, About("Allow a second pipe beside an existing one.")] = True,
    roughness: Annotated[
        float | None,
        About(
            "The roughness of new pipes; by default the catalogue's, or each pipe's own.",
            positive=True,
        ),
    ] = None,
    at_s: Annotated[
        o.Time | Literal["peak"] | Sequence[o.Time | Literal["peak"]] | None,
        About(
            "The times to serve, such as 7:00 or peak; by default the start and the peak hour.",
            shape="TIMES",
        ),
    ] = None,
    fires: Annotated[
        Mapping[str, o.Flow] | o.Flow | o.TableFile | None,
        About(
            "Separate fires at the busiest time, such as J5=15, or a table of id,required_lps.",
            _FIRES,
            flag="fire",
            shape="NODE=FLOW|FILE",
        ),
    ] = None,
    residual_pressure_m: Annotated[
        o.Pressure, About("The pressure that must remain during a fire.", _FIRES)
    ] = RESIDUAL_PRESSURE_M,
    max_fire_velocity_mps: Annotated[
        o.Velocity | None,
        About(
            "The highest velocity during a fire; by default the same as without one.",
            _FIRES,
            positive=True,
        ),
    ] = None,
    front: Annotated[
        bool, About("Also find what a little more or less pressure would cost.")
    ] = True,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    time_limit_s: o.TimeLimit = None,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> SizePipesResult:
    """Finds the cheapest diameters that keep pressures and velocities within their limits.

    If no design keeps the limits, the SolveError carries the nearest as its `result`.
    """
    arrays = checked(variant(net, scenario))
    offered = read_catalogue(catalogue)
    if roughness is not None:
        offered["roughness"] = float(roughness)
    limits = DesignCriteria(
        float(min_pressure_m),
        float(max_pressure_m or np.inf),
        float(max_velocity_mps or np.inf),
        float(residual_pressure_m),
        float(max_fire_velocity_mps or max_velocity_mps or np.inf),
    )
    if limits.max_pressure_m <= limits.min_pressure_m:
        raise InputError("The greatest pressure must be above the least. Raise it.")
    limit_s = as_number(time_limit_s)
    chosen, exists = _chosen_pipes(arrays, pipes, existing)
    may_double = np.full(len(chosen), parallel)
    sizes = list_sizes(Snapshot.unsolved(arrays), chosen, exists, offered, may_double)
    search = DesignSearch(Workers(threads), seed, limit_s)
    loads = list_loads(arrays, limits, at_s, _fire_flows(arrays, fires))
    widest = solved_loads(
        sizes.network(sizes.widest), loads, np.inf if limit_s is None else max(limit_s / 4, 2)
    )
    loads, spared = eased(loads, widest)
    problem = DesignProblem.without_loads(sizes)
    for load, state in zip(loads, widest, strict=True):
        problem = problem.with_load(load, state, sizes.widest)

    utmost = Proof(sizes, sizes.widest, loads, widest)
    found = None if utmost.holds else search.nearby(problem, sizes.widest, 1)
    if found is None or not (found.fault or is_interrupted()):
        found = search.cheapest(problem)
    problem, proof = despite_interruption(partial(_proven, problem, found, loads, search))
    if not proof.holds and utmost.holds:
        starts = proof.design, sizes.as_modelled
        mended = (despite_interruption(partial(_widened, sizes, d, loads)) for d in starts)
        proof = min(mended, key=lambda one: one.cost)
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
    if search.is_hurried:
        warnings.append("The time limit cut the search short. A longer one may cost far less.")
    if len(spared):
        warnings.append(
            "These have no demand, and no design brings them within the limits, so they are only "
            f"kept from suction: {listing(arrays.node_ids[spared])}."
        )
    hour = busiest_hour(arrays, (load.time_s for load in proof.loads))
    if proof.holds:
        return SizePipesResult(
            "size-pipes", arrays, summary, tables, warnings, proof.network, hour=hour
        )
    error = SolveError(f"No design was found that keeps the limits. {proof.failures()}")
    error.result = SizePipesResult(
        "size-pipes", arrays, summary, tables, [str(error), *warnings], hour=hour
    )
    raise error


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
    problem: DesignProblem, found: Design, loads: list[Load], search: DesignSearch
) -> tuple[DesignProblem, Proof]:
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


def _widened(sizes: Sizes, design: np.ndarray, loads: list[Load]) -> Proof:
    """Takes ever more of the pipes that lose most head a size up, until the design holds.

    The widest is expected to.
    """
    proof, count = Proof(sizes, design, loads), 1
    starts, ends = (nodes[sizes.pipes] for nodes in sizes.arrays.ends)
    while not proof.holds and (may_grow := proof.design < sizes.widest).any():
        losses = np.zeros(len(design))
        for _, solver in proof.failing():
            losses = np.fmax(losses, np.abs(solver.heads[starts] - solver.heads[ends]))
        design, count = proof.design.copy(), 2 * count
        design[np.argsort(-np.where(may_grow, losses, -1), kind="stable")[:count]] += 1
        proof = Proof(sizes, np.minimum(design, sizes.widest), loads)
    return proof


def _through_the_day(
    problem: DesignProblem, proof: Proof, search: DesignSearch
) -> tuple[DesignProblem, Proof]:
    """Also serve the worst hour of the design's own run, as long as a design for it is found."""
    for _ in range(_MOST_CORRECTIONS):
        if not proof.holds or is_interrupted() or (time := proof.worst_time()) is None:
            break
        worst = replace(proof.loads[0], name=f"least pressure, {clock(time)}", time_s=time)
        start = Design(0.0, proof.cost, tuple(proof.design))
        harder, better = _proven(problem, start, [*proof.loads, worst], search)
        if not better.holds:
            break
        problem, proof = harder, better
    return problem, proof


def _with_margins(
    problem: DesignProblem, proof: Proof, utmost: Proof, search: DesignSearch
) -> list[Proof]:
    reach, proofs = min(utmost.margin_m, _WIDEST_FRONT_M), []
    for margin in *_SHORTFALLS_M, *(share * reach for share in _FRONT_SHARES):
        if (margin < 0 or margin > proof.margin_m + 0.2) and not is_interrupted():
            found = search.nearby(problem.with_margin(margin), proof.design, 0.7)
            proofs += [Proof(problem.sizes, found.design, proof.loads)] * (not found.fault)
    return proofs


def _front(proofs: list[Proof]) -> pd.DataFrame:
    """Returns those that no cheaper design outdoes."""
    table = pd.DataFrame([(p.margin_m, p.cost) for p in proofs], columns=["margin_m", "cost"])
    table = table.sort_values(["cost", "margin_m"], ascending=[True, False])
    is_better = table["margin_m"] > table["margin_m"].cummax().shift(fill_value=-np.inf)
    return table[is_better].reset_index(drop=True)
