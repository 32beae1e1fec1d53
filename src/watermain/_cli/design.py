"""Commands that design: pipes, tanks, their cost, and the check against water hammer."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import (
    At,
    Cluster,
    Seed,
    Threads,
    TimeLimit,
    option,
    pairs,
    split,
)
from watermain._cli.studies import proposal, study

LIMITS, FIRE, RATES = "Limits", "Fires", "Rates, in percent a year"
EVENTS, DEVICES, GRID = "Events", "Protection", "Waves and output"


@proposal
def size_pipes(
    net: "wm.Network",
    catalogue: Annotated[Path, option("A table of diameter_mm,cost_per_m.", "FILE")],
    min_pressure: Annotated[str, option("At junctions without their own.", "PRESSURE", LIMITS)],
    max_pressure: Annotated[str | None, option("At all junctions.", "PRESSURE", LIMITS)] = None,
    max_velocity: Annotated[str | None, option("In the sized pipes.", "VELOCITY", LIMITS)] = None,
    pipes: Annotated[str | None, option("Yet to be laid; by default all.", "IDS|FILE")] = None,
    existing: Annotated[
        str | None, option("To keep, replace or lay a pipe beside.", "IDS|FILE|all")
    ] = None,
    parallel: Annotated[bool, option("Allow a pipe beside an existing one.")] = True,
    roughness: Annotated[
        float | None, option("Of new pipes; by default each one's own.", "VALUE")
    ] = None,
    at: Annotated[
        list[str] | None,
        option("States to serve, as 7:00 or peak; by default start and peak.", "TIMES"),
    ] = None,
    fire: Annotated[
        list[str] | None, option("As J5=15, or a table of id,required_lps.", "NODE=FLOW|FILE", FIRE)
    ] = None,
    residual_pressure: Annotated[
        str, option("Pressure to keep during a fire.", "PRESSURE", FIRE)
    ] = "14",
    max_fire_velocity: Annotated[
        str | None, option("By default the same as without a fire.", "VELOCITY", FIRE)
    ] = None,
    front: Annotated[bool, option("Also find the cost of other pressures.")] = True,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """The cheapest diameters that keep pressures and velocities."""
    is_table = fire and len(fire) == 1 and "=" not in fire[0]
    return wm.size_pipes(
        net,
        catalogue,
        min_pressure,
        max_pressure_m=max_pressure,
        max_velocity_mps=max_velocity,
        pipes=pipes,
        existing=existing,
        parallel=parallel,
        roughness=roughness,
        at_s=split(at) or None,
        fires=fire[0] if fire and is_table else pairs(fire, "J5=15"),
        residual_pressure_m=residual_pressure,
        max_fire_velocity_mps=max_fire_velocity,
        front=front,
        seed=seed,
        time_limit_s=time_limit,
        threads=threads,
        cluster=cluster,
    )


@proposal
def size_tank(
    net: "wm.Network",
    tank: Annotated[str, typer.Argument(metavar="TANK", help="The tank to size.")],
    fire_flow: Annotated[str, option("That the tank must supply.", "FLOW")] = "10",
    fire_duration: Annotated[str, option("For that long.", "TIME")] = "2h",
    emergency: Annotated[float, option("On top of balancing and fire.", "PERCENT")] = 25.0,
    emergency_volume: Annotated[str | None, option("In place of that share.", "VOLUME")] = None,
    min_pressure: Annotated[str, option("At consumers without their own.", "PRESSURE")] = "20",
    duration: Annotated[str | None, option("By default the file's, or a day.", "TIME")] = None,
) -> "wm.Result":
    """How much a tank must hold, and its lowest operating level."""
    return wm.size_tank(
        net,
        tank,
        fire_flow_lps=fire_flow,
        fire_duration_s=fire_duration,
        emergency_percent=emergency,
        emergency_m3=emergency_volume,
        min_pressure_m=min_pressure,
        duration_s=duration,
    )


@study
def cost(
    net: "wm.Network",
    scenarios: Annotated[list[str] | None, option("To compare; by default all.", "NAMES")] = None,
    catalogue: Annotated[Path | None, option("A table of diameter_mm,cost_per_m.", "FILE")] = None,
    investments: Annotated[
        Path | None, option("A table of scenario,item,year,amount,life_years.", "FILE")
    ] = None,
    stage: Annotated[
        list[str] | None, option("Build a scenario later, as east=10.", "NAME=YEAR")
    ] = None,
    existing: Annotated[
        bool, option("The base is built; pay only for changes.", None, None, "--existing")
    ] = False,
    years: Annotated[int, option("The period.", "N")] = 30,
    discount: Annotated[float, option("Including inflation.", "PERCENT", RATES)] = 4.0,
    inflation: Annotated[float, option("Of all prices.", "PERCENT", RATES)] = 2.0,
    energy_inflation: Annotated[float | None, option("If it differs.", "PERCENT", RATES)] = None,
    upkeep: Annotated[float, option("Of each investment.", "PERCENT", RATES)] = 1.0,
    price_per_kwh: Annotated[
        float | None, option("In place of the model's tariffs.", "MONEY")
    ] = None,
    scenario: Annotated[str | None, option("Cost only this one.", "NAME")] = None,
) -> "wm.Result":
    """What each scenario costs over its life, and the price per m³."""
    return wm.cost(
        net,
        scenarios=split(scenarios) or None,
        catalogue=catalogue,
        investments=investments,
        stages=pairs(stage, "east=10"),
        existing=existing,
        years=years,
        discount_percent=discount,
        inflation_percent=inflation,
        energy_inflation_percent=energy_inflation,
        upkeep_percent=upkeep,
        price_per_kwh=price_per_kwh,
        scenario=scenario,
    )


@study
def surge(
    net: "wm.Network",
    duration: Annotated[str, option("How long to follow the waves, as 30s.", "TIME")],
    close: Annotated[list[str] | None, option("Valves or pipes that shut.", "LINK", EVENTS)] = None,
    open: Annotated[list[str] | None, option("Closed ones that open.", "LINK", EVENTS)] = None,
    trip: Annotated[list[str] | None, option("Pumps that lose power.", "PUMP", EVENTS)] = None,
    draw: Annotated[
        list[str] | None, option("A sudden demand, as J5=20 or J5=-20.", "NODE=FLOW", EVENTS)
    ] = None,
    start: Annotated[str, option("When the events begin.", "TIME", EVENTS)] = "0",
    over: Annotated[str, option("How long valves and demands move.", "TIME", EVENTS)] = "0",
    closure: Annotated[
        str, option("How a valve throttles.", "linear|gate|butterfly", EVENTS)
    ] = "linear",
    inertia: Annotated[
        float | None, option("Of pump and motor; by default estimated.", "KG·M²", EVENTS)
    ] = None,
    rpm: Annotated[float, option("The pump's full speed.", "NUMBER", EVENTS)] = 1450,
    surge_tank: Annotated[list[str] | None, option("As J5=2.", "NODE=DIAMETER", DEVICES)] = None,
    air_vessel: Annotated[
        list[str] | None, option("Its air, as J5=1.5.", "NODE=VOLUME", DEVICES)
    ] = None,
    relief_valve: Annotated[
        list[str] | None, option("As J5=8bar.", "NODE=PRESSURE", DEVICES)
    ] = None,
    air_valve: Annotated[
        list[str] | None, option("Junctions that have one.", "IDS", DEVICES)
    ] = None,
    orifice: Annotated[
        list[str] | None,
        option("A device's throttle or outlet, as J5=50.", "NODE=DIAMETER", DEVICES),
    ] = None,
    wave_speed: Annotated[
        str | None, option("By default from material and wall.", "VELOCITY", GRID)
    ] = None,
    step: Annotated[
        str | None, option("By default chosen to suit the pipes.", "TIME", GRID)
    ] = None,
    nodes: Annotated[
        list[str] | None, option("Keep the series of these nodes.", "IDS", GRID)
    ] = None,
    route: Annotated[
        list[str] | None, option("Nodes that the profile passes.", "IDS", GRID)
    ] = None,
    at: At = "0",
) -> "wm.Result":
    """Water hammer after a valve moves, a pump trips or a demand changes."""
    return wm.surge(
        net,
        duration_s=duration,
        close=split(close),
        open=split(open),
        trip=split(trip),
        draws_lps=pairs(draw, "J5=20"),
        start_s=start,
        over_s=over,
        closure=closure,
        inertia_kg_m2=inertia,
        rpm=rpm,
        wave_speed_mps=wave_speed,
        step_s=step,
        surge_tanks_m=pairs(surge_tank, "J5=2"),
        air_vessels_m3=pairs(air_vessel, "J5=1.5"),
        relief_valves_m=pairs(relief_valve, "J5=8bar"),
        air_valves=split(air_valve),
        orifices_mm=pairs(orifice, "J5=50"),
        nodes=split(nodes) or None,
        route=split(route),
        at_s=at,
    )
