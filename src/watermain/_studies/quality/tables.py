"""From channels to what people read: series, and findings over the last cycle."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._engine.quality import records as q
from watermain._network.arrays import Arrays
from watermain._results.tables import by_id
from watermain._studies.quality.course import Course
from watermain._units import DAY_S, HOUR_S

_SCOURING_MPS = 1.0
_PRESENT_SHARE = 0.01
_TRACE_SHARE = 1e-6  # of the highest concentration; less is within the rounding of the transport
_MIXED_BELOW = 0.9  # the main source's share


@dataclass
class Findings:
    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def series_names(kind: int, sources: Sequence[str]) -> list[str]:
    if kind == q.CHEMICAL:
        return ["concentration"]
    own = ["youngest_h", "oldest_h"] if kind == q.AGE else [f"share_percent:{id}" for id in sources]
    return ["age_h", "initial_percent", *own]


def in_units(kind: int, times: np.ndarray, channels: Floats) -> Floats:
    """By time and element, the values of `series_names`."""
    if kind == q.CHEMICAL:
        return channels[..., :1].copy()
    hours = times[:, None] / HOUR_S
    age = (hours - channels[..., q.BIRTH]).clip(min=0)
    filling = 100 * channels[..., q.INITIAL_WATER].clip(0, 1)
    if kind == q.SOURCES:
        shares = channels[..., q.FIRST_SHARE : (channels.shape[-1] + q.FIRST_SHARE) // 2]
        return np.dstack([age, filling, 100 * shares.clip(0, 1)])
    youngest, oldest = (hours - channels[..., c] for c in (q.LATEST_BIRTH, q.EARLIEST_BIRTH))
    # Rounding may have put a bound a hair past the mean.
    return np.dstack([age, filling, youngest.clip(0, age), np.maximum(oldest, age)])


def _over_time(reduce: Callable[..., Floats], values: Floats) -> Floats:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return reduce(values, axis=0).astype(float)


def drawn_mean(course: Course, values: Any) -> float:
    """Over the water that consumers draw."""
    weights = course.draws * ~np.isnan(values)
    return float(np.nansum(weights * values) / weights.sum()) if weights.sum() > 0 else np.nan


def _touched(course: Course, is_bad: np.ndarray, word: str) -> tuple[dict[str, Any], Floats]:
    """Returns the summary of a limit, and by node the share of the time that it is broken."""
    draws = course.draws
    summary = {
        f"nodes_{word}_limit": (is_bad.any(axis=0) & draws.any(axis=0)).sum(),
        f"demand_{word}_limit_lps": 1000 * (draws * is_bad).sum(axis=1).mean(),
        f"demand_{word}_limit_percent": 100 * drawn_mean(course, is_bad.astype(float)),
    }
    return summary, 100 * is_bad.mean(axis=0)


def _vessel_tables(arrays: Arrays, columns: dict[str, Floats]) -> dict[str, pd.DataFrame]:
    pipes, tanks = arrays.span["pipes"], slice(len(arrays.link_ids), None)
    return {
        name: by_id(arrays.tables[name]["id"], **{k: values[part] for k, values in columns.items()})
        for name, part in (("pipes", pipes), ("tanks", tanks))
    }


def _age_columns(values: Floats) -> dict[str, Floats]:
    age, filling, youngest, oldest = np.moveaxis(values, -1, 0)
    return {
        "mean_age_h": _over_time(np.nanmean, age),
        "max_age_h": _over_time(np.nanmax, age),
        "youngest_h": _over_time(np.nanmin, youngest),
        "oldest_h": _over_time(np.nanmax, oldest),
        "initial_percent": _over_time(np.nanmean, filling),
    }


def _stagnant_pipes(arrays: Arrays, course: Course, limit_h: float) -> pd.DataFrame:
    """Returns those that alone keep their water for longer than the limit; the largest first."""
    span = arrays.span["pipes"]
    volumes = arrays.flow_areas[span] * arrays.pipes["length_m"]
    passed = DAY_S * course.link_flows.sum(axis=0)[span]
    is_renewed = passed > 1e-4 * volumes
    stays = np.where(is_renewed, 24 * volumes / np.where(is_renewed, passed, 1), np.nan)
    table = by_id(
        arrays.pipes["id"],
        length_m=arrays.pipes["length_m"],
        volume_m3=volumes,
        renewal_h=stays,
        flush_flow_lps=1000 * _SCOURING_MPS * arrays.flow_areas[span],
    )
    return table[~(stays <= limit_h)].sort_values("volume_m3", ascending=False, kind="stable")


def age_findings(arrays: Arrays, course: Course, limit_h: float) -> Findings:
    values = in_units(q.AGE, course.times, course.rows[..., :-1])
    ages, columns = values[..., 0], _age_columns(values)
    over, shares = _touched(course, ages > limit_h, "over")
    nodes = by_id(
        arrays.node_ids,
        **columns,
        over_limit_percent=shares,
        demand_lps=1000 * course.draws.mean(axis=0),
    )
    vessels = _vessel_tables(
        arrays, _age_columns(in_units(q.AGE, course.pipe_times, course.pipes[..., 1:]))
    )
    flushing = _stagnant_pipes(arrays, course, limit_h)
    served = nodes["max_age_h"][nodes["demand_lps"] > 0].dropna()
    summary = {
        "mean_age_h": drawn_mean(course, ages),
        "max_age_h": served.max(),
        "max_age_node": served.idxmax() if len(served) else None,
        "age_limit_h": limit_h,
        **over,
        "stagnant_pipes": len(flushing),
    }
    return Findings(summary, {"nodes": nodes, **vessels, "flushing": flushing})


def source_findings(arrays: Arrays, course: Course, sources: Sequence[int]) -> Findings:
    ids = arrays.node_ids[list(sources)]
    rows = course.rows
    demands = 1000 * course.draws.mean(axis=0)
    present, births = np.split(rows[..., q.FIRST_SHARE : -1], 2, axis=-1)
    shares = present.mean(axis=0)
    share_hours = (present * course.times[:, None, None] / HOUR_S - births).mean(axis=0)
    ages = share_hours / np.where(shares >= _PRESENT_SHARE / 10, shares, np.nan)
    known = np.nan_to_num(shares)
    main, is_present = known.argmax(axis=1), known >= _PRESENT_SHARE
    is_reached = is_present.any(axis=1)
    is_mixed = is_reached & (known.max(axis=1) < _MIXED_BELOW * known.sum(axis=1))
    nodes = by_id(
        arrays.node_ids,
        main_source=np.where(is_reached, ids[main], ""),
        main_share_percent=100 * shares.max(axis=1),
        is_mixed=is_mixed,
        initial_percent=100 * rows[..., q.INITIAL_WATER].mean(axis=0),
        demand_lps=demands,
    )
    at, source = np.nonzero(is_present)
    mixture = pd.DataFrame(
        {
            "id": arrays.node_ids[at],
            "source": ids[source],
            "share_percent": 100 * shares[at, source],
            "age_h": ages[at, source],
        }
    )
    drawn = np.nansum(course.draws[..., None] * present, axis=(0, 1))
    hours = np.nansum(
        course.draws[..., None] * (present * course.times[:, None, None] / HOUR_S - births),
        axis=(0, 1),
    )
    is_junction = np.arange(len(main)) < arrays.count("junctions")
    table = by_id(
        ids,
        demand_lps=1000 * drawn / len(rows),
        demand_percent=100 * drawn / max(course.draws.sum(), 1e-30),
        mean_age_h=hours / np.where(drawn > 0, drawn, np.nan),
        junctions_reached=is_present[is_junction].sum(axis=0),
        junctions_led=np.bincount(main[is_reached & is_junction], minlength=len(ids)),
    )
    summary = {
        "sources": len(ids),
        "mixed_junctions": (is_mixed & is_junction).sum(),
        "mixed_demand_percent": 100 * drawn_mean(course, is_mixed.astype(float)),
    }
    return Findings(summary, {"nodes": nodes, "sources": table, "mixture": mixture})


def chemical_findings(arrays: Arrays, course: Course, limit: float) -> Findings:
    def columns(values: Floats) -> dict[str, Floats]:
        return {
            f"{name}_concentration": getattr(values, name)(axis=0).astype(float)
            for name in ("min", "mean", "max")
        }

    values = course.rows[..., 0]
    below, shares = _touched(course, values < limit, "below")
    nodes = by_id(
        arrays.node_ids,
        **columns(values),
        below_limit_percent=shares,
        demand_lps=1000 * course.draws.mean(axis=0),
    )
    served = nodes["min_concentration"][nodes["demand_lps"] > 0]
    summary = {
        "chemical": arrays.net.quality.chemical,
        "unit": arrays.net.quality.chemical_unit,
        "mean_concentration": drawn_mean(course, values),
        "min_concentration": served.min(),
        "min_concentration_node": served.idxmin() if len(served) else None,
        "limit": limit,
        **below,
    }
    return Findings(
        summary, {"nodes": nodes, **_vessel_tables(arrays, columns(course.pipes[..., 1]))}
    )


def contaminant_findings(arrays: Arrays, course: Course, limit: float) -> Findings:
    """Returns who draws more than the limit, and from when. Nobody can have too little."""
    found, values = chemical_findings(arrays, course, 0.0), course.rows[..., 0]
    is_over = values > max(limit, _TRACE_SHARE * values.max(initial=0))
    over, shares = _touched(course, is_over, "over")
    arrivals = np.where(is_over.any(axis=0), course.times[is_over.argmax(axis=0)], np.nan)
    nodes = found.tables["nodes"].assign(over_limit_percent=shares, arrival_s=arrivals)
    served = nodes["max_concentration"][nodes["demand_lps"] > 0]
    found.tables["nodes"] = nodes
    found.summary |= over | {
        "limit": limit,
        "max_concentration": served.max(),
        "max_concentration_node": served.idxmax() if len(served) else None,
    }
    return found
