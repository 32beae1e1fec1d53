"""The smallest model that stays within an error, or the smallest of all."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags
from watermain._errors import InputError, SolveError
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hours import GIVE_A_DURATION, hour_at
from watermain._studies.progress import progress_listener
from watermain._studies.reduce.assembly import assemble, mapping
from watermain._studies.reduce.elimination import Eliminator, Skeleton
from watermain._studies.reduce.fitting import Fitter
from watermain._studies.reduce.protection import critical_consumers, protected
from watermain._studies.reduce.record import Record, record, reported_heads, with_more_demand
from watermain._studies.reduce.result import ReduceResult
from watermain._studies.state import seconds

_USUAL_ERROR_M = 0.3
_SHRINKAGE = 0.7  # of the junctions that may go, from one size to the next
_LEAST_STEP = 1.15  # from the smallest size to the next
_WORTHWHILE = 0.9  # a later version, which may have more pipes, must be this much closer
_OTHER_DEMAND = 1.2


class _Trial(NamedTuple):
    left: Skeleton | None  # none for the whole model
    net: Network
    heads: pd.DataFrame
    error_m: float


@study("Calibration and reduction", proposes=True)
def reduce(
    net: Network,
    *,
    max_error_m: Annotated[
        o.Pressure | None,
        About(
            "The greatest error in head; by default 0.3 m, and no limit for a surrogate.",
            positive=True,
        ),
    ] = None,
    surrogate: Annotated[
        bool, About("Keep only the junctions that must stay, and join them by a few fitted pipes.")
    ] = False,
    keep: Annotated[o.Ids, About("The nodes and links that must stay.")] = (),
    measurements: Annotated[
        o.TableFile | None, About("A table of measurements whose gauges must stay.")
    ] = None,
    duration_s: Annotated[
        o.Time | None, About("How long a run must be matched; by default the model's duration.")
    ] = None,
    scenario: o.Scenario = None,
) -> ReduceResult:
    """Makes a smaller model that gives nearly the same heads.

    The smaller model is the result's `network`.
    """
    arrays = checked(net := variant(net, scenario))
    if not arrays.count("pipes"):
        raise InputError("The network has no pipes to merge. Check that it is the right file.")
    limit = np.inf if surrogate else _USUAL_ERROR_M
    if max_error_m is not None:
        limit = float(max_error_m)
    duration = net.times.duration_s if duration_s is None else seconds(duration_s, "duration")
    stays, is_fixed = protected(arrays, keep, measurements)
    full, wanted = record(net, duration), reported_heads(net, duration)
    if not surrogate:
        stays[critical_consumers(full)] = True

    fitter, sizes = Fitter(full, limit), []
    skeletons = _skeletons(full, stays, is_fixed)
    for done, left in enumerate(skeletons):
        progress_listener.get()("Reducing", done, len(skeletons))
        best = _best_version(fitter, left, wanted, duration)
        if best is not None:
            sizes.append((len(best.net.junctions), len(best.net.pipes), best.error_m))
            if best.error_m <= limit:
                break
    else:
        best = _Trial(None, net.copy(), wanted, 0.0)
        sizes.append((len(net.junctions), len(net.pipes), 0.0))

    errors = _errors(wanted, best.heads)
    summary = {
        "junctions": len(best.net.junctions),
        "junctions_before": len(net.junctions),
        "pipes": len(best.net.pipes),
        "pipes_before": len(net.pipes),
        "max_error_m": best.error_m,
        "max_error_node": errors.max().idxmax(),
        "max_error_time_s": errors.max(axis=1).idxmax(),
        "duration_s": duration,
    } | _on_a_busier_day(net, best.net, duration)
    tables = {
        "mapping": mapping(arrays, best.left),
        "nodes": by_id(errors.columns, max_error_m=errors.max().to_numpy()),
        "sizes": pd.DataFrame(sizes, columns=["junctions", "pipes", "max_error_m"]),
    }
    warnings = []
    if len(best.net.junctions) == len(net.junctions):
        warnings.append(
            "No junction can go: each is protected, or needed for this error. "
            "Allow a greater error, or keep fewer elements."
        )
    if net.scenarios:
        warnings.append("Scenarios do not carry over to the smaller model.")
    best.net.scenarios = {}
    details = wanted[best.heads.columns], best.heads
    hour = None if duration else hour_at(arrays, 0)._replace(remedy=GIVE_A_DURATION)
    return ReduceResult("reduce", arrays, summary, tables, warnings, best.net, details, hour)


def _skeletons(full: Record, stays: Flags, is_fixed: Flags) -> list[Skeleton]:
    """The smallest first. Errors rise and fall with the size, so it cannot be bisected."""
    eliminator, found = Eliminator(full, stays, is_fixed), []
    spare = int((~stays).sum())
    needed = eliminator.junctions - spare
    while True:
        eliminator.shrink(needed + (spare := int(_SHRINKAGE * spare)))
        if not spare or needed + spare >= _LEAST_STEP * needed:
            found.append(eliminator.skeleton())
        if not spare:
            return found[::-1]


def _best_version(
    fitter: Fitter, left: Skeleton, wanted: pd.DataFrame, duration_s: int
) -> _Trial | None:
    """The first that keeps a limit, or else the closest. Each is judged by a true simulation."""
    best, limit_m = None, fitter.limit_m
    for version, pipes, demands in fitter.versions(left):
        small = assemble(fitter.full.solver.arrays, version, pipes, demands)
        try:
            heads = reported_heads(small, duration_s)
        except SolveError:
            continue
        error = float(_errors(wanted, heads).to_numpy().max())
        if error < (_WORTHWHILE * best.error_m if best else np.inf) or error <= limit_m < np.inf:
            best = _Trial(version, small, heads, error)
        if error <= limit_m < np.inf:
            break
    return best


def _errors(wanted: pd.DataFrame, heads: pd.DataFrame) -> pd.DataFrame:
    """At the nodes that stay. To have water in only one of the two models is an endless error."""
    first, second = wanted[heads.columns].to_numpy(), heads.to_numpy()
    errors = np.where(
        np.isnan(first) == np.isnan(second), np.nan_to_num(abs(first - second)), np.inf
    )
    return pd.DataFrame(errors, heads.index, heads.columns)


def _on_a_busier_day(net: Network, small: Network, duration_s: int) -> dict[str, float]:
    """Returns the errors in a run that played no part in the fit or the choice."""
    try:
        runs = [
            reported_heads(with_more_demand(n, _OTHER_DEMAND), duration_s) for n in (net, small)
        ]
        errors = _errors(*runs).to_numpy()
    except SolveError:
        errors = np.array(np.nan)
    return {"busier_max_error_m": errors.max(), "busier_mean_error_m": errors.mean()}
