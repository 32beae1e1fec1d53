"""What a fit may adjust. Each parameter is 0 as the model stands, and has a usual spread."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError, listing
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.own_units import has_us_units
from watermain._network.zones import pressure_zones, standing_closures, zone_names
from watermain._studies.derivatives import Derivatives
from watermain._units import DAY_S, HOUR_S, INCH_MM

KINDS = ("roughness", "demand", "valves", "patterns", "leakage")

# Standard deviations of the logarithm, before any measurement.
_ROUGHNESS_SPREADS = {"hazen-williams": 0.25, "chezy-manning": 0.25, "constant-friction": 0.5}
_SPREADS = {"roughness": 1.2, "demand": 0.3, "valves": 1.5, "patterns": 0.2, "leakage": 0.3}
_MOST_SPREADS = 4
_MOST_GROUPS = 24
_PATTERN_BLOCK_S = 3 * HOUR_S
_USUAL_PRESSURE_M = 40.0


class Parameter(NamedTuple):
    """`members` are links, or junctions, or for a pattern its periods."""

    kind: str
    group: str
    members: np.ndarray
    spread: float


class Parameters:
    """All are logarithms of a factor, but leakage, which is about a share of its zone's demand."""

    def __init__(
        self, arrays: Arrays, kinds: Iterable[str], group_by: Iterable[str] | None
    ) -> None:
        self._arrays = arrays
        chosen = list(kinds)
        spreads = _SPREADS | {
            "roughness": _ROUGHNESS_SPREADS.get(arrays.net.options.headloss, _SPREADS["roughness"])
        }
        self.zones = _zones(arrays)
        self.all = [
            Parameter(kind, group, members, spreads[kind])
            for kind in dict.fromkeys(chosen)
            for group, members in self._groups(kind, group_by)
        ]
        if not self.all:
            raise InputError(
                f"The model has no {listing(chosen)} to adjust. Choose something else."
            )
        self.spreads = np.array([parameter.spread for parameter in self.all])
        self.lowest = (
            np.array(
                [0 if parameter.kind == "leakage" else -_MOST_SPREADS for parameter in self.all]
            )
            * self.spreads
        )
        self.highest = _MOST_SPREADS * self.spreads
        halves = np.repeat(arrays.pipes["length_m"], 2)
        lengths = np.bincount(
            np.column_stack(arrays.ends).ravel()[: len(halves)], halves, len(arrays.node_ids)
        )[: len(self.zones)]
        by_zone = (
            pd.DataFrame({"length": lengths, "demand": arrays.junctions["demand_lps"].clip(min=0)})
            .groupby(self.zones)
            .transform("sum")
        )
        self._leaks_lps = (
            lengths
            * (by_zone["demand"] / by_zone["length"].clip(lower=1)).to_numpy()
            / _USUAL_PRESSURE_M**arrays.net.options.emitter_exponent
        )

    def _groups(
        self, kind: str, group_by: Iterable[str] | None
    ) -> Iterator[tuple[str, np.ndarray]]:
        arrays = self._arrays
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
                    (f"{id} from {hour}:00", np.flatnonzero(hours == hour))
                    for hour in np.unique(hours)
                )
        else:
            labels = self._pipe_groups(group_by) if kind == "roughness" else self.zones
            yield from ((str(name), np.flatnonzero(labels == name)) for name in pd.unique(labels))

    def _pipe_groups(self, group_by: Iterable[str] | None) -> np.ndarray:
        """By default by material where it is known, and by diameter."""
        arrays, pipes = self._arrays, self._arrays.net.pipes
        names = list(group_by or [*({"material"} & set(pipes.columns)), "diameter"])
        labels, is_us = pd.Series("", range(len(pipes)), object), has_us_units(arrays.net)
        for name in names:
            if name == "zone":
                values = pd.Series(
                    np.append(self.zones, "")[
                        np.minimum(np.minimum(*arrays.ends), len(self.zones))
                    ][: len(pipes)]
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
                    f"The pipes have no column {name}. Group by diameter, zone, or one that they "
                    "have."
                )
            classes = _classes(values, int(_MOST_GROUPS ** (1 / len(names))))
            if name == "diameter":
                classes = classes + " in" if is_us else "DN" + classes
            labels += " " + classes
        return np.asarray(labels.str.strip(), object)

    def network(self, values: Floats) -> Network:
        arrays, net = self._arrays, self._arrays.net.copy()
        factors = {
            name: np.ones(count)
            for name, count in (("links", len(arrays.link_ids)), ("junctions", len(self.zones)))
        }
        leaks = np.zeros(len(self.zones))
        for (kind, group, members, _), value in zip(self.all, values, strict=True):
            if kind == "leakage":
                leaks[members] = value * self._leaks_lps[members]
            elif kind == "patterns":
                pattern = net.patterns[group.rpartition(" from ")[0]]
                for period in members:
                    pattern[period] *= float(np.exp(value))
            else:
                factors["junctions" if kind == "demand" else "links"][members] = np.exp(value)
        extra, base = arrays.tables["extra_demands"], arrays.junctions["demand_lps"]
        net.pipes["roughness"] = arrays.pipes["roughness"] * factors["links"][arrays.span["pipes"]]
        net.valves["loss_coefficient"] = (
            arrays.valves["loss_coefficient"] * factors["links"][arrays.span["valves"]]
        )
        net.junctions["demand_lps"] = np.where(base > 0, base * factors["junctions"], base)
        net.extra_demands["demand_lps"] = extra["demand_lps"] * np.where(
            extra["demand_lps"] > 0,
            factors["junctions"][arrays.nodes_numbered(extra["junction"])],
            1,
        )
        net.junctions["emitter_lps"] = arrays.junctions["emitter_lps"] + leaks
        return net

    def responses(self, state: Derivatives) -> Iterator[tuple[Floats, Floats]]:
        """Yields the rise in heads and flows per unit of each."""
        solver, net = state.solver, state.arrays.net
        rough, demands = state.detours("roughness"), solver.model.demands
        period = (solver.time_s + net.times.pattern_start_s) // net.times.pattern_step_s
        factors = np.array(
            [*(pattern[period % len(pattern)] for pattern in net.patterns.values()), 1.0]
        )
        nodes = solver.state.nodes
        served = np.where(
            nodes["demand"] > 0,
            nodes["delivered"] / np.where(nodes["demand"] > 0, nodes["demand"], 1),
            1.0,
        )
        drawn = demands["base_flow"] * factors[demands["pattern"]] * served[demands["node"]]
        consumed = np.bincount(demands["node"], drawn * (demands["base_flow"] > 0), len(nodes))
        leaked = (
            self._leaks_lps
            / 1000
            * np.nan_to_num(solver.pressures[: len(self.zones)]).clip(min=0)
            ** net.options.emitter_exponent
        )
        for kind, group, members, _ in self.all:
            if kind == "patterns":
                id = group.rpartition(" from ")[0]
                is_now = (demands["pattern"] == list(net.patterns).index(id)) & (
                    period % len(net.patterns[id]) in members
                )
                yield state.respond(
                    np.bincount(demands["node"], drawn * is_now, len(nodes)).astype(float)
                )
                continue
            whole = {
                "roughness": rough,
                "valves": state.flows / 2,
                "demand": consumed,
                "leakage": leaked,
            }[kind]
            own = np.zeros(len(nodes) if kind in ("demand", "leakage") else len(rough))
            own[members] = whole[members]
            yield (
                state.respond(own) if kind in ("demand", "leakage") else state.respond(detours=own)
            )


def _zones(arrays: Arrays) -> np.ndarray:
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
