"""A study's form, derived from its declaration, and the values that come back from it."""

import shlex
from collections.abc import Mapping
from typing import Any

from watermain._errors import InputError
from watermain._studies.declaration import Study, studies
from watermain._studies.declaration.parameter import Parameter
from watermain._studies.declaration.spelling import Spelling

# They concern the terminal, or would reach beyond this machine and the uploaded files.
_LEFT_OUT = ("threads", "cluster", "checkpoint", "scenario")
_OPEN_MODEL = "file"  # a field that stands for the open model when it is left empty


def studies_with_forms() -> dict[str, Study]:
    return {name: study for name, study in studies().items() if study.topic and study.has_form}


def spelling_of(study: Study) -> Spelling:
    return Spelling({name: p.label for name, p in study.parameters.items()}, is_terminal=False)


def _fields(study: Study) -> dict[str, Parameter]:
    return {
        "listed" if name == "hydrants" and study.takes_network else p.flags[0].replace("-", "_"): p
        for name, p in study.parameters.items()
        if name not in _LEFT_OUT
    }


def describe(study: Study) -> dict[str, Any]:
    spelling = spelling_of(study)
    fields = [
        {
            "name": name,
            "label": p.label,
            "help": spelling(p.about.meaning),
            "group": p.about.group,
            "shape": p.shape.lower(),
            "is_flag": p.values.is_switch,
            "choices": p.values.choices if p.values.choices == p.values.shapes() else [],
            "takes_file": p.values.takes_file,
            "is_required": p.is_required and name != _OPEN_MODEL,
            "default": p.default if p.values.is_switch else p.default_text or None,
        }
        for name, p in _fields(study).items()
    ]
    about = spelling(study.purpose)
    return {"name": study.name, "group": study.topic, "about": about, "fields": fields}


def arguments(study: Study, typed: Mapping[str, Any], net: object) -> dict[str, Any]:
    """Returns the study's keywords. An empty field is left out, and blanks part a list."""
    found: dict[str, Any] = {"net": net} if study.takes_network else {}
    for name, parameter in _fields(study).items():
        if parameter.values.is_switch and typed.get(name, "") != "":
            found[parameter.name] = bool(typed[name])
        elif text := str(typed.get(name, "")).strip():
            try:
                texts = shlex.split(text) if parameter.is_repeatable else [text]
            except ValueError:
                raise InputError(f"{parameter.label} is {text!r}. Give matching quotes.") from None
            found[parameter.name] = parameter.from_texts(texts)
            parameter.checked(found[parameter.name])
        elif name == _OPEN_MODEL:
            found[parameter.name] = net
        elif parameter.is_required:
            raise InputError(f"{parameter.label} is needed. Fill it in.")
    return found
