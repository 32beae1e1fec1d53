"""Options that several commands share. Quantities stay text, since they may carry a unit."""

from contextlib import suppress
from json import loads
from pathlib import Path
from typing import Annotated, Any

import typer

from watermain._errors import InputError


def option(help: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel)


def _output(help: str, metavar: str | None = None, *names: str) -> Any:
    return option(help, metavar, "Output", *names)


Net = Annotated[Path, typer.Argument(metavar="NET", help="An .inp, .gpkg or .xlsx network.")]
Json = Annotated[bool, _output("Print one JSON document, in metric units.", None, "--json")]
Out = Annotated[
    list[Path] | None,
    _output("Write the result as .html, .xlsx, .csv, .json, .gpkg, .geojson or .dxf.", "PATH"),
]
Save = Annotated[Path | None, _output("Write the changed network.", "PATH")]
SaveScenario = Annotated[
    str | None, _output("Store the change as a scenario, in NET or in the --save file.", "NAME")
]
Scenario = Annotated[str | None, option("Take this stored variant.", "NAME")]
Overwrite = Annotated[
    bool,
    _output("Allow a scenario, or your own work in a file, to be replaced.", None, "--overwrite"),
]
Units = Annotated[str | None, _output("Units to show; by default the file's own.", "si|us")]
At = Annotated[str, option("The time from the start to study, such as 7:00, or peak.", "TIME")]
Threads = Annotated[int | None, option("By default all cores. Results do not depend on it.", "N")]
Cluster = Annotated[str | None, option("Work on this Dask scheduler's workers.", "ADDRESS")]
Checkpoint = Annotated[Path | None, option("Keep the progress here, and resume from it.", "FILE")]
Seed = Annotated[int, option("The same seed gives the same answer.", "N")]
TimeLimit = Annotated[
    str | None, option("End the search after this long, with the best so far.", "SECONDS")
]


def split(values: list[str] | None) -> list[str]:
    """A repeatable option's values, each of which may also be a list with commas."""
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


def typed(text: str) -> Any:
    """A number, true, false or a list if it reads as one in JSON, and otherwise the text."""
    with suppress(ValueError):
        return loads(text)
    return text


def pairs(values: list[str] | None, example: str) -> dict[str, str]:
    """A repeatable option's NAME=VALUE entries."""
    entries = [value.partition("=") for value in values or ()]
    for name, is_pair, _ in entries:
        if not is_pair:
            raise InputError(f"{name!r} lacks an equals sign. Write it like {example}.")
    return {name.strip(): value.strip() for name, _, value in entries}
