"""The cheapest ways to meet each zone's demand, by linear programming."""

from __future__ import annotations

import os
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from watermain._engine.model.records import Floats
from watermain._errors import InputError, SolveError
from watermain._formats import read
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.demands.changes import growth_factor
from watermain._studies.route.from_model import scheme_of
from watermain._studies.route.result import RouteResult
from watermain._studies.route.scheme import Scheme, read_scheme

_NOTHING_M3 = 1e-6
_DETOUR = 1e-5  # of the highest cost; it keeps water from going round without need


@study("Operation")
def route(
    source: Annotated[
        Network | Mapping[str, Any] | o.TableFile,
        About(
            "A scheme as a TOML file or a table, or a network whose pressure zones are taken.",
            flag="file",
            is_argument=True,
            shape="FILE",
        ),
    ],
    *,
    hours: Annotated[
        float | None,
        About("How many hours the pumps run each day; by default 20.", positive=True, most=24),
    ] = None,
    horizons: Annotated[
        Mapping[str, o.Share] | None,
        About(
            "Factors on demand for future years, such as 2045=1.2.",
            flag="horizon",
            shape="NAME=FACTOR",
        ),
    ] = None,
    days: Annotated[
        Mapping[str, o.Share] | None,
        About(
            "Factors on demand for kinds of day, such as maximum=1.5.",
            flag="day",
            shape="NAME=FACTOR",
        ),
    ] = None,
    alternatives: Annotated[int, About("How many other routings to list.")] = 3,
    scenario: o.Scenario = None,
) -> RouteResult:
    """Finds the cheapest ways to move water through a regional system.

    Option 1 is the cheapest routing; each other does without one source or transfer that it uses.
    """
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (
        ".inp",
        ".gpkg",
        ".spr",
    ):
        source = read(source)
    arrays, warnings = Arrays(Network()), list[str]()
    if isinstance(source, Network):
        scheme, warnings = scheme_of(
            arrays := checked(variant(source, scenario)), hours or Scheme.hours
        )
    else:
        scheme = read_scheme(source)
    scheme.hours = hours or scheme.hours
    if not 0 < scheme.hours <= 24:
        raise InputError(f"Pumps cannot run {scheme.hours:g} hours a day. Give up to 24.")
    for name, given in ("horizons", horizons), ("days", days):
        getattr(scheme, name).update(
            {str(k): growth_factor(v, str(k)) for k, v in (given or {}).items()}
        )
    count, parts = alternatives, []
    for horizon, day in product(scheme.horizons, scheme.days):
        tables = _Case(scheme, horizon, day).tables(count)
        parts.append(
            {
                name: pd.concat(
                    [pd.DataFrame({"horizon": horizon, "day": day}, t.index), t], axis=1
                )
                for name, t in tables.items()
            }
        )
    joined = {
        name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]
    }
    cheapest = joined["options"][joined["options"]["option"] == 1]
    worst = cheapest.sort_values(["deficit_m3_per_day", "demand_m3_per_day"]).iloc[-1]
    summary = {
        "zones": len(scheme.demands),
        "cases": len(cheapest),
        "cases_with_deficit": (cheapest["deficit_m3_per_day"] > 0).sum(),
        "hours": scheme.hours,
        **worst[
            ["horizon", "day", "demand_m3_per_day", "deficit_m3_per_day", "cost_per_day"]
        ].to_dict(),
    }
    is_first = joined["transfers"]["option"] == 1
    tables = {
        "balance": joined["balance"],
        "transfers": joined["transfers"][is_first].drop(columns="option").reset_index(drop=True),
        "options": joined["options"],
        "alternatives": joined["transfers"][~is_first].reset_index(drop=True),
    }
    return RouteResult("route", arrays, summary, tables, warnings, details=scheme)  # type: ignore[arg-type]


class _Case:
    """One horizon and one kind of day."""

    def __init__(self, scheme: Scheme, horizon: str, day: str) -> None:
        def now(value: float | Mapping[str, float], growth: float = 1.0) -> float:
            if not isinstance(value, Mapping):
                return value * growth
            if horizon not in value:
                raise InputError(
                    f"The scheme has figures by horizon, but none for {horizon}. Add them."
                )
            return value[horizon]

        self._scheme, ways = scheme, scheme.ways
        self._demands = scheme.days[day] * np.array(
            [now(d, scheme.horizons[horizon]) for d in scheme.demands.values()]
        )
        self._capacities = np.array([now(way.capacity) for way in ways])
        self._costs = np.array([way.cost for way in ways])
        self._gains = np.array(
            [[(way.end == zone) - (way.start == zone) for way in ways] for zone in scheme.demands],
            float,
        ).reshape(len(self._demands), -1)

    def _solve(self, without: str | None) -> tuple[Floats, Floats]:
        """First the least deficit, then the least cost with it. Returns volumes and deficits."""
        ways, zones = len(self._costs), len(self._demands)
        open_ = np.where([way.id == without for way in self._scheme.ways], 0, self._capacities)
        problem: dict[str, Any] = {
            "A_eq": np.c_[self._gains, np.eye(zones)],
            "b_eq": self._demands,
            "bounds": np.c_[np.zeros(ways + zones), np.r_[open_, self._demands]],
        }
        lacking = np.r_[np.zeros(ways), np.ones(zones)]
        least = linprog(lacking, **problem)
        costs = np.r_[self._costs + _DETOUR * max(self._costs.max(initial=0), 1), np.zeros(zones)]
        best = linprog(costs, [lacking], [least.fun], **problem) if least.success else least
        if best.x is None:
            raise SolveError("No routing was found. Look for absurd demands, capacities or costs.")
        values = np.where(best.x > _NOTHING_M3 * max(self._demands.sum(), 1), best.x, 0.0)
        return values[:ways], values[ways:]

    def tables(self, count: int) -> dict[str, pd.DataFrame]:
        ways, (volumes, deficits) = self._scheme.ways, self._solve(None)
        others: dict[tuple[float, ...], tuple[str, Floats, Floats]] = {}
        for id in dict.fromkeys(
            way.id for way, volume in zip(ways, volumes, strict=True) if volume and count
        ):
            other, lacks = self._solve(id)
            if (lacks <= deficits * (1 + 1e-6)).all():
                others.setdefault(tuple(other.round(3)), (id, other, lacks))
        options = [
            ("", volumes, deficits),
            *sorted(others.values(), key=lambda option: option[1] @ self._costs)[:count],
        ]
        is_source = np.array([not way.start for way in ways], bool)
        balance = {
            "zone": list(self._scheme.demands),
            "demand_m3_per_day": self._demands,
            "own_m3_per_day": self._gains[:, is_source] @ volumes[is_source],
            "in_m3_per_day": self._gains[:, ~is_source].clip(min=0) @ volumes[~is_source],
            "out_m3_per_day": (-self._gains[:, ~is_source]).clip(min=0) @ volumes[~is_source],
            "deficit_m3_per_day": deficits,
        }
        rows = [
            (n, id, self._demands.sum(), lacks.sum(), v @ self._costs)
            for n, (id, v, lacks) in enumerate(options, 1)
        ]
        return {
            "balance": pd.DataFrame(balance),
            "transfers": pd.concat(
                [self._transfers(n, v) for n, (_, v, _) in enumerate(options, 1)], ignore_index=True
            ),
            "options": pd.DataFrame(
                rows,
                columns=[
                    "option",
                    "without",
                    "demand_m3_per_day",
                    "deficit_m3_per_day",
                    "cost_per_day",
                ],
            ),
        }

    def _transfers(self, option: int, volumes: Floats) -> pd.DataFrame:
        ways = self._scheme.ways
        table = pd.DataFrame(
            {
                "option": option,
                "id": [way.id for way in ways],
                "kind": ["transfer" if way.start else "source" for way in ways],
                "from_zone": [way.start for way in ways],
                "to_zone": [way.end for way in ways],
                "volume_m3_per_day": volumes,
                "used_percent": 100
                * volumes
                / np.where(
                    np.isfinite(self._capacities) & (self._capacities > 0), self._capacities, np.nan
                ),
                "pump_flow_lps": np.where(
                    [way.is_pumped for way in ways], volumes / 3.6 / self._scheme.hours, np.nan
                ),
                "cost_per_day": volumes * self._costs,
            }
        )
        # Of a transfer that works both ways, the idle direction is left out.
        return (
            table.sort_values("volume_m3_per_day", ascending=False, kind="stable")
            .drop_duplicates(["id", "kind"])
            .sort_index()
        )
