"""The decorator that declares a study, and the list of all studies."""

from __future__ import annotations

import ast
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, TypeVar, get_args

import watermain
from watermain._studies.declaration.header import run_header
from watermain._studies.declaration.helptext import help_text
from watermain._studies.declaration.parameter import Parameter

if TYPE_CHECKING:
    from watermain._studies.result import Result

Options = ParamSpec("Options")
Returned = TypeVar("Returned")
Found = TypeVar("Found", bound="Result[Any]")

# The headings under which the command line and the workbench list studies, in their order.
Topic = Literal[
    "Start here",
    "Hydraulics",
    "Fire flow",
    "Isolation valves",
    "Renewal",
    "Leakage and flushing",
    "Operation",
    "Design",
    "Calibration and reduction",
    "Models and variants",
]

_FOLDER = Path(__file__).parents[1]
_declared: dict[str, Study] = {}


@dataclass(frozen=True)
class Study:
    """A study as it is declared. Its `parameters` are all but the network."""

    name: str
    module: str
    docstring: str
    takes_network: bool
    parameters: dict[str, Parameter]
    topic: Topic | None
    proposes: bool
    has_form: bool
    fails_on: str

    @property
    def command(self) -> str:
        return self.name.replace("_", "-")

    @property
    def purpose(self) -> str:
        return " ".join(self.docstring.partition("\n\n")[0].split())

    @property
    def function(self) -> Callable[..., Result]:
        found: Callable[..., Result] = getattr(import_module(self.module), self.name)
        return found

    @property
    def result_type(self) -> type[Result]:
        found: type[Result] = _hints(self.function)["return"]
        return found


def studies() -> dict[str, Study]:
    """Returns every declared study by name, in the order of the topics."""
    for name in dir(watermain):
        if name not in _declared and (path := _FOLDER / name / "study.py").is_file():
            run_header(path, f"watermain._studies.{name}.study", name)
    ranked = sorted(
        _declared.values(), key=lambda s: ((*get_args(Topic), None).index(s.topic), s.name)
    )
    return {found.name: found for found in ranked}


def study(
    topic: Topic | None, *, proposes: bool = False, has_form: bool = True, fails_on: str = ""
) -> Callable[[Callable[Options, Found]], Callable[Options, Found]]:
    """Declares a study, which gets a command and a form under its `topic`, if it has one.

    The result of a study that `proposes` carries a network, which the command can save. With
    `fails_on`, a count in the summary, the command has `--strict`.
    """

    def declare(function: Callable[Options, Found]) -> Callable[Options, Found]:
        @wraps(function)
        def run(*positional: Options.args, **named: Options.kwargs) -> Found:
            from watermain._studies.parallel import with_workers
            from watermain._studies.recipe import repeatable

            wrap = with_workers if "cluster" in parameters else repeatable
            return wrap(function)(*positional, **named)

        name, parameters = function.__name__, parameters_of(function)
        takes_network, docstring = "net" in _hints(function), inspect.getdoc(function) or ""
        about = name, function.__module__, docstring, takes_network, parameters
        _declared[name] = Study(*about, topic, proposes, has_form, fails_on)
        return declared(run)

    return declare


def declared(function: Callable[Options, Returned]) -> Callable[Options, Returned]:
    """Checks a function's arguments, converts them to metric units, and explains them in `help`."""
    signature, parameters = inspect.signature(function), parameters_of(function)

    @wraps(function)
    def run(*positional: Options.args, **named: Options.kwargs) -> Returned:
        given = signature.bind(*positional, **named)
        for name, value in given.arguments.items():
            if name in parameters:
                given.arguments[name] = parameters[name].checked(value)
        return function(*given.args, **given.kwargs)

    hints = _hints(function)
    docstring = inspect.getdoc(function) or ""
    run.__doc__ = help_text(docstring, "net" in hints, parameters.values(), hints.get("return"))
    brief = [
        p.replace(annotation=_without_about(p.annotation)) for p in signature.parameters.values()
    ]
    run.__dict__["__signature__"] = signature.replace(parameters=brief)
    return run


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    hints, signed = _hints(function), inspect.signature(function).parameters
    return {n: Parameter(p, hints.get(n)) for n, p in signed.items() if n not in ("self", "net")}


@cache
def _hints(function: Callable[..., Any]) -> dict[str, Any]:
    return inspect.get_annotations(function, eval_str=True)


def _without_about(annotation: Any) -> Any:
    """The help text gives the meanings, so the signature above it shows only the types."""
    if isinstance(annotation, str) and annotation.startswith("Annotated["):
        written: Any = ast.parse(annotation, mode="eval").body
        return ast.unparse(written.slice.elts[0])
    return annotation
