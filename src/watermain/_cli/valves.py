"""Commands about isolation valves."""

from pathlib import Path
from typing import Annotated

import typer

from watermain._cli.options import (
    At,
    Json,
    Net,
    Out,
    Overwrite,
    Save,
    Seed,
    Threads,
    TimeLimit,
    Units,
    option,
)
from watermain._cli.running import Output, run_study

DEMAND = "Pressure-driven demand"

Valves = Annotated[
    str | None,
    option("A table of link,node, or a rule, in place of the model's own.", "FILE|N|N-1"),
]
Least = Annotated[str | None, option("No water below it; the file's, or 0 m.", "PRESSURE", DEMAND)]
Required = Annotated[
    str | None, option("All demand above it; the file's, or 10 m.", "PRESSURE", DEMAND)
]
Exponent = Annotated[float | None, option("The file's, or 0.5.", "NUMBER", DEMAND)]
Rates = Annotated[Path | None, option("Weigh pipes by a table of id,burst_rate.", "FILE")]


def segments(
    net: Net,
    valves: Valves = None,
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """The parts into which the isolation valves divide the network."""
    run_study("segments", net, Output(json, out, units), valves=valves)


def shutdown(
    net: Net,
    link: Annotated[
        str, typer.Argument(metavar="LINK", help="The pipe, pump or valve to work on.")
    ],
    valves: Valves = None,
    min_pressure: Least = None,
    required_pressure: Required = None,
    exponent: Exponent = None,
    at: At = "0",
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """Which valves to close after a burst, and who loses water."""
    run_study(
        "shutdown",
        net,
        Output(json, out, units),
        link,
        valves=valves,
        min_pressure_m=min_pressure,
        required_pressure_m=required_pressure,
        exponent=exponent,
        at_s=at,
        threads=threads,
    )


def vulnerability(
    net: Net,
    valves: Valves = None,
    burst_rates: Rates = None,
    criticality: Annotated[bool, option("Also find what each stuck valve would cost.")] = True,
    min_pressure: Least = None,
    required_pressure: Required = None,
    exponent: Exponent = None,
    at: At = "0",
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """The demand that a burst leaves unserved, and the valves that matter most."""
    run_study(
        "vulnerability",
        net,
        Output(json, out, units),
        valves=valves,
        burst_rates=burst_rates,
        criticality=criticality,
        min_pressure_m=min_pressure,
        required_pressure_m=required_pressure,
        exponent=exponent,
        at_s=at,
        threads=threads,
    )


def place_valves(
    net: Net,
    add: Annotated[int | None, option("Add this many to today's valves.", "N")] = None,
    move: Annotated[int | None, option("Move at most this many.", "N")] = None,
    count: Annotated[int | None, option("Place this many from scratch.", "N")] = None,
    method: Annotated[str, option("annealing or genetic.", "NAME")] = "annealing",
    objective: Annotated[str, option("vulnerability or topological.", "NAME")] = "vulnerability",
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
    json: Json = False,
    out: Out = None,
    save: Save = None,
    overwrite: Overwrite = False,
    units: Units = None,
) -> None:
    """Where isolation valves should be; by default, today's number of them."""
    run_study(
        "place_valves",
        net,
        Output(json, out, units, save, overwrite),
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
    )
