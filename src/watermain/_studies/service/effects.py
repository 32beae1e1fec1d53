"""What a proposal does to the service, as figures, tables and sentences."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.extended.audit import collecting_warnings
from watermain._errors import SolveError, counted, listing
from watermain._network.own_units import in_own_units
from watermain._results.tables import by_id
from watermain._studies.service.age import AGE_DAYS, age_days, water_age
from watermain._studies.service.day import Day
from watermain._studies.service.fire import Hydrants
from watermain._studies.service.limits import FAST_MPS, Service
from watermain._studies.shear import Shear
from watermain._views.display import Display

_OLDER, _OLDER_H = 1.25, 6.0  # a rise in age that is worth a warning: a share, and hours
_MORE_FROM_A_SOURCE = 0.1  # of what all sources give


class Effects(NamedTuple):
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    warnings: list[str]


class Comparison:
    def __init__(self, service: Service, hydrants: Hydrants) -> None:
        self._service, self._hydrants = service, hydrants
        self._days, self._shear = (
            age_days(service.arrays.net),
            Shear(service.today.peak, service.today.most_flows),
        )
        self._ages = self._ages_of(service.today)

    def _ages_of(self, day: Day) -> dict[str, float]:
        try:
            with collecting_warnings(propagate=False):
                return water_age(day.arrays.net, self._days)
        except SolveError:
            return {}

    def effects(self, day: Day) -> Effects:
        service, fire, today = self._service, self._hydrants, self._service.today
        arrays, is_same = service.arrays, day is today
        served = service.consumers[service.is_served[service.consumers]]
        flows = fire.before if is_same else fire.available(day.peak)
        is_weakened = (flows < fire.needed) & (fire.needed <= fire.before)
        summary = {
            "duration_s": today.counted_s,
            "min_pressure_m": service.min_pressure_m,
            "low_consumers": len(service.consumers) - len(served),
            "hydrants_tried": len(flows),
            "weakened_hydrants": is_weakened.sum(),
            "stirred_m": arrays.pipes["length_m"] @ self._shear.is_stirred(day.most_flows),
        }
        ages = self._ages if is_same else self._ages_of(day)
        levels, available = {}, {}
        for when, own, given, age in (
            ("_before", today, fire.before, self._ages),
            ("", day, flows, ages),
        ):
            available[f"available{when}_lps"] = np.where(np.isinf(given), np.nan, 1000 * given)
            levels[f"min_level{when}_m"] = (own.lowest - own.arrays.elevations)[
                own.arrays.span["tanks"]
            ]
            summary[f"lowest_pressure{when}_m"] = pd.Series(own.lowest_pressures[served]).min()
            summary[f"fire_flow{when}_lps"] = pd.Series(1000 * given[np.isfinite(given)]).median()
            summary[f"energy{when}_kwh"] = own.kwh
            if ages and self._ages:
                summary |= {key.replace("_h", f"{when}_h"): value for key, value in age.items()}
        tables = {
            "tanks": by_id(arrays.tanks["id"], **levels),
            "hydrants": by_id(arrays.node_ids[fire.nodes], **available, is_weakened=is_weakened),
        }
        return Effects(summary, tables, [*service.warnings, *self._warnings(day, summary, tables)])

    def _warnings(
        self, day: Day, summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
    ) -> Iterator[str]:
        fire, today, weakened = (
            self._hydrants,
            self._service.today,
            tables["hydrants"].query("is_weakened"),
        )
        if len(weakened):
            worst = (weakened["available_lps"] / weakened["available_before_lps"]).sort_values()
            yield (
                f"{len(weakened):,} of {counted(len(fire.nodes), 'hydrant')} would lose over a "
                f"fifth of their flow; most of all {listing(worst.index[:3])}. Give "
                "`required_flow_lps` to protect them."
            )
        if len(fire.nodes) < fire.count:
            yield (
                f"Of {fire.count:,} hydrants, {len(fire.nodes):,} were tried. With "
                "`required_flow_lps`, all are."
            )
        if len(fast := self._service.fast_mains(day)):
            limit = in_own_units(today.arrays.net, FAST_MPS, "velocity", ".2g")
            yield f"These mains would run at over {limit}: {listing(fast, 5)}."
        if (is_stirred := self._shear.is_stirred(day.most_flows)).any():
            length = in_own_units(today.arrays.net, summary["stirred_m"], "length", ",.0f")
            ids = listing(today.arrays.pipes["id"][is_stirred], 8)
            yield f"Sediment may be stirred up in {length} of mains. Flush {ids} first."
        if "max_age_h" not in summary:
            yield "The water's age could not be followed for a week, and was not compared."
        for key, words in (
            ("mean_age", "mean age of the water"),
            ("max_age", "age of the oldest water"),
        ):
            before, after = summary.get(f"{key}_before_h"), summary.get(f"{key}_h")
            if before and after and after > max(_OLDER * before, before + _OLDER_H):
                yield f"The {words} rises from {before:.0f} to {after:.0f} h."
        shares = [own.supplied / (own.supplied.sum() or 1) for own in (today, day)]
        for n in np.flatnonzero(shares[1] - shares[0] > _MORE_FROM_A_SOURCE):
            yield (
                f"The source {today.arrays.reservoirs['id'][n]} would give {shares[1][n]:.0%} of "
                f"the water, in place of {shares[0][n]:.0%}. Check that it can."
            )


def service_remarks(summary: Mapping[str, Any], display: Display) -> Iterator[str]:
    def change(stem: str, unit: str) -> str:
        name = f"{stem}_{unit}"
        before, after = (
            display.amount(name, summary[key]) for key in (f"{stem}_before_{unit}", name)
        )
        return f"stays at {after}" if before == after else f"goes from {before} to {after}"

    limit, hours = (
        display.amount("pressure_m", summary["min_pressure_m"]),
        summary["duration_s"] / 3600,
    )
    if summary["lowest_pressure_m"] is not None:
        lowest = change("lowest_pressure", "m")
        yield f"Consumers keep {limit}. Over {hours:g} h, their lowest {lowest}."
    if low := summary["low_consumers"]:
        yield f"That leaves out {counted(low, 'consumer')} with less today, who keep about that."
    if summary["fire_flow_lps"] is not None:
        weakened = f"Hydrants that are weakened: {summary['weakened_hydrants']:,}."
        yield f"The median hydrant's flow {change('fire_flow', 'lps')}. {weakened}"
    if summary.get("mean_age_h") is not None:
        is_open_ended = summary["max_age_h"] > 0.98 * 24 * AGE_DAYS
        oldest = "is a week old or more" if is_open_ended else change("max_age", "h")
        yield f"The water's mean age {change('mean_age', 'h')}, and the oldest {oldest}."
