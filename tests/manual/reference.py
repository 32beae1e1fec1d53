"""docs/reference.md, from the declarations in the code."""

import dataclasses
import inspect
import math

import watermain as wm
from tests.manual.examples import ROOT
from tests.manual.names import SETTINGS, all_commands, public_callables
from watermain._network.schema import SCHEMA
from watermain._studies.declaration import studies
from watermain._studies.declaration.helptext import accepted
from watermain._studies.declaration.registry import parameters_of

PAGE = ROOT / "docs" / "reference.md"
PARAMETER_HEADINGS = "Keyword", "Unit and range", "Default", "Meaning"


def reference():
    commands = dict(all_commands())
    declared = {study.command: study for study in studies().values()}
    parts = [
        "# Reference",
        "`python -m tests.manual` makes this page from the code, and `help()` shows the same text.\n"
        "A bare number is in the unit that is listed; any other unit can be written after it, as in\n"
        "`1000gpm`. [Commands and results](usage.md) explains the options that many commands share.",
        "## Commands",
        " · ".join(f"[{name}](#{name.replace(' ', '-')})" for name in commands),
        *(part for name in commands for part in _command(name, commands[name], declared.get(name))),
        "## Other functions and classes",
        *(
            part
            for name, thing in public_callables()
            if name.replace("_", "-") not in commands
            for part in _callable(name, thing)
        ),
        "## The network's columns",
        *(part for table in SCHEMA for part in _columns(table)),
        "### Settings",
        _table(("Part", "Values and their defaults"), map(_settings, SETTINGS)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _command(name, command, study):
    options = [p for p in command.params if p.param_type_name == "option"]
    arguments = [(p.metavar or p.name).upper() for p in command.params if p not in options]
    yield f"### {name}"
    yield f"`{' '.join(['watermain', name, *arguments])}`"
    if study is None:
        yield " ".join(command.help.split())
        yield _table(("Option", "Meaning"), [(_names(p.opts), p.help or "") for p in options])
        return
    yield f"`wm.{_call(study.name, study.function)}`"
    yield study.docstring
    rows = [(_flag(p), *_parameter(p)) for p in study.parameters.values()]
    yield _table(("Option", *PARAMETER_HEADINGS), rows)
    own = {f"--{flag}" for p in study.parameters.values() for flag in p.flags}
    yield f"Also: {_names(p.opts[0] for p in options if p.opts[0] not in own)}."
    yield from _result(study.result_type)


def _flag(parameter):
    if parameter.about.is_argument:
        return f"`{parameter.flags[0].upper()}`"
    negation = "no-" * (parameter.default is True)
    return f"`{f'--{negation}{parameter.flags[0]} {parameter.shape}'.strip()}`"


def _parameter(parameter):
    default = "required" if parameter.is_required else parameter.default_text
    return f"`{parameter.name}`", "; ".join(accepted(parameter)), default, parameter.about.meaning


def _result(kind):
    keys = kind._declared_summary().items()
    rows = [(f"`{name}`", key.unit_for(name), key.meaning) for name, key in keys]
    yield _table(("Summary", "Unit", "Meaning"), rows)
    for name, table in kind._declared_tables().items():
        yield f"**`{name}`**: {table.meaning}"
        rows = [(f"`{column}`", *rest) for column, *rest in table.rows()]
        yield _table(("Column", "Unit", "Meaning"), rows)


def _callable(name, thing):
    yield f"### {name}"
    yield f"`{_call(name, thing)}`"
    yield (inspect.getdoc(thing) or "").partition("\n\nParameters\n")[0]
    function = thing.__init__ if inspect.isclass(thing) else thing
    if is_declared(function):
        yield _table(PARAMETER_HEADINGS, map(_parameter, parameters_of(function).values()))
        returned = inspect.get_annotations(inspect.unwrap(function), eval_str=True).get("return")
        if hasattr(returned, "_declared_tables"):
            yield from _result(returned)


def is_declared(function):
    return "\nParameters\n" in (function.__doc__ or "")


def _table(headings, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if lines[1:] else ""


def _names(names):
    return ", ".join(f"`{name}`" for name in names)


def _call(name, thing):
    if inspect.isclass(thing) and (thing is wm.Result or not inspect.isfunction(thing.__init__)):
        return name
    given = inspect.signature(thing).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _columns(table):
    def default(column):
        is_unset = isinstance(column.default, float) and math.isnan(column.default)
        return "required" if column.required else "" if is_unset else str(column.default)

    def meaning(column):
        choices = _names(filter(None, column.choices))
        return f"{column.doc}: {choices}" if choices else column.doc

    yield f"### {table}"
    rows = [(f"`{column.name}`", default(column), meaning(column)) for column in SCHEMA[table]]
    yield _table(("Column", "Default", "Meaning"), rows)


def _settings(part):
    values = dataclasses.asdict(getattr(wm.Network(), part))
    return f"`net.{part}`", _names(f"{name}={value!r}" for name, value in values.items())
