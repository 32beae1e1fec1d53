"""Commands of a system review: the audit, pumps, their schedule, and routing."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import (
    At,
    Cluster,
    Scenario,
    Seed,
    Threads,
    TimeLimit,
    option,
    pairs,
    split,
)
from watermain._cli.studies import proposal, standalone, study

LIMITS, ANEW = "Limits", "Planning anew"

Pump = Annotated[str, typer.Argument(metavar="PUMP", help="A pump, or a station.")]


@study
def check(
    net: "wm.Network",
    limits: Annotated[Path | None, option("TOML, or a table of name,value.", "FILE")] = None,
    whole_run: Annotated[
        bool, option("Judge every report time.", None, None, "--whole-run")
    ] = False,
    routing: Annotated[
        Path | None, option("Compare with a table of id,volume_m3_per_day.", "FILE")
    ] = None,
    strict: Annotated[
        bool, option("Exit with status 1 if there are violations.", None, None, "--strict")
    ] = False,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """Audit a network: data errors, pressures, pipes, pumps, tanks and zones."""
    return wm.check(
        net, limits=limits, whole_run=whole_run, routing=routing, threads=threads, cluster=cluster
    )


@study
def system_curve(
    net: "wm.Network",
    pump: Pump,
    max_flow: Annotated[str | None, option("Where the curves end.", "FLOW")] = None,
) -> "wm.Result":
    """The head needed at a pump's place, and where its pumps work."""
    return wm.system_curve(net, pump, max_flow_lps=max_flow)


@proposal
def select_pump(
    net: "wm.Network",
    pump: Pump,
    catalogue: Annotated[Path, option("A table of pump,flow_lps,head_m,efficiency.", "FILE")],
    flow: Annotated[str | None, option("The flow wanted; by default today's.", "FLOW")] = None,
    tolerance: Annotated[str, option("On that flow.", "PERCENT")] = "15",
    variable_speed: Annotated[
        bool, option("Slow each pump to the flow.", None, None, "--variable-speed")
    ] = False,
    min_speed: Annotated[float, option("As a share of the full one.", "NUMBER")] = 0.6,
) -> "wm.Result":
    """Which pump of a catalogue suits a place with least energy."""
    return wm.select_pump(
        net,
        pump,
        catalogue,
        flow_lps=flow,
        tolerance_percent=tolerance,
        variable_speed=variable_speed,
        min_speed=min_speed,
    )


@proposal
def schedule(
    net: "wm.Network",
    form: Annotated[str, option("Times, or tank levels.", "timetable|triggers")] = "timetable",
    objective: Annotated[
        str | None, option("By default cost, if there are prices.", "cost|energy")
    ] = None,
    pumps: Annotated[list[str] | None, option("Plan only these.", "IDS")] = None,
    duration: Annotated[str | None, option("By default a day.", "TIME")] = None,
    max_starts: Annotated[int, option("For each pump and day.", "N", LIMITS)] = 3,
    min_on: Annotated[str, option("The shortest run.", "TIME", LIMITS)] = "30min",
    min_off: Annotated[str, option("The shortest rest.", "TIME", LIMITS)] = "30min",
    min_pressure: Annotated[
        str | None, option("At consumers; by default 14 m.", "PRESSURE", LIMITS)
    ] = None,
    reserve: Annotated[float, option("Of each tank's range, to be kept.", "PERCENT", LIMITS)] = 0.0,
    at: At = "0",
    levels: Annotated[Path | None, option("Measured: a table of id,level_m.", "FILE", ANEW)] = None,
    forecast: Annotated[
        str | None, option("On demand: one, or a column `factor` by hour.", "FACTOR|FILE", ANEW)
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """When to run the pumps for the least cost."""
    return wm.schedule(
        net,
        form=form,
        objective=objective,
        pumps=split(pumps) or None,
        duration_s=duration,
        max_starts=max_starts,
        min_on_s=min_on,
        min_off_s=min_off,
        min_pressure_m=min_pressure,
        reserve_percent=reserve,
        at_s=at,
        levels=levels,
        forecast=forecast,
        seed=seed,
        time_limit_s=time_limit,
        threads=threads,
        cluster=cluster,
    )


@standalone
def route(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A scheme as TOML or a table, or a network.")
    ],
    hours: Annotated[float | None, option("That pumps run each day; by default 20.", "N")] = None,
    horizon: Annotated[list[str] | None, option("Such as 2045=1.2.", "NAME=FACTOR")] = None,
    day: Annotated[list[str] | None, option("Such as maximum=1.5.", "NAME=FACTOR")] = None,
    alternatives: Annotated[int, option("How many to list.", "N")] = 3,
    scenario: Scenario = None,
) -> "wm.Result":
    """The cheapest ways to move water through a regional system."""
    is_network = isinstance(file, Path) and file.suffix.lower() in (".inp", ".gpkg", ".spr")
    return wm.route(
        wm.read(file) if is_network else file,
        hours=hours,
        horizons=pairs(horizon, "2045=1.2"),
        days=pairs(day, "maximum=1.5"),
        alternatives=alternatives,
        scenario=scenario,
    )
