"""The groups of elements that share a factor, and how far each factor usually strays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.own_units import has_us_units
from watermain._network.zones import pressure_zones, standing_closures, zone_names
from watermain._units import DAY_S, HOUR_S, INCH_MM

KINDS = ("roughness", "demand", "valves", "patterns", "leakage")

# Standard deviations of the logarithm, before any measurement.
_ROUGHNESS_SPREADS = {"hazen-williams": 0.25, "chezy-manning": 0.25, "constant-friction": 0.5}
_SPREADS = {"roughness": 1.2, "demand": 0.3, "valves": 1.5, "patterns": 0.2, "leakage": 0.3}
_MOST_GROUPS = 24
_PATTERN_BLOCK_S = 3 * HOUR_S


class Group(NamedTuple):
    """`members` are links, or junctions, or for a pattern its periods."""

    kind: str
    name: str
    members: np.ndarray
    spread: float


def list_groups(
    arrays: Arrays, kinds: Iterable[str], group_by: Iterable[str] | None = None
) -> list[Group]:
    chosen, spreads = list(dict.fromkeys(kinds)), dict(_SPREADS)
    spreads["roughness"] = _ROUGHNESS_SPREADS.get(arrays.net.options.headloss, spreads["roughness"])
    groups = [
        Group(kind, name, members, spreads[kind])
        for kind in chosen
        for name, members in _members(arrays, kind, group_by)
    ]
    if not groups:
        raise InputError(f"The model has no {listing(chosen)} to adjust. Choose something else.")
    return groups


def _members(
    arrays: Arrays, kind: str, group_by: Iterable[str] | None
) -> Iterator[tuple[str, np.ndarray]]:
    if kind == "valves":
        for row in np.flatnonzero(
            (arrays.valves["type"] == "TCV")
            & (arrays.valves["loss_coefficient"] > 0)
            & (arrays.valves["status"] == "active")
        ):
            yield arrays.valves["id"][row], np.array([arrays.span["valves"].start + row])
    elif kind == "patterns":
        times = arrays.net.times
        used = {*arrays.junctions["pattern"], *arrays.tables["extra_demands"]["pattern"]}
        for id in (
            id
            for id in arrays.net.patterns
            if id in used or ("" in used and id == arrays.net.options.default_pattern)
        ):
            clocks = (
                np.arange(len(arrays.net.patterns[id])) * times.pattern_step_s
                - times.pattern_start_s
                + times.start_clock_s
            )
            hours = clocks % DAY_S // _PATTERN_BLOCK_S * _PATTERN_BLOCK_S // HOUR_S
            yield from (
                (f"{id} from {hour}:00", np.flatnonzero(hours == hour)) for hour in np.unique(hours)
            )
    else:
        labels = _pipe_groups(arrays, group_by) if kind == "roughness" else demand_zones(arrays)
        yield from ((str(name), np.flatnonzero(labels == name)) for name in pd.unique(labels))


def _pipe_groups(arrays: Arrays, group_by: Iterable[str] | None) -> np.ndarray:
    """By default by material where it is known, and by diameter."""
    pipes, zones = arrays.net.pipes, demand_zones(arrays)
    names = list(group_by or [*({"material"} & set(pipes.columns)), "diameter"])
    labels, is_us = pd.Series("", range(len(pipes)), object), has_us_units(arrays.net)
    for name in names:
        if name == "zone":
            values = pd.Series(
                np.append(zones, "")[np.minimum(np.minimum(*arrays.ends), len(zones))][: len(pipes)]
            )
        elif name == "diameter":
            bores = arrays.pipes["diameter_mm"]
            values = pd.Series((bores / INCH_MM).round(1) if is_us else bores.round())
        elif found := [
            c
            for c in pipes.columns
            if str(c).lower()
            in ((name.lower(), "year", "laid") if name == "age" else (name.lower(),))
        ]:
            values = pipes[found[0]].reset_index(drop=True)
            values = values.dt.year if values.dtype.kind == "M" else values
        else:
            raise InputError(
                f"The pipes have no column {name}. Group by diameter, zone, or one that they have."
            )
        classes = _classes(values, int(_MOST_GROUPS ** (1 / len(names))))
        if name == "diameter":
            classes = classes + " in" if is_us else "DN" + classes
        labels += " " + classes
    return np.asarray(labels.str.strip(), object)


def demand_zones(arrays: Arrays) -> np.ndarray:
    """By junction: the zone that it names, or else its pressure zone."""
    labels = pressure_zones(arrays, standing_closures(arrays))
    found = zone_names(arrays, labels)[labels][arrays.span["junctions"]]
    zones = pd.Series(np.where(arrays.junctions["zone"] != "", arrays.junctions["zone"], found))
    return np.asarray(
        zones.where(zones.isin(zones.value_counts().index[:_MOST_GROUPS]), "others"), object
    )


def _classes(values: pd.Series[Any], most: int) -> pd.Series[str]:
    """Returns each value, or where numbers are many, ranges with about equally many pipes."""
    if values.dtype.kind not in "fiu":
        return values.fillna("unknown").astype(str)
    groups = values.groupby(
        pd.qcut(values, most, duplicates="drop") if values.nunique() > most else values,
        observed=True,
    )
    ranges = zip(groups.transform("min"), groups.transform("max"), strict=True)
    return pd.Series(
        [
            "unknown" if pd.isna(low) else f"{low:g}" + f"-{high:g}" * (high > low)
            for low, high in ranges
        ],
        dtype=object,
    )
