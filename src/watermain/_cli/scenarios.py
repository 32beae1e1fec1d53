"""Commands that keep and compare the variants of a network."""

from pathlib import Path
from typing import Annotated

import typer

import watermain as wm
from watermain._cli.options import Json, Net, Out, Overwrite, option, reads_text
from watermain._cli.running import (
    Output,
    changing_project,
    check_scenario_home,
    check_scenario_name,
    run,
)
from watermain._errors import InputError
from watermain._studies.declaration import studies
from watermain._studies.declaration.parameter import comma_separated, json_or_text, pairs

app = typer.Typer(no_args_is_help=True, help="Keep variants of a network in its project file.")

Name = Annotated[str, typer.Argument(metavar="NAME")]


@app.command("list")
@reads_text
def list_scenarios(
    net: Net, json: Json = False, out: Out = None, overwrite: Overwrite = False
) -> None:
    """Show the tree of scenarios."""
    output = Output(json, out, overwrite=overwrite, study=studies()["scenarios"])
    run(lambda: wm.scenarios(wm.read(net)), output, lambda: [net])


@app.command()
@reads_text
def add(
    net: Net,
    name: Name,
    parent: Annotated[str, option("The scenario that it builds on.", "NAME")] = "base",
    source: Annotated[
        Path | None, option("Store how this network differs.", "FILE", "--from")
    ] = None,
    settings: Annotated[
        list[str] | None,
        option(
            "As pipes.P1.status=closed or options.demand_multiplier=1.2; metric.",
            "WHAT=VALUE",
            "--set",
        ),
    ] = None,
    removals: Annotated[list[str] | None, option("Such as pipes.P1.", "WHAT", "--remove")] = None,
    description: Annotated[str, option("What it is for.", "TEXT")] = "",
    save: Annotated[
        Path | None, option("Write to this project file, and not to NET.", "PATH")
    ] = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Add a scenario, as its changes to its parent."""

    def work() -> "wm.Result":
        from watermain._network.validation import checked

        check_scenario_home(save or net)
        changes = [
            _setting(*entry) for entry in pairs(settings or (), "pipes.P1.status=closed").items()
        ]
        changes += [
            wm.Change("remove", *what.partition(".")[::2])
            for what in comma_separated(removals or ())
        ]
        if source and changes:
            raise InputError("Give another network or single changes, not both.")
        changed = wm.read(source) if source else changes
        with changing_project(net, save or net, overwrite) as project:
            check_scenario_name(project, name, overwrite)
            project.add_scenario(name, changed, parent=parent, description=description)
            checked(project.scenario(name))
        result = wm.scenarios(project)
        if isinstance(changed, wm.Network):
            result.warnings += [text for text in changed.warnings if text not in result.warnings]
        return result

    run(work, Output(json))


def _setting(what: str, text: str) -> "wm.Change":
    from watermain._network.schema import ELEMENT_TABLES

    part, _, rest = what.partition(".")
    id, column = rest.rpartition(".")[::2] if part in ELEMENT_TABLES else (rest, "")
    if not id:
        raise InputError(f"{what} names no value. Write it like pipes.P1.diameter_mm.")
    return wm.Change("set", part, id, column, json_or_text(text))


@app.command()
@reads_text
def remove(net: Net, name: Name, json: Json = False, overwrite: Overwrite = False) -> None:
    """Remove a scenario that no other builds on."""

    def work() -> "wm.Result":
        with changing_project(net, net, overwrite) as project:
            project.remove_scenario(name)
        return wm.scenarios(project)

    run(work, Output(json))
