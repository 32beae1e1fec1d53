"""The command line. Its modules import nothing heavy until a command runs."""

from __future__ import annotations

import atexit
import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from watermain import __version__
from watermain._cli import (
    batch,
    calibration,
    design,
    fire,
    maps,
    model,
    operation,
    quality,
    reduce,
    scenarios,
    valves,
)
from watermain._cli.encoding import reads_text
from watermain._cli.options import option
from watermain._cli.running import worded_errors

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def view(
    net: Annotated[
        Path | None, typer.Argument(metavar="[NET]", help="The network to open.")
    ] = None,
    port: Annotated[int | None, option("By default 8765, or any that is free.", "N")] = None,
    browser: Annotated[bool, option("Open the page in the browser.")] = True,
    tiles: Annotated[
        str | None,
        typer.Option(
            help="The background map's address, with {z}, {x} and {y}; by default OpenStreetMap's.",
            metavar="URL",
            envvar="WATERMAIN_TILES",
        ),
    ] = None,
    tiles_credit: Annotated[
        str | None,
        typer.Option(
            help="Whom that map credits.", metavar="TEXT", envvar="WATERMAIN_TILES_CREDIT"
        ),
    ] = None,
    tiles_link: Annotated[
        str | None,
        typer.Option(help="Where the credit leads.", metavar="URL", envvar="WATERMAIN_TILES_LINK"),
    ] = None,
) -> None:
    """Do the whole job on a map, in the browser."""
    from watermain._workbench.server import serve
    from watermain._workbench.tiles import choose_tiles

    studies = {
        panel: tuple(command for command in commands if hasattr(command, "study"))
        for panel, commands in _COMMANDS.items()
    }
    with worded_errors(), suppress(KeyboardInterrupt):
        background = choose_tiles(tiles, tiles_credit, tiles_link)
        serve(net, port, browser, background, studies, partial(print, flush=True))


_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start here": (fire.demo, view, model.info, model.convert),
    "Hydraulics": (model.solve, model.simulate, model.sensitivity, quality.quality),
    "Fire flow": (fire.plan, fire.hydrants, fire.reinforce, fire.uncertainty),
    "Isolation valves": (
        valves.segments,
        valves.shutdown,
        valves.vulnerability,
        valves.place_valves,
    ),
    "Operation": (
        operation.check,
        operation.system_curve,
        operation.select_pump,
        operation.schedule,
        operation.route,
    ),
    "Design": (design.size_pipes, design.size_tank, design.cost, design.surge),
    "True and small models": (calibration.calibrate, calibration.place_sensors, reduce.reduce),
    "Models and variants": (maps.build, maps.demands, scenarios.compare, batch.batch),
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command if command is fire.demo else reads_text(command))
app.add_typer(scenarios.app, name="scenario", rich_help_panel="Models and variants")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"watermain {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    """Plan and run drinking-water networks. Begin with `watermain demo`."""


def main() -> None:
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # an ID may not fit the terminal's code page
    # Imports make many objects and no garbage. Searching them would take a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="watermain")
