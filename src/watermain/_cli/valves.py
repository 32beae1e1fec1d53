"""Commands about isolation valves."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import (
    At,
    Checkpoint,
    Cluster,
    Seed,
    Threads,
    TimeLimit,
    option,
)
from watermain._cli.studies import proposal, study

DEMAND = "Pressure-driven demand"

Valves = Annotated[
    str | None,
    option(
        "In place of the model's own: points, a table of link,node, a rule, or valve links such as "
        "type:TCV, tag:gate or name:V1,AV-*.",
        "FILE|N|N-1|LINKS",
    ),
]
Least = Annotated[str | None, option("No water below it; the file's, or 0 m.", "PRESSURE", DEMAND)]
Required = Annotated[
    str | None, option("All demand above it; the file's, or 10 m.", "PRESSURE", DEMAND)
]
Exponent = Annotated[float | None, option("The file's, or 0.5.", "NUMBER", DEMAND)]
Rates = Annotated[Path | None, option("Weigh pipes by a table of id,burst_rate.", "FILE")]


@study
def segments(
    net: "wm.Network",
    valves: Valves = None,
) -> "wm.Result":
    """The parts into which the isolation valves divide the network."""
    return wm.segments(net, valves=valves)


@study
def shutdown(
    net: "wm.Network",
    link: Annotated[
        str, typer.Argument(metavar="LINK", help="The pipe, pump or valve to work on.")
    ],
    valves: Valves = None,
    min_pressure: Least = None,
    required_pressure: Required = None,
    exponent: Exponent = None,
    at: At = "0",
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """Which valves to close after a burst, and who loses water."""
    return wm.shutdown(
        net,
        link,
        valves=valves,
        min_pressure_m=min_pressure,
        required_pressure_m=required_pressure,
        exponent=exponent,
        at_s=at,
        threads=threads,
        cluster=cluster,
    )


@study
def vulnerability(
    net: "wm.Network",
    valves: Valves = None,
    burst_rates: Rates = None,
    criticality: Annotated[bool, option("Also find what each stuck valve would cost.")] = True,
    min_pressure: Least = None,
    required_pressure: Required = None,
    exponent: Exponent = None,
    at: At = "0",
    threads: Threads = None,
    cluster: Cluster = None,
    checkpoint: Checkpoint = None,
) -> "wm.Result":
    """The demand that a burst leaves unserved, and the valves that matter most."""
    return wm.vulnerability(
        net,
        valves=valves,
        burst_rates=burst_rates,
        criticality=criticality,
        min_pressure_m=min_pressure,
        required_pressure_m=required_pressure,
        exponent=exponent,
        at_s=at,
        threads=threads,
        cluster=cluster,
        checkpoint=checkpoint,
    )


@proposal
def place_valves(
    net: "wm.Network",
    add: Annotated[int | None, option("Add this many to today's valves.", "N")] = None,
    move: Annotated[int | None, option("Move at most this many.", "N")] = None,
    count: Annotated[int | None, option("Place this many from scratch.", "N")] = None,
    method: Annotated[str, option("How to search.", "annealing|genetic")] = "annealing",
    objective: Annotated[
        str, option("What to lower.", "vulnerability|topological")
    ] = "vulnerability",
    valves: Valves = None,
    keep: Annotated[Path | None, option("Valves that must stay: link,node.", "FILE")] = None,
    barred: Annotated[
        Path | None, option("Places for no new valve: link, or link,node.", "FILE")
    ] = None,
    curve: Annotated[bool, option("Also try fewer and more valves.")] = True,
    burst_rates: Rates = None,
    min_pressure: Least = None,
    required_pressure: Required = None,
    exponent: Exponent = None,
    at: At = "0",
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    threads: Threads = None,
    cluster: Cluster = None,
) -> "wm.Result":
    """Where isolation valves should be; by default, today's number of them."""
    return wm.place_valves(
        net,
        add=add,
        move=move,
        count=count,
        method=method,
        objective=objective,
        valves=valves,
        keep=keep,
        barred=barred,
        curve=curve,
        burst_rates=burst_rates,
        min_pressure_m=min_pressure,
        required_pressure_m=required_pressure,
        exponent=exponent,
        at_s=at,
        seed=seed,
        time_limit_s=time_limit,
        threads=threads,
        cluster=cluster,
    )
