"""Commands that hold a model against measurements."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import At, Seed, option, split
from watermain._cli.studies import proposal, study

Noise = Annotated[str, option("The standard deviation of a good gauge.", "PRESSURE")]


@proposal
def calibrate(
    net: "wm.Network",
    measurements: Annotated[
        Path,
        typer.Argument(metavar="MEASUREMENTS", help="time,id,quantity,value, or a wide table."),
    ],
    adjust: Annotated[
        list[str] | None,
        option(
            "Of roughness, demand, valves, patterns, leakage; by default the first three.", "NAMES"
        ),
    ] = None,
    group_by: Annotated[
        list[str] | None, option("What groups pipes: diameter, zone, age or a column.", "NAMES")
    ] = None,
    noise: Noise = "0.2",
    flow_unit: Annotated[str | None, option("Of flows whose heading names none.", "UNIT")] = None,
) -> "wm.Result":
    """Fit the model to measured pressures, flows and tank levels."""
    return wm.calibrate(
        net,
        measurements,
        adjust=split(adjust) or None,
        group_by=split(group_by) or None,
        noise_m=noise,
        flow_unit=flow_unit,
    )


@study
def place_sensors(
    net: "wm.Network",
    count: Annotated[int, option("How many loggers to add.", "N")],
    purpose: Annotated[str, option("What they are for.", "calibration|bursts")] = "calibration",
    existing: Annotated[str | None, option("Junctions that have a logger.", "IDS|FILE")] = None,
    candidates: Annotated[str | None, option("Junctions that can take one.", "IDS|FILE")] = None,
    burst: Annotated[str, option("The smallest burst to notice.", "FLOW")] = "5",
    noise: Noise = "0.2",
    at: At = "0",
    seed: Seed = 0,
) -> "wm.Result":
    """Where pressure loggers tell most."""
    return wm.place_sensors(
        net,
        count,
        purpose=purpose,
        existing=existing,
        candidates=candidates,
        burst_lps=burst,
        noise_m=noise,
        at_s=at,
        seed=seed,
    )
