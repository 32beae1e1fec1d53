"""The study as a user calls it."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np

from watermain._errors import listing
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.catalogue import new_pipe_sizes
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.hydrants.choice import listed_pipes
from watermain._studies.hydrants.flows import consumers_of
from watermain._studies.hydrants.options import (
    FIRE,
    RESIDUAL_PRESSURE_M,
    Hydrants,
    Required,
    Residual,
)
from watermain._studies.plan.fires import read_fires
from watermain._studies.renew.answer import (
    outlook,
    programme_summary,
    programme_tables,
    programme_warnings,
)
from watermain._studies.renew.choice import Chooser
from watermain._studies.renew.fire import FireCheck, packages_of, replacement_search
from watermain._studies.renew.jobs import jobs_by_year
from watermain._studies.renew.offers import Offers
from watermain._studies.renew.result import RenewResult
from watermain._studies.renew.risk import Prices, Risk, daily_leakage, mean_bursts
from watermain._studies.state import seconds
from watermain._studies.valves.bursts import read_burst_rates
from watermain._studies.valves.customers import CriticalCustomers
from watermain._studies.valves.options import (
    BurstRateSource,
    Critical,
    Exponent,
    MinPressure,
    RequiredPressure,
    Valves,
)
from watermain._studies.valves.places import own_or_assumed_valves
from watermain._studies.valves.segmentation import Segmentation
from watermain._studies.valves.supply import Supply
from watermain._units import HOUR_S

_PRICES, _WORKS = "Prices", "Works"
_NEW_SHARE, _MOST_NEW_PER_M = 0.1, 0.02e-3  # how often a new main bursts, of the mean rate
_OTHER_BUDGETS = (0.0, 0.5, 2.0)


@study("Renewal", proposes=True)
def renew(
    net: Network,
    *,
    rates: Annotated[
        BurstRateSource,
        About("The mains that break-rates gives, or a table of id,breaks_per_year.", shape="FILE"),
    ],
    catalogue: Annotated[
        o.TableFile,
        About("The price list: diameter_mm,cost_per_m, and perhaps fixed_cost,valve_cost."),
    ],
    budget: Annotated[o.Money, About("The money for all years together, such as 2000000.")],
    years: Annotated[int, About("Over how many years to spread it.", least=1, most=100)] = 5,
    valves: Valves = None,
    duration_s: Annotated[o.Time, About("How long a repair takes.", positive=True)] = "8h",
    critical: Critical = None,
    leakage_lps: Annotated[
        o.Flow | None,
        About("What all mains leak, shared out like their bursts; by default their leak areas'."),
    ] = None,
    growth_percent: Annotated[
        o.Percent | None,
        About("The yearly rise of the rates with age; by default the table's, or none.", most=50),
    ] = None,
    repair_cost: Annotated[
        o.Money | None, About("What one repair costs; by default as much as 10 m of main.", _PRICES)
    ] = None,
    unserved_cost_per_m3: Annotated[
        o.Money | None,
        About(
            "What a cubic metre is worth to those who lack it; by default a metre of main.",
            _PRICES,
            flag="unserved-cost-per-m3",
        ),
    ] = None,
    leak_cost_per_m3: Annotated[
        o.Money | None,
        About(
            "What a leaked cubic metre costs; by default a 500th of a metre of main.",
            _PRICES,
            flag="leak-cost-per-m3",
        ),
    ] = None,
    min_job_length_m: Annotated[
        o.Length, About("No job is shorter than this, if more mains adjoin.", _WORKS)
    ] = 100.0,
    keep_pipes: Annotated[
        o.IdList | None, About("The mains that may not be renewed.", _WORKS)
    ] = None,
    roughness: Annotated[
        float | None,
        About(
            "The roughness of the works; by default the catalogue's, or that of new pipe.",
            _WORKS,
            positive=True,
        ),
    ] = None,
    required_flow_lps: Required = None,
    hydrant_cost: Annotated[
        o.Money | None,
        About("What a failing hydrant costs in a year; by default 2 m of main.", FIRE),
    ] = None,
    residual_pressure_m: Residual = RESIDUAL_PRESSURE_M,
    hydrants: Hydrants = None,
    min_pressure_m: MinPressure = None,
    required_pressure_m: RequiredPressure = None,
    exponent: Exponent = None,
    scenario: o.Scenario = None,
    seed: o.Seed = 0,
    threads: o.Threads = None,
    cluster: o.Cluster = None,
) -> RenewResult:
    """Chooses the mains to renew, in jobs and by years, that remove the most risk for the money.

    A main's risk is its bursts in a year times what one costs: the repair and the unserved water.
    Leakage and, with a required flow, mended hydrants count too. The result's `network` has the
    new mains in it.
    """
    arrays, duration = checked(variant(net, scenario)), max(seconds(duration_s, "duration"), 1)
    supply = Supply(arrays.net, min_pressure_m, required_pressure_m, exponent, 0, threads)
    supply.require_demand()
    yearly, growth, warnings = read_burst_rates(arrays, rates)
    kept = np.zeros(0, np.intp) if keep_pipes is None else listed_pipes(arrays, keep_pipes)
    offers = Offers(arrays, new_pipe_sizes(arrays, catalogue, roughness), kept)
    customers = CriticalCustomers.read(arrays, critical)
    fires = None
    if required_flow_lps is not None:
        fires = read_fires(arrays, required_flow_lps, hydrants, None, float(residual_pressure_m))
    places, assumed = own_or_assumed_valves(supply.arrays, valves)
    burst = mean_bursts(supply, Segmentation(supply.arrays, places), duration, customers)

    lengths, usual = arrays.pipes["length_m"], Prices.beside(offers.metre_price)
    given = repair_cost, unserved_cost_per_m3, leak_cost_per_m3, hydrant_cost
    prices = Prices(*(own if g is None else g for own, g in zip(usual, given, strict=True)))
    new_per_m = min(_NEW_SHARE * yearly.sum() / lengths.sum(), _MOST_NEW_PER_M)
    risk = Risk(
        yearly,
        np.minimum(new_per_m * lengths, yearly),
        np.nan_to_num(growth) if growth_percent is None else 0 * yearly + growth_percent / 100,
        burst,
        daily_leakage(arrays, None if leakage_lps is None else float(leakage_lps), yearly),
        prices,
    )
    chooser = Chooser(offers, risk.savings, float(min_job_length_m))
    of_fires, tables = dict[str, Any](), {}
    if fires is None:
        choice = chooser.best(budget)
    else:
        search = replacement_search(offers, fires, budget, supply.workers, seed)
        chooser.packages = packages_of(search, offers)
        chooser.worths = dict(enumerate(prices.hydrant * fires.weights))
        choice, passes = FireCheck(search, offers).sound_choice(chooser, budget)
        passed = search.judge.passed
        tables["hydrants"] = by_id(
            arrays.node_ids[fires.nodes], passes_before=passed, passes=passes
        )
        of_fires = {"hydrant_cost": prices.hydrant, "failing_before": (~passed).sum()}
        of_fires["mended"] = (passes & ~passed).sum()
        warnings += search.judge.warnings

    choices = {share * budget: chooser.best(share * budget) for share in _OTHER_BUDGETS}
    programmes = {
        money: jobs_by_year(chooser, own, money / years, years)
        for money, own in (choices | {budget: choice}).items()
    }
    jobs, built = programmes[budget], offers.network(choice.renewals)
    tables = programme_tables(offers, risk, choice.renewals, jobs) | tables
    tables["outlook"] = outlook(risk, programmes, years)
    summary = programme_summary(risk, tables) | {
        "budget": budget,
        "years": years,
        "duration_h": duration / HOUR_S,
        "new_yearly_breaks_per_km": 1000 * new_per_m,
        "gap_percent": 100 * choice.gap if math.isfinite(choice.gap) else None,
    }
    counted = True, True, risk.leakage.any(), fires is not None
    options = "repair_cost", "unserved_cost_per_m3", "leak_cost_per_m3", "hydrant_cost"
    if guessed := [
        f"`{n}`" for n, g, c in zip(options, given, counted, strict=True) if c and g is None
    ]:
        warnings.append(
            f"Prices were guessed from the catalogue. Give your own: {listing(guessed)}."
        )
    warnings += [*assumed, *burst.warnings, *programme_warnings(offers, risk, jobs, built)]
    warnings += [*customers.warnings(consumers_of(supply.solver), arrays), *supply.warnings]
    return RenewResult("renew", arrays, summary | of_fires, tables, warnings, built)
