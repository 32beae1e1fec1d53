"""The study as a user calls it."""

from __future__ import annotations

from typing import Annotated

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.steady.solver import Snapshot
from watermain._errors import InputError, SolveError, counted, listing
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import hour_of
from watermain._studies.hydrants.options import RESIDUAL_PRESSURE_M, Hydrants, Required, Residual
from watermain._studies.parallel import Workers
from watermain._studies.plan.fires import read_fires
from watermain._studies.progress import until_interrupted
from watermain._studies.state import operating_state, state_warnings
from watermain._studies.uncertainty.options import COMMON_SHARE, DEMAND_SPREAD
from watermain._studies.uncertainty.result import UncertaintyResult
from watermain._studies.uncertainty.samples import Sampler
from watermain._studies.uncertainty.tally import Tally
from watermain._studies.uncertainty.trials import Samples

SURE_PERCENT = 95

_NORMAL_95 = 1.96


_SPREADS = "Spreads"


@study("Fire flow")
def uncertainty(
    net: Network,
    *,
    samples: Annotated[int, About("How many samples to solve.", least=2)] = 500,
    demand_spread: Annotated[
        o.Share,
        About("The standard deviation of each demand, as a share of it: 0.2 or 20%.", _SPREADS),
    ] = DEMAND_SPREAD,
    roughness_spread: Annotated[
        o.Share | None,
        About(
            "The same for each pipe's roughness; by default 10% of a Hazen-Williams C.", _SPREADS
        ),
    ] = None,
    spreads: Annotated[
        o.TableFile | None,
        About("A table of demand_spread or roughness_spread by id, zone or material.", _SPREADS),
    ] = None,
    common_share: Annotated[
        o.Share,
        About(
            "The share of variance that a zone or a material has in common.",
            _SPREADS,
        ),
    ] = COMMON_SHARE,
    min_pressure_m: Annotated[
        o.Pressure | None,
        About("Find who may fall below this pressure; by default the residual pressure."),
    ] = None,
    required_flow_lps: Required = None,
    hydrants: Hydrants = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    at_s: o.At = 0,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> UncertaintyResult:
    """Finds how sure each pressure is, and each hydrant's chance of passing.

    It is a Monte Carlo study: demands and roughness are drawn at random, and each sample is solved.
    """
    count = samples
    seed = seed
    workers, state = Workers(threads), operating_state(variant(net, scenario), at_s)
    arrays = state.arrays
    residual_m = float(residual_pressure_m)
    if not arrays.count("junctions"):
        raise InputError("The network has no junctions, so no pressure is in doubt. Add some.")
    least_m = residual_m
    if min_pressure_m is not None:
        least_m = float(min_pressure_m)
    sampler = Sampler.of(arrays, demand_spread, roughness_spread, spreads, common_share, seed)
    fires, nodes = None, np.zeros(0, np.intp)
    if required_flow_lps is not None:
        fires = read_fires(arrays, required_flow_lps, hydrants, None, residual_m)
        nodes = fires.nodes
    elif hydrants is not None:
        raise InputError("Hydrants are judged by a flow. Give `required_flow_lps` too.")
    everywhere, tally = np.arange(len(nodes)), Tally(arrays.elevations + least_m, len(nodes))
    with until_interrupted():
        Samples(state, sampler, fires, everywhere).solve(count, workers, tally.add)
    if not tally.solved:
        raise SolveError("No sample was solved. Check the model's controls, or narrow the spreads.")

    node_table = _node_table(state, tally)
    consumers = node_table[node_table["is_consumer"]]
    percents = 100 * tally.passes / tally.solved
    margins = np.zeros(0)
    if fires:
        margins = fires.solved(state, state, everywhere, 0.0, workers)["margin"]
    hydrant_table = by_id(
        arrays.node_ids[nodes],
        pass_percent=percents,
        error_percent=_wilson_errors(percents, tally.solved),
        passes=margins >= 0,
        required_lps=1000 * fires.flows if fires else np.zeros(0),
        limited_by=tally.limited_by(arrays.node_ids),
    )
    summary = {
        "samples": tally.solved,
        "failed_samples": len(tally.failures),
        "min_pressure_m": least_m,
        "consumers": len(consumers),
        "sure_to_be_low": (consumers["below_percent"] >= SURE_PERCENT).sum(),
        "may_be_low": is_in_doubt(consumers["below_percent"]).sum(),
        "residual_pressure_m": residual_m,
        "hydrants": len(nodes),
        "sure_to_pass": (percents >= SURE_PERCENT).sum(),
        "sure_to_fail": (percents <= 100 - SURE_PERCENT).sum(),
        "demand_spread_percent": 100 * sampler.demands.usual_spread,
        "roughness_spread_percent": 100 * sampler.roughness.usual_spread,
        "common_share_percent": 100 * sampler.demands.common_share,
    }
    failures = pd.DataFrame(tally.failures, columns=["sample", "reason"])
    warnings = state_warnings(state)
    if len(failures):
        left_out = counted(len(failures), "sample")
        warnings.append(f"No solution was found for {left_out}, which `failures` lists.")
    consumers = consumers.sort_values("p05_m", kind="stable")
    if (is_dry := (consumers["p05_m"] < 0) & (consumers["pressure_m"] >= 0)).any():
        warnings.append(
            "Negative pressure in over 5% of the samples, though not in the model: "
            f"{listing(consumers['id'][is_dry], 5)}. Their demand cannot be met then."
        )
    is_near = (consumers["p05_m"] < residual_m) & (residual_m < consumers["p95_m"])
    doubtful = hydrant_table[is_in_doubt(hydrant_table["pass_percent"])]
    if len(doubtful) and is_near.any():
        blamed = doubtful["limited_by"].isin(consumers["id"][is_near]).sum()
        warnings.append(
            "In some samples these consumers barely have the residual pressure without a fire, so "
            f"that even a distant one fails by them: {listing(consumers['id'][is_near], 5)}. "
            f"They limit {blamed:,} of the {counted(len(doubtful), 'hydrant')} in doubt. "
            "Measure their pressure first."
        )
    assumed = [sampler.demands.assumptions(), sampler.roughness.assumptions()]
    tables = {
        "nodes": node_table,
        "hydrants": hydrant_table,
        "failures": failures,
        "assumptions": pd.concat(assumed, ignore_index=True),
    }
    return UncertaintyResult("uncertainty", arrays, summary, tables, warnings, hour=hour_of(state))


def is_in_doubt(percents: pd.Series[float]) -> pd.Series[bool]:
    """Too few of the samples agree, either way."""
    return percents.between(100 - SURE_PERCENT, SURE_PERCENT, "neither")


def _node_table(state: Snapshot, tally: Tally) -> pd.DataFrame:
    arrays, heads, demands = state.arrays, tally.histograms(), state.model.demands
    junctions, rank_error = arrays.span["junctions"], _NORMAL_95 * np.sqrt(0.0475 / tally.solved)

    def pressures(share: float) -> Floats:
        return (heads.quantile(share) - arrays.elevations)[junctions]

    errors = (pressures(0.05 + rank_error) - pressures(0.05 - rank_error)) / 2
    if rank_error > 0.05:  # the true value may well lie below the lowest sample
        errors[:] = np.nan
    return by_id(
        arrays.junctions["id"],
        pressure_m=state.pressures[junctions],
        p05_m=pressures(0.05),
        p50_m=pressures(0.5),
        p95_m=pressures(0.95),
        p05_error_m=errors,
        below_percent=100 * tally.lows[junctions] / tally.solved,
        is_consumer=np.isin(np.arange(len(errors)), demands["node"][demands["base_flow"] > 0]),
    )


def _wilson_errors(percents: Floats, count: int) -> Floats:
    """Returns how far the true chance may be from the found one, at 95% confidence; never zero."""
    share, weight = percents / 100, _NORMAL_95**2 / count
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    return np.asarray(100 * (half + np.abs((share + weight / 2) / (1 + weight) - share)))
