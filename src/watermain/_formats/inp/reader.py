"""From the text of an .inp file to a checked network."""

from __future__ import annotations

import gc
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from watermain._errors import InputError
from watermain._formats.files import file_error
from watermain._formats.inp.equivalents import manning_per_root_friction
from watermain._formats.inp.extensions import COMMENTED_COLUMNS
from watermain._formats.inp.lines import SECTIONS, Source
from watermain._formats.inp.read_details import read_details
from watermain._formats.inp.read_elements import Draft, read_elements
from watermain._formats.inp.read_operation import read_operation
from watermain._formats.inp.read_settings import read_settings
from watermain._formats.inp.renaming import Renaming, rename
from watermain._formats.inp.units import FileUnits, curve_uses
from watermain._network.arrays import Arrays
from watermain._network.model import Network, unused_id
from watermain._network.schema import SCHEMA, as_table, make_columns
from watermain._network.validation import find_faults


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A file becomes many small objects without cycles; sweeping them would double the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_collector_paused()
def parse_inp(text: str, path: str) -> Network:
    source = Source(text, path)
    if not any(source.sections.get(name) for name in SECTIONS[1:4]):
        raise file_error(path, _why_no_network(text))
    net = Network(title="\n".join(source.title))
    draft = Draft(source, net, read_settings(source, net))
    read_elements(draft)
    read_details(draft)
    read_operation(draft)
    source.finish()

    arrays = Arrays(net, {table: make_columns(table, draft.rows[table]) for table in SCHEMA})
    for fault in find_faults(arrays):
        source.complain(draft.line_of(fault.part, fault.key), fault.text)
    if source.problems:
        raise InputError(sorted(source.problems, key=lambda problem: problem.line or 0))

    for table, columns in arrays.tables.items():
        if arrays.count(table):
            setattr(net, table, as_table(table, columns))
    _convert_curves(arrays, draft.units)
    _restore_own(net, source.own_comments)
    net.warnings = source.warnings
    if not source.has_end:
        net.warnings.append(
            "The file has no [END]. If it was cut off, part of the model is missing."
        )
    return net


def _why_no_network(text: str) -> str:
    if not text.strip():
        return "The file is empty. Export the network from EPANET again."
    if text.lstrip().startswith("<"):
        return "This is a web page or XML, not an EPANET file. Download the raw file."
    return "This is not an EPANET network: it defines no nodes. Check that it is the right file."


def _convert_curves(arrays: Arrays, units: FileUnits) -> None:
    """A curve's units follow from its use. One with two unlike uses becomes two curves."""
    net, declared = arrays.net, arrays.net.annotations.curve_types
    as_written = dict(net.curves)
    converted: dict[str, dict[tuple[float, float], str]] = {}
    unused = [(id, curve_type, "", "") for id, curve_type in declared.items()]
    for id, curve_type, table, column in [*curve_uses(arrays), *unused]:
        versions, (x_unit, y_unit) = converted.setdefault(id, {}), units.curve(curve_type)
        if table:
            declared.pop(id, None)
        if (x_unit, y_unit) in versions or (versions and not table):
            continue
        name = versions[x_unit, y_unit] = unused_id(id, net.curves) if versions else id
        net.curves[name] = [(x * x_unit, y * y_unit) for x, y in as_written[id]]
        if name != id:
            frame = getattr(net, table)
            users = frame[column] == id
            if table == "valves":
                users &= (frame["type"] == "GPV") == (curve_type == "HEADLOSS")
            frame.loc[users, column] = name


def _restore_own(net: Network, comments: list[str]) -> None:
    """Undo what our writer did to suit EPANET."""
    renaming, kept = Renaming(), []
    for comment in comments:
        keyword, _, rest = comment.partition(" ")
        formulas = (net.options.headloss, rest) if keyword == "headloss" else ()
        if formulas == ("darcy-weisbach", "colebrook-white"):
            net.options.headloss = rest
        elif formulas == ("chezy-manning", "constant-friction"):
            net.options.headloss = rest
            per_root = manning_per_root_friction(net.pipes["diameter_mm"].to_numpy())
            net.pipes["roughness"] = ((net.pipes["roughness"] / per_root) ** 2).round(10)
        elif keyword == "renamed":
            with suppress(ValueError, TypeError, KeyError):  # a comment may have been edited
                kind, written, original = map(str, json.loads(rest))
                renaming.of[kind][written] = original
        elif keyword == "crs":
            net.crs = rest
        elif keyword == "value":
            kept.append(rest)
    rename(net, renaming)
    for entry in kept:
        with suppress(ValueError, TypeError):
            table, column, id, value = json.loads(entry)
            if (table, column) in COMMENTED_COLUMNS and id in getattr(net, table).index:
                getattr(net, table).at[id, column] = value
