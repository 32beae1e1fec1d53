"""Commands about fire flow and new pipes."""

from pathlib import Path
from typing import Annotated

import watermain as wm
from watermain._cli.options import (
    At,
    Checkpoint,
    Cluster,
    Json,
    Out,
    Overwrite,
    Save,
    Seed,
    Threads,
    TimeLimit,
    Units,
    option,
    split,
)
from watermain._cli.running import Output, run
from watermain._cli.studies import proposal, study

FIRE, SOUND, PLAN = "Hydrants", "Soundness", "Several pipes"
WORKS = "Works"

Loss = Annotated[
    float, option("Loss coefficient of the 100 mm (4 in) outlet; 0 for none.", "K", FIRE)
]
Residual = Annotated[
    str, option("To keep during a fire, such as 14 (m) or 20psi.", "PRESSURE", FIRE)
]
Required = Annotated[
    str | None,
    option("Such as 15 (L/s) or 1000gpm; or a table of id,required_lps.", "FLOW|FILE", FIRE),
]
Listed = Annotated[
    str | None,
    option("By default junctions tagged `hydrant`, or all.", "IDS|FILE|all", FIRE, "--hydrants"),
]
IgnoreLow = Annotated[
    bool, option("Leave out consumers already below the residual.", None, FIRE, "--ignore-low")
]
FireAt = Annotated[
    str, option("A time such as 7:00, peak, or worst for each hydrant's own.", "TIME")
]


def demo(
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    save: Save = None,
    units: Units = None,
    overwrite: Overwrite = False,
) -> None:
    """Plan the works for a demo town; leaves its model, its prices and a report here."""
    run(
        lambda: wm.demo(threads=threads),
        Output(json, out, units, save, overwrite=overwrite, study="demo"),
    )


@proposal
def plan(
    net: "wm.Network",
    required_flow: Annotated[
        str, option("Such as 15 (L/s) or 1000gpm; or a table of id,required_lps.", "FLOW|FILE")
    ],
    catalogue: Annotated[
        Path, option("A table of diameter_mm,cost_per_m and perhaps fixed_cost,valve_cost.", "FILE")
    ],
    budget: Annotated[
        float | None, option("The money for all works, such as 400000.", "MONEY")
    ] = None,
    mend: Annotated[
        str | None, option("In place of a budget: mend every hydrant that can be.", "all")
    ] = None,
    yearly_budget: Annotated[
        float | None, option("Spread the works over years of this much.", "MONEY")
    ] = None,
    residual_pressure: Residual = "14",
    listed: Listed = None,
    weights: Annotated[
        Path | None, option("A table of id,weight for those that count more.", "FILE", FIRE)
    ] = None,
    max_length: Annotated[
        str | None, option("Of a new pipe: 300 m by default, and 0 for none.", "LENGTH", WORKS)
    ] = None,
    roughness: Annotated[
        float | None, option("By default the catalogue's, or that of new pipe.", "VALUE", WORKS)
    ] = None,
    keep_pipes: Annotated[
        str | None, option("Mains that may not be replaced.", "IDS|FILE|all", WORKS)
    ] = None,
    streets: Annotated[Path | None, option("Lines that new pipes follow.", "FILE", WORKS)] = None,
    barriers: Annotated[
        Path | None, option("Polygons that no new pipe may cross.", "FILE", WORKS)
    ] = None,
    routes: Annotated[
        Path | None, option("The only new pipes: from_node,to_node,length_m.", "FILE", WORKS)
    ] = None,
    allow: Annotated[
        list[str] | None, option("Flags to allow, such as stagnant, or all.", "FLAGS", SOUND)
    ] = None,
    min_pressure: Annotated[
        str, option("Flag works that lower a node below it.", "PRESSURE", SOUND)
    ] = "14",
    max_pressure: Annotated[
        str, option("Flag works that raise a node above it.", "PRESSURE", SOUND)
    ] = "60",
    at: FireAt = "peak",
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """Which works mend the most failing hydrants for the money."""
    return wm.plan(
        net,
        required_flow_lps=required_flow,
        catalogue=catalogue,
        budget=budget,
        mend=mend,
        yearly_budget=yearly_budget,
        residual_pressure_m=residual_pressure,
        hydrants=listed,
        weights=weights,
        max_length_m=max_length,
        roughness=roughness,
        keep_pipes=keep_pipes,
        streets=streets,
        barriers=barriers,
        routes=routes,
        allow=split(allow),
        min_pressure_m=min_pressure,
        max_pressure_m=max_pressure,
        at_s=at,
        seed=seed,
        time_limit_s=time_limit,
        threads=threads,
        cluster=cluster,
    )


@study
def hydrants(
    net: "wm.Network",
    loss: Loss = 1.0,
    residual_pressure: Residual = "14",
    required_flow: Required = None,
    listed: Listed = None,
    tag: Annotated[str | None, option("Take the junctions with this tag.", "WORD", FIRE)] = None,
    together: Annotated[bool, option("Open them all at once.", None, FIRE, "--together")] = False,
    max_velocity: Annotated[
        str | None, option("Also keep pipes below this.", "VELOCITY", FIRE)
    ] = None,
    ignore_low: IgnoreLow = False,
    whole_network: Annotated[
        bool,
        option("Keep the consumers of all zones, as `plan` does.", None, FIRE, "--whole-network"),
    ] = False,
    at: FireAt = "0",
    threads: Threads = None,
    cluster: Cluster = None,
    checkpoint: Checkpoint = None,
) -> "wm.Result":
    """What each hydrant delivers, and which ones fail."""
    return wm.hydrants(
        net,
        loss=loss,
        residual_pressure_m=residual_pressure,
        required_flow_lps=required_flow,
        hydrants=listed,
        tag=tag,
        together=together,
        max_velocity_mps=max_velocity,
        ignore_low=ignore_low,
        whole_network=whole_network,
        at_s=at,
        threads=threads,
        cluster=cluster,
        checkpoint=checkpoint,
    )


@proposal
def reinforce(
    net: "wm.Network",
    max_length: Annotated[
        list[str] | None,
        option("Such as 100 (the default), 300ft, or 1% of all pipe. Repeatable.", "LENGTH"),
    ] = None,
    diameter: Annotated[str | None, option("100 mm, or any in the catalogue.", "DIAMETER")] = None,
    roughness: Annotated[float | None, option("By default the network's median.", "VALUE")] = None,
    method: Annotated[
        str, option("How to search.", "screened|exhaustive|difference|genetic")
    ] = "screened",
    objective: Annotated[
        str, option("What to improve.", "sensitivity|peak-sensitivity|fire-flow|shortfall")
    ] = "sensitivity",
    top: Annotated[int, option("How many different places to list.", "N")] = 5,
    zone: Annotated[
        str | None,
        option(
            "Count a district only: junctions, a polygon, or the weakest share.", "IDS|FILE|10%"
        ),
    ] = None,
    barriers: Annotated[Path | None, option("Polygons that no pipe may cross.", "FILE")] = None,
    routes: Annotated[
        Path | None, option("Try only these: from_node,to_node,length_m.", "FILE")
    ] = None,
    loss: Loss = 1.0,
    listed: Listed = None,
    required_flow: Required = None,
    residual_pressure: Residual = "14",
    ignore_low: IgnoreLow = False,
    min_pressure: Annotated[
        str, option("Flag a pipe that lowers a node below it.", "PRESSURE", SOUND)
    ] = "14",
    max_pressure: Annotated[
        str, option("Flag a pipe that raises a node above it.", "PRESSURE", SOUND)
    ] = "60",
    skip_flagged: Annotated[
        bool, option("Leave flagged pipes out.", None, SOUND, "--skip-flagged")
    ] = False,
    replay: Annotated[
        bool, option("Run the listed pipes over the model's duration.", None, SOUND)
    ] = True,
    pipes: Annotated[int | None, option("Plan up to this many pipes.", "N", PLAN)] = None,
    budget: Annotated[float | None, option("Plan as many as this buys.", "MONEY", PLAN)] = None,
    catalogue: Annotated[
        Path | None, option("A table of diameter_mm,cost_per_m.", "FILE", PLAN)
    ] = None,
    at: At = "0",
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    cluster: Cluster = None,
    checkpoint: Checkpoint = None,
) -> "wm.Result":
    """Where a new pipe strengthens the network most."""
    return wm.reinforce(
        net,
        max_length_m=split(max_length) or None,
        diameter_mm=diameter,
        roughness=roughness,
        method=method,
        objective=objective,
        top=top,
        zone=zone,
        barriers=barriers,
        routes=routes,
        loss=loss,
        hydrants=listed,
        required_flow_lps=required_flow,
        residual_pressure_m=residual_pressure,
        ignore_low=ignore_low,
        min_pressure_m=min_pressure,
        max_pressure_m=max_pressure,
        skip_flagged=skip_flagged,
        replay=replay,
        pipes=pipes,
        budget=budget,
        catalogue=catalogue,
        at_s=at,
        seed=seed,
        time_limit_s=time_limit,
        threads=threads,
        cluster=cluster,
        checkpoint=checkpoint,
    )


@study
def uncertainty(
    net: "wm.Network",
    samples: Annotated[int, option("How many to solve.", "N")] = 500,
    demand_spread: Annotated[str, option("Standard deviation of each demand.", "SHARE")] = "20%",
    roughness_spread: Annotated[
        str | None, option("Standard deviation of each roughness; by default 10% for C.", "SHARE")
    ] = None,
    spreads: Annotated[
        Path | None,
        option("A table of demand_spread or roughness_spread by id, zone or material.", "FILE"),
    ] = None,
    common_share: Annotated[
        str, option("How much of the variance a zone or a material has in common.", "SHARE")
    ] = "50%",
    min_pressure: Annotated[
        str | None, option("Find who may fall below it; by default the residual.", "PRESSURE")
    ] = None,
    required_flow: Required = None,
    listed: Listed = None,
    residual_pressure: Residual = "14",
    at: At = "0",
    seed: Seed = 0,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """How sure each pressure is, and each hydrant's chance of passing."""
    return wm.uncertainty(
        net,
        samples=samples,
        demand_spread=demand_spread,
        roughness_spread=roughness_spread,
        spreads=spreads,
        common_share=common_share,
        min_pressure_m=min_pressure,
        required_flow_lps=required_flow,
        hydrants=listed,
        residual_pressure_m=residual_pressure,
        at_s=at,
        seed=seed,
        threads=threads,
        cluster=cluster,
    )
