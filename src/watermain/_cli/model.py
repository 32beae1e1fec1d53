"""Commands that look at a model and run it."""

from pathlib import Path
from typing import Annotated, Any

import typer

import watermain as wm
from watermain._cli.options import At, Json, Net, Out, Overwrite, Threads, Units, option, split
from watermain._cli.running import Output, check_target, run, run_study


def info(net: Net, json: Json = False, out: Out = None, units: Units = None) -> None:
    """Check a network and count what it holds."""
    run_study("info", net, Output(json, out, units))


def convert(
    net: Net,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The .inp file to write.")],
    flow_units: Annotated[
        str | None, option("Write in other units, such as LPS or GPM.", "NAME")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a network as a file that EPANET 2.3 opens."""

    def study() -> Any:
        check_target(target, [net], overwrite)
        return wm.convert(wm.read(net), target, flow_units=flow_units)

    run(study, Output(json, None, None))


def solve(
    net: Net,
    at: At = "0",
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """Heads, pressures and flows in one operating state."""
    run_study("solve", net, Output(json, out, units), at_s=at)


def simulate(
    net: Net,
    duration: Annotated[str | None, option("Such as 48h; by default the file's.", "TIME")] = None,
    keep: Annotated[
        list[str] | None,
        option("Series to keep: head_m, pressure_m, demand_lps, flow_lps, or none.", "NAMES"),
    ] = None,
    nodes: Annotated[
        list[str] | None, option("Keep the series of these nodes only.", "IDS")
    ] = None,
    links: Annotated[
        list[str] | None, option("Keep the series of these links only.", "IDS")
    ] = None,
    route: Annotated[
        list[str] | None, option("Nodes that the pressure profile passes.", "IDS")
    ] = None,
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """Run the network over time: tanks, pumps, energy and events."""
    series = {"keep": [name for name in split(keep) if name != "none"]} if keep else {}
    run_study(
        "simulate",
        net,
        Output(json, out, units),
        duration_s=duration,
        nodes=split(nodes) or None,
        links=split(links) or None,
        route=split(route),
        **series,
    )


def sensitivity(
    net: Net,
    rows: Annotated[
        list[str] | None, option("Also give these junctions' rows of S.", "IDS")
    ] = None,
    columns: Annotated[list[str] | None, option("Also give these columns of S.", "IDS")] = None,
    at: At = "0",
    threads: Threads = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
) -> None:
    """How far pressures fall when demand rises."""
    run_study(
        "sensitivity",
        net,
        Output(json, out, units),
        rows=split(rows),
        columns=split(columns),
        at_s=at,
    )
