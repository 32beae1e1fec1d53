"""From the text of an .inp file to a checked network."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from watermain._errors import InputError
from watermain._formats.files import file_error
from watermain._formats.inp.epanet3 import read_pressure_limits, respell_epanet3
from watermain._formats.inp.lines import SECTIONS, Source
from watermain._formats.inp.read_details import read_details
from watermain._formats.inp.read_elements import Draft, read_elements
from watermain._formats.inp.read_operation import read_operation
from watermain._formats.inp.read_settings import read_settings
from watermain._formats.inp.restoring import restore
from watermain._formats.inp.units import curve_uses
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.schema import SCHEMA, add_pipe_records, as_table, make_columns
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
    is_epanet3 = respell_epanet3(source)
    draft = Draft(source, net, read_settings(source, net))
    read_elements(draft)
    if is_epanet3:
        read_pressure_limits(draft)
    read_details(draft)
    read_operation(draft)
    source.finish()

    arrays = Arrays(net, {table: make_columns(table, draft.rows[table]) for table in SCHEMA})
    _convert_curves(arrays, draft)
    for fault in find_faults(arrays):
        source.complain(draft.line_of(fault.part, fault.key), fault.text)
    if source.problems:
        raise InputError(sorted(source.problems, key=lambda problem: problem.line or 0))

    for table, columns in arrays.tables.items():
        if arrays.count(table):
            setattr(net, table, as_table(table, columns))
    add_pipe_records(net.pipes, draft.rows["pipes"])
    restore(net, source.own_comments)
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


def _convert_curves(arrays: Arrays, draft: Draft) -> None:
    """A curve's units follow from its use. One with two unlike uses becomes two curves."""
    net, declared = arrays.net, arrays.net.annotations.curve_types
    as_written = dict(net.curves)
    converted: dict[str, dict[tuple[float, float], str]] = {}
    unused = [(id, curve_type, "", "") for id, curve_type in declared.items()]
    for id, curve_type, table, column in [*curve_uses(arrays), *unused]:
        if id not in as_written:
            continue  # validation names it
        versions, (x_unit, y_unit) = converted.setdefault(id, {}), draft.units.curve(curve_type)
        if table:
            declared.pop(id, None)
        elif versions:
            continue
        if not (name := versions.get((x_unit, y_unit))):
            name = versions[x_unit, y_unit] = unused_id(id, net.curves) if versions else id
            net.curves[name] = [(x * x_unit, y * y_unit) for x, y in as_written[id]]
            draft.places["curves", name] = draft.places["curves", id]
        if name != id:
            columns = arrays.tables[table]
            users = columns[column] == id
            if table == "valves":
                users &= (columns["type"] == "GPV") == (curve_type == "HEADLOSS")
            columns[column][users] = name
