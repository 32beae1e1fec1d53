"""Making a command of a function that studies a network: the shared options are added here."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from typing import Any

import typer

import watermain as wm
from watermain._cli import options as o
from watermain._cli.running import VIOLATIONS, Output, run

Study = Callable[..., "wm.Result"]


def _shared(
    net: o.Net,
    scenario: o.Scenario = None,
    threads: o.Threads = None,
    json: o.Json = False,
    out: o.Out = None,
    units: o.Units = None,
) -> None:
    """The options of every study."""


def _saving(
    save: o.Save = None, save_scenario: o.SaveScenario = None, overwrite: o.Overwrite = False
) -> None:
    """The options of a study that proposes a change."""


def study(function: Study) -> Callable[..., None]:
    """The function's first parameter is the network, and its others become options."""
    return _command(function, dict(signature(_shared).parameters))


def proposal(function: Study) -> Callable[..., None]:
    """The same, for a study whose result carries a changed network."""
    return _command(function, {**signature(_shared).parameters, **signature(_saving).parameters})


def _command(function: Study, shared: dict[str, Parameter]) -> Callable[..., None]:
    own = dict(list(signature(function).parameters.items())[1:])

    def command(**given: Any) -> None:
        options = {name: given[name] for name in own}
        saving = (given.get(name) for name in signature(_saving).parameters)
        output = Output(given["json"], given["out"], given["units"], *saving)
        scenario = None if "scenario" in own else given["scenario"]

        def work() -> "wm.Result":
            return function(output.open(given["net"], scenario), **options)

        result = run(work, output, [given["net"], *options.values()])
        if options.get("strict") and result.summary["violations"]:
            raise typer.Exit(VIOLATIONS)

    listed = ({"net": shared["net"]} | own | shared | own).values()
    parameters = [parameter.replace(kind=Parameter.KEYWORD_ONLY) for parameter in listed]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    command.__name__, command.__doc__ = function.__name__, function.__doc__
    return command
