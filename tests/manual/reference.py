"""docs/reference.md, from the code and the pinned names of results."""

import dataclasses
import inspect
import math

import watermain as wm
from tests.manual.examples import ROOT
from tests.manual.names import SETTINGS, all_commands, pinned, public_callables
from watermain._network.schema import SCHEMA

PAGE = ROOT / "docs" / "reference.md"
# The page "Commands and results" explains these once, so a command only lists them.
SHARED = {"json", "out", "save", "save_scenario", "overwrite", "scenario", "units", "threads"}
SHARED |= {"cluster", "checkpoint", "seed", "time_limit"}


def reference():
    commands = dict(all_commands())
    studies = {name.replace("-", "_") for name in commands}
    parts = [
        "# Reference",
        "`python -m tests.manual` makes this page from the code. Shared options are explained in\n"
        "[Commands and results](usage.md).",
        "## Commands",
        " · ".join(f"[{name}](#{name.replace(' ', '-')})" for name in commands),
        *(part for entry in commands.items() for part in _command(*entry)),
        "## Other functions and classes",
        _table(
            ("Name", "What it is"),
            [
                (f"`{_call(name, thing)}`", _first_paragraph(thing))
                for name, thing in public_callables()
                if name not in studies
            ],
        ),
        "## The network's columns",
        *(part for table in SCHEMA for part in _columns(table)),
        "### Settings",
        _table(("Part", "Values and their defaults"), map(_settings, SETTINGS)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(headings, rows):
    lines = [" | ".join(cell.replace("|", r"\|") for cell in row) for row in (headings, *rows)]
    lines = [f"| {line} |" for line in lines]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if lines[1:] else ""


def _names(names):
    return ", ".join(f"`{name}`" for name in names)


def _first_paragraph(thing):
    text = "" if (thing.__doc__ or "").startswith(f"{thing.__name__}(") else thing.__doc__ or ""
    return " ".join(text.split("\n\n")[0].split())


def _call(name, thing):
    if inspect.isclass(thing) and (thing is wm.Result or not inspect.isfunction(thing.__init__)):
        return name
    given = inspect.signature(thing).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in given if p.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def _command(name, command):
    options = [p for p in command.params if p.param_type_name == "option"]
    shared = [p for p in options if p.name in SHARED or p.opts == ["--json"]]
    arguments = [(p.metavar or p.name).upper() for p in command.params if p not in options]
    yield f"### {name}"
    yield f"`{' '.join(['watermain', name, *arguments])}`: {' '.join(command.help.split())}"
    yield _table(("Option", "Default", "Meaning"), [_option(p) for p in options if p not in shared])
    if shared:
        yield f"Shared: {_names(p.opts[0] for p in shared)}."
    if (function := name.replace("-", "_")) in wm.__all__:
        yield f"In Python: `wm.{_call(function, getattr(wm, function))}`"
    yield _table(("Result", "Names"), _results(name))


def _option(option):
    name = "/".join([*option.opts, *option.secondary_opts])
    usage = name if option.is_flag else f"{name} {option.metavar or 'VALUE'}"
    if option.is_flag:
        default = "on" if option.default else ""
    else:
        default = "" if option.default is None else str(option.default)
    return f"`{usage}`", "required" if option.required else default, option.help or ""


def _results(command):
    study = "scenarios" if command == "scenario list" else command
    for owner, names in pinned().items():
        kind, _, subject = owner.partition(" ")
        own, _, table = subject.partition(".")
        if kind in ("summary", "series", "table") and own.replace("_", "-") == study:
            yield f"`{table}`" if table else kind.capitalize(), _names(names)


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
