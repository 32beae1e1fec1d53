"""A study's form, made from the parameters of its command; and the values that come back."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Iterator, Mapping
from inspect import Parameter, signature
from pathlib import Path
from typing import Any, get_args, get_origin

from watermain._errors import InputError

Study = Callable[..., Any]

# They concern the terminal, or would reach beyond this machine and the uploaded files.
_LEFT_OUT = ("net", "threads", "cluster", "checkpoint", "scenario", "strict")


def _parameters(study: Study) -> Iterator[tuple[Parameter, type, Any]]:
    for parameter in signature(study).parameters.values():
        if parameter.name not in _LEFT_OUT:
            kind, about = get_args(parameter.annotation)[:2]
            if get_origin(kind) is not list:
                kind = (*get_args(kind), kind)[0]
            yield parameter, get_origin(kind) or kind, about


def _label(parameter: Parameter, about: Any) -> str:
    """Inside `Annotated`, Typer keeps an option's first own name as its default."""
    name = about.default if isinstance(about.default, str) else parameter.name
    return str(name).lstrip("-").replace("_", " ").replace("-", " ").capitalize()


def describe(study: Study) -> dict[str, Any]:
    fields = []
    for parameter, kind, about in _parameters(study):
        shape, is_required = about.metavar or "", parameter.default is Parameter.empty
        fields.append(
            {
                "name": parameter.name,
                "label": _label(parameter, about),
                "help": about.help or "",
                "group": about.rich_help_panel or "",
                "shape": shape.lower(),
                "is_flag": kind is bool,
                "choices": shape.split("|") if shape.islower() and "|" in shape else [],
                "takes_file": kind is Path or "FILE" in shape,
                "is_required": is_required and parameter.name != "file",
                "default": None if is_required else parameter.default,
            }
        )
    return {"about": study.__doc__, "fields": fields}


def arguments(study: Study, typed: Mapping[str, Any]) -> dict[str, Any]:
    """What is left empty is left out. Blanks set the entries of a list apart."""
    found: dict[str, Any] = {}
    for parameter, kind, about in _parameters(study):
        value, label = typed.get(parameter.name, ""), _label(parameter, about)
        if kind is bool and value != "":
            found[parameter.name] = bool(value)
        elif text := str(value).strip():
            try:
                found[parameter.name] = shlex.split(text) if kind is list else kind(text)
            except ValueError:
                wanted = {int: "a whole number", list: "matching quotes"}.get(kind, "a number")
                raise InputError(f"{label} is {text!r}. Give {wanted}.") from None
        elif parameter.default is Parameter.empty and parameter.name != "file":
            raise InputError(f"{label} is needed. Fill it in.")
    return found
