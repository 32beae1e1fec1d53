"""The command that runs one study many times."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import (
    Checkpoint,
    Cluster,
    Json,
    Out,
    Overwrite,
    Threads,
    Units,
    option,
    pairs,
    split,
    typed,
)
from watermain._cli.running import Output, run


def batch(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="Such as hydrants.")],
    networks: Annotated[list[Path], typer.Argument(metavar="NET...", help="Files, or folders.")],
    scenarios: Annotated[list[str] | None, option("To study in each.", "NAMES|all")] = None,
    seeds: Annotated[int | None, option("Run a search with this many seeds.", "N")] = None,
    settings: Annotated[
        list[str] | None,
        option("A keyword of the study, as max_length_m=1%.", "NAME=VALUE", None, "--set"),
    ] = None,
    threads: Threads = None,
    cluster: Cluster = None,
    checkpoint: Checkpoint = None,
    json: Json = False,
    out: Out = None,
    units: Units = None,
    overwrite: Overwrite = False,
) -> None:
    """Run one study on many networks, scenarios or seeds."""

    def work() -> "wm.Result":
        return wm.batch(
            study,
            networks,
            scenarios=split(scenarios) or None,
            seeds=seeds,
            options={name: typed(text) for name, text in pairs(settings, "top=3").items()},
            threads=threads,
            cluster=cluster,
            checkpoint=checkpoint,
        )

    inside = [file for folder in networks if folder.is_dir() for file in folder.iterdir()]
    run(work, Output(json, out, units, overwrite=overwrite, study="batch"), [*networks, *inside])
