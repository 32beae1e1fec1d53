"""Making a command of a function that studies a network: the shared options are added here."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Any

import typer

import watermain as wm
from watermain._cli import options as o
from watermain._cli.running import VIOLATIONS, Output, run

Study = Callable[..., "wm.Result"]


def _reading(net: o.Net, scenario: o.Scenario = None) -> None:
    """The options of a study of one network."""


def _shared(
    threads: o.Threads = None,
    json: o.Json = False,
    out: o.Out = None,
    units: o.Units = None,
    overwrite: o.Overwrite = False,
) -> None:
    """The options of every study."""


def _saving(save: o.Save = None) -> None:
    """The options of a study that makes a network."""


def _proposing(save_scenario: o.SaveScenario = None) -> None:
    """The same, if it changes one."""


def study(function: Study) -> Callable[..., None]:
    """The function's first parameter is the network, and its others become options."""
    return _command(function, _reading, _shared)


def proposal(function: Study) -> Callable[..., None]:
    """The same, for a study whose result carries a changed network."""
    return _command(function, _reading, _shared, _saving, _proposing)


def standalone(function: Study) -> Callable[..., None]:
    """For a study that opens its own files."""
    return _command(function, _shared)


def maker(function: Study) -> Callable[..., None]:
    """The same, if its result carries a new network."""
    return _command(function, _shared, _saving)


def _command(function: Study, *groups: Callable[..., None]) -> Callable[..., None]:
    """The workbench makes its forms from the command's `study`."""
    shared = {name: p for group in groups for name, p in signature(group).parameters.items()}
    own = {name: p for name, p in signature(function).parameters.items() if name != "net"}

    def command(**given: Any) -> None:
        options = {name: given[name] for name in own}
        output = Output(
            given["json"],
            given["out"],
            given["units"],
            given.get("save"),
            given.get("save_scenario"),
            given["overwrite"],
            function.__name__.replace("_", "-"),
        )

        def work() -> "wm.Result":
            if "net" not in given:
                return function(**options)
            scenario = None if "scenario" in own else given["scenario"]
            return function(output.open(given["net"], scenario), **options)

        result = run(work, output, [given.get("net"), *options.values()])
        if options.get("strict") and result.summary["violations"]:
            raise typer.Exit(VIOLATIONS)

    first = {"net": shared["net"]} if "net" in shared else {}
    listed = (first | own | shared | own).values()
    parameters = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in listed]
    command.__dict__.update(__signature__=Signature(parameters), study=function)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    for name in "__module__", "__name__", "__qualname__", "__doc__":
        setattr(command, name, getattr(function, name))
    return command
