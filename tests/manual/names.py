"""Every public name, grouped by what it belongs to. `names.txt` pins them."""

import dataclasses
import inspect
from contextlib import chdir
from pathlib import Path

import typer

import watermain as wm
from tests.files import app
from tests.manual.examples import run_commands
from watermain._network.schema import SCHEMA
from watermain._results.tables import is_series

PINNED = Path(__file__).with_name("names.txt")
SETTINGS = "options", "times", "energy", "quality"
# For results that no page's command gives.
MORE_COMMANDS = """
watermain quality demo-town.inp --kind sources --duration 2d
watermain quality chlorine.inp --duration 2d --boosters 1
watermain sensitivity demo-town.inp --rows T100
watermain place-sensors demo-town.inp --count 2 --purpose bursts
"""


def all_commands(group=None, prefix=""):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from all_commands(command, f"{name} ")
        else:
            yield prefix + name, command


def _members(kind):
    """Those that it inherits from the package's own classes too."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("watermain")]
    return {name: member for base in reversed(own) for name, member in vars(base).items()}


def public_callables():
    """Functions, classes and their methods, each with its name."""
    for name in wm.__all__:
        yield name, (thing := getattr(wm, name))
        for member, value in _members(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and inspect.isfunction(value):
                yield f"{name}.{member}", value


def parameter_names(thing):
    """One that may be given by position has its place too."""
    if inspect.isclass(thing) and not inspect.isfunction(thing.__init__):
        return []
    own = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    return [
        f"{place}={p.name}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.name
        for place, p in enumerate(own, 1)
    ]


def code_names():
    names = {"package": list(wm.__all__)}
    for name, command in all_commands():
        names[f"command {name}"] = [
            word for p in command.params for word in (*p.opts, *p.secondary_opts)
        ]
    for name, thing in public_callables():
        names[f"call {name}"] = parameter_names(thing)
        if inspect.isclass(thing):
            names[f"class {name}"] = [member for member in _members(thing) if member[0] != "_"]
    for table, columns in SCHEMA.items():
        names[f"network {table}"] = [column.name for column in columns]
    for part in SETTINGS:
        names[f"network {part}"] = [f.name for f in dataclasses.fields(getattr(wm.Network(), part))]
    return {owner: own for owner, own in names.items() if own}


def result_names(results, inputs):
    with chdir(inputs):
        results = [*results, *run_commands(MORE_COMMANDS)[1]]
    names, ids = {}, wm.demo_town().junctions.index
    for result in results:
        found = {f"summary {result.study}": result.summary}
        for name, table in result.tables.items():
            if is_series(table):
                found.setdefault(f"series {result.study}", []).append(name.partition(":")[0])
            else:
                found[f"table {result.study}.{name}"] = [c for c in table if c not in ids]
        names = merged(names, found)
    return names


def merged(names, more):
    return {
        owner: list(dict.fromkeys([*names.get(owner, ()), *more.get(owner, ())]))
        for owner in names | more
    }


def lacking(names, others):
    """Those of `names` that are not among the others."""
    return [
        f"{owner}: {name}"
        for owner, own in names.items()
        for name in own
        if name not in others.get(owner, ())
    ]


def pinned():
    lines = (line.split(": ") for line in PINNED.read_text("utf-8").splitlines())
    return {owner: own.split() for owner, own in lines}


def pin(names):
    """It only ever adds."""
    lines = [f"{owner}: {' '.join(own)}\n" for owner, own in merged(pinned(), names).items()]
    PINNED.write_text("".join(lines), "utf-8")
