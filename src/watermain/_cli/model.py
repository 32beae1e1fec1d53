"""Commands that look at a model and run it."""

from pathlib import Path
from typing import Annotated, Any

import typer

import watermain as wm
from watermain._cli.options import (
    At,
    Json,
    Net,
    Overwrite,
    Scenario,
    option,
    split,
)
from watermain._cli.running import Output, check_network_target, run
from watermain._cli.studies import study


@study
def info(
    net: "wm.Network",
) -> "wm.Result":
    """Check a network and count what it holds."""
    return wm.info(net)


def convert(
    net: Net,
    target: Annotated[
        Path, typer.Argument(metavar="OUT", help="The .inp, .gpkg or .xlsx to write.")
    ],
    flow_units: Annotated[
        str | None, option("Write in other units, such as LPS or GPM.", "NAME")
    ] = None,
    crs: Annotated[
        str | None, option("Name the coordinates' system, as EPSG:32633.", "CODE")
    ] = None,
    out_encoding: Annotated[
        str | None, option("Of the written file; by default --encoding, or NET's own.", "NAME")
    ] = None,
    scenario: Scenario = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Write a network as an EPANET file, a project file or a workbook."""

    def work() -> "wm.Result":
        from watermain._formats.text import named_encoding

        check_network_target(target, [net], overwrite and not scenario)
        return wm.convert(
            wm.read(net),
            target,
            flow_units=flow_units,
            crs=crs,
            scenario=scenario,
            encoding=out_encoding or named_encoding.get(),
            overwrite=overwrite,
        )

    run(work, Output(json, None, None))


@study
def solve(
    net: "wm.Network",
    at: At = "0",
) -> "wm.Result":
    """Heads, pressures and flows in one operating state."""
    return wm.solve(net, at_s=at)


@study
def simulate(
    net: "wm.Network",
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
    start: Annotated[
        Path | None, option("Measured tank levels and pump flows to begin with.", "FILE")
    ] = None,
) -> "wm.Result":
    """Run the network over time: tanks, pumps, energy and events."""
    series: dict[str, Any] = (
        {"keep": [name for name in split(keep) if name != "none"]} if keep else {}
    )
    return wm.simulate(
        net,
        duration_s=duration,
        nodes=split(nodes) or None,
        links=split(links) or None,
        route=split(route),
        start=start,
        **series,
    )


@study
def sensitivity(
    net: "wm.Network",
    rows: Annotated[
        list[str] | None, option("Also give these junctions' rows of S.", "IDS")
    ] = None,
    columns: Annotated[list[str] | None, option("Also give these columns of S.", "IDS")] = None,
    at: At = "0",
) -> "wm.Result":
    """How far pressures fall when demand rises."""
    return wm.sensitivity(
        net,
        rows=split(rows),
        columns=split(columns),
        at_s=at,
    )
