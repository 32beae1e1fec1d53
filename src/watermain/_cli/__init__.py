"""The command line. Its modules import nothing heavy until a command runs."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from watermain import __version__
from watermain._cli import (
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

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start here": (fire.demo, model.info, model.convert),
    "Models and variants": (maps.build, maps.demands, scenarios.compare),
    "Hydraulics": (model.solve, model.simulate, model.sensitivity, quality.quality),
    "True and small models": (calibration.calibrate, calibration.place_sensors, reduce.reduce),
    "Operation": (
        operation.check,
        operation.system_curve,
        operation.select_pump,
        operation.schedule,
        operation.route,
    ),
    "Design": (design.size_pipes, design.size_tank, design.cost, design.surge),
    "Fire flow": (fire.hydrants, fire.reinforce),
    "Isolation valves": (
        valves.segments,
        valves.shutdown,
        valves.vulnerability,
        valves.place_valves,
    ),
}
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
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
    app(prog_name="watermain")
