"""The tables and figures of a programme of renewals."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import SolveError, counted, listing
from watermain._network.model import Network
from watermain._network.own_units import in_own_units
from watermain._results.tables import by_id
from watermain._studies.hydrants.flows import consumers_of
from watermain._studies.renew.jobs import Job
from watermain._studies.renew.offers import Offers, Renewals
from watermain._studies.renew.risk import Risk
from watermain._studies.state import operating_state

_YEARS_AFTER = 5  # for which the outlook goes on
_NOTICED_M = 1.0  # a fall in pressure
_LIFE_YEARS = 100
_GRAVE_SHARE = 0.2  # of the demand during a repair


def years_of(jobs: list[Job], count: int) -> Floats:
    """By pipe; NaN for never."""
    years = np.full(count, np.nan)
    for job in jobs:
        years[job.pipes] = job.year
    return years


def programme_tables(
    offers: Offers, risk: Risk, renewals: Renewals, jobs: list[Job]
) -> dict[str, pd.DataFrame]:
    given, pipes = offers.arrays.pipes, np.array([p for job in jobs for p in job.pipes], np.intp)
    sizes, years = offers.sizes.iloc[[renewals[p] for p in pipes]], years_of(jobs, len(risk.rates))
    works = pd.DataFrame(
        {
            "year": years[pipes].astype(int),
            "job": np.repeat(np.arange(len(jobs)) + 1, [len(job.pipes) for job in jobs] or 0),
            "link": given["id"][pipes],
            "diameter_mm": sizes["diameter_mm"].to_numpy(),
            "old_diameter_mm": given["diameter_mm"][pipes],
            "length_m": given["length_m"][pipes],
            "roughness": sizes["roughness"].to_numpy(),
            "cost": np.concatenate([np.zeros(0), *(job.costs for job in jobs)]),
            "risk_removed": risk.removable[pipes],
        }
    )
    for name in "material", "installed":
        if name in offers.arrays.net.pipes:
            works[name] = offers.arrays.net.pipes[name].to_numpy()[pipes]
    works["breaks_per_year"], works["unserved_m3"] = risk.rates[pipes], risk.burst.unserved[pipes]
    groups = works.assign(leakage_saved_m3_per_day=risk.leakage[pipes]).groupby(["year", "job"])
    totals = groups[["length_m", "cost", "risk_removed", "leakage_saved_m3_per_day"]].sum()
    totals["yearly_saving"] = np.array([job.saving for job in jobs], float)
    totals["payback_years"] = totals["cost"] / [job.saving or np.nan for job in jobs]
    totals["links"] = groups["link"].agg(", ".join)
    mains = by_id(
        given["id"],
        length_m=given["length_m"],
        diameter_mm=given["diameter_mm"],
        breaks_per_year=risk.rates,
        unserved_m3=risk.burst.unserved,
        yearly_unserved_m3=risk.rates * risk.burst.unserved,
        yearly_repair_cost=risk.rates * risk.prices.repair,
        risk=risk.rates * risk.per_burst,
        yearly_risk_per_km=1000 * risk.rates * risk.per_burst / given["length_m"],
        leakage_m3_per_day=risk.leakage,
        year=years,
    )
    return {"works": works, "jobs": totals.reset_index(), "mains": mains}


def programme_summary(risk: Risk, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    works, is_renewed = tables["works"], tables["mains"]["year"].notna().to_numpy()
    before, after = risk.rates, risk.rates_with(is_renewed)
    return {
        "cost": works["cost"].sum(),
        "risk_before": before @ risk.per_burst,
        "risk": after @ risk.per_burst,
        "jobs": len(tables["jobs"]),
        "works": len(works),
        "length_m": works["length_m"].sum(),
        "yearly_breaks_before": before.sum(),
        "yearly_breaks": after.sum(),
        "yearly_unserved_before_m3": before @ risk.burst.unserved,
        "yearly_unserved_m3": after @ risk.burst.unserved,
        "leakage_saved_m3_per_day": risk.leakage @ is_renewed,
        "starts": len(risk.burst.starts),
        "repair_cost": risk.prices.repair,
        "unserved_cost_per_m3": risk.prices.unserved_m3,
        "leak_cost_per_m3": risk.prices.leaked_m3,
    }


def outlook(risk: Risk, programmes: Mapping[float, list[Job]], years: int) -> pd.DataFrame:
    rows = []
    for budget, jobs in sorted(programmes.items()):
        renewed_in = years_of(jobs, len(risk.rates))
        for year in range(years + _YEARS_AFTER + 1):
            rates = risk.rates_with(renewed_in <= year, year)
            spent = sum((job.costs.sum() for job in jobs if job.year <= year), 0.0)
            saving = sum((job.saving for job in jobs if job.year <= year), 0.0)
            rows.append((budget, year, spent, rates @ risk.per_burst, rates.sum(), saving))
    return pd.DataFrame(
        rows, columns=["budget", "year", "spent", "risk", "yearly_breaks", "yearly_saving"]
    )


def programme_warnings(
    offers: Offers, risk: Risk, jobs: list[Job], built: Network
) -> Iterator[str]:
    arrays, risks = offers.arrays, risk.rates * risk.per_burst
    if (is_wide := offers.is_too_wide).any():
        yield (
            f"The catalogue has no size wide enough for {counted(int(is_wide.sum()), 'main')}, "
            f"with {100 * risks @ is_wide / risks.sum():.0f}% of the risk: "
            f"{listing(arrays.pipes['id'][is_wide][np.argsort(-risks[is_wide])], 5)}. Add sizes."
        )
    if slow := [job.costs.sum() for job in jobs if job.costs.sum() > _LIFE_YEARS * job.saving]:
        yield (
            f"At these prices, {len(slow):,} of the {counted(len(jobs), 'job')}, for "
            f"{sum(slow):,.0f}, would not pay back in {_LIFE_YEARS} years. A smaller budget may do."
        )
    is_grave = risk.burst.unserved > _GRAVE_SHARE * risk.burst.demanded
    chosen = np.array([pipe for job in jobs for pipe in job.pipes], int)
    grave = chosen[is_grave[chosen]]
    if (removed := risk.removable[grave].sum()) > (whole := risk.removable[chosen].sum()) / 4:
        yield (
            f"Of the risk removed, {removed / whole:.0%} "
            "rests on bursts that withhold over a fifth of the whole demand, if nobody steps in: "
            f"{listing(arrays.pipes['id'][grave], 3)}. Try them in the study shutdown. A valve or "
            "a pump's control may be the cheaper cure."
        )
    if not jobs:
        return
    try:
        before, after = (operating_state(net, "peak") for net in (arrays.net, built))
    except SolveError as error:
        yield f"The renewed network was not solved at the peak hour. {error}"
        return
    consumers = consumers_of(before)
    falls = np.nan_to_num(before.pressures - after.pressures)[consumers]
    if falls.max(initial=0) > _NOTICED_M:
        yield (
            f"At the peak hour, the new mains leave {arrays.node_ids[consumers[falls.argmax()]]} "
            f"with {in_own_units(built, falls.max(), 'pressure', '.2g')} less pressure. Check the "
            "tanks and pumps with the study compare, and the `roughness` of the new mains."
        )
