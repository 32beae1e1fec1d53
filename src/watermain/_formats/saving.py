"""Saving a network in any format, unless that would destroy somebody's work."""

from dataclasses import replace
from pathlib import Path

from watermain._formats.inp.writer import encode_inp
from watermain._formats.outputs import (
    check_earlier_output,
    checksum,
    has_content,
    is_untouched,
    remember,
    would_lose,
)
from watermain._formats.project.saving import Saving
from watermain._formats.text import known_encoding
from watermain._formats.visits import visit_to, visits
from watermain._formats.writing import check_writable, locked, replacing
from watermain._network.history import Scenario, Visit
from watermain._network.model import Network
from watermain._network.origin import encoding_of

_OUR_HEADING = b"]\n;ID              "


def save_network(
    net: Network,
    path: Path,
    last: Visit | None,
    *,
    encoding: str | None = None,
    overwrite: bool = False,
    joins: bool = False,
) -> tuple[list[str], Visit]:
    """`last` is the network's last visit to that file. Returns the warnings, and this visit."""
    encoding = known_encoding(encoding_of(net) if encoding is None else encoding)
    visit = (
        Visit(last.is_source, dict(net.scenarios), last.marks)
        if last
        else Visit(False, dict(net.scenarios))
    )
    with locked(path):
        check_writable(path)
        if path.suffix.lower() == ".inp":
            data, notes = encode_inp(net, encoding)
            if not overwrite:
                _check_inp(path, last, net)
            is_output = not (visit.is_source and has_content(path)) or bool(is_untouched(path))
            with replacing(path) as scratch:
                scratch.write_bytes(data)
            visit.marks.add(checksum(path))
        else:
            notes, marks = Saving(path, last, overwrite).write(net, encoding, joins=joins)
            visit.marks.update(marks)
            is_output = not visit.is_source
        remember(path, is_output=is_output)
    return notes, visit


def check_saving(
    path: Path, start: Network, *, has_its_scenarios: bool, adds: str | None = None
) -> None:
    """Refuses what can be foreseen for a network that a study is yet to make from `start`.

    `adds` names the scenario that it is to be stored as.
    """
    last = visit_to(path, visits(start))
    if path.suffix.lower() == ".inp":
        _check_inp(path, last, start)
        return
    with locked(path):
        saving = Saving(path, last, overwrite=False)
    saving.check_edits()
    if adds is not None:
        start = replace(start, scenarios=start.scenarios | {adds: Scenario()})
        saving.check_extras({"scenarios", "scenario_changes"})
    if has_its_scenarios:
        saving.scenarios(start, joins=adds is not None)


def _check_inp(path: Path, last: Visit | None, net: Network) -> None:
    known = {*(last.marks if last else ()), net._origin and net._origin.checksum}
    if has_content(path) and checksum(path) not in known:
        if last and last.is_source:
            raise would_lose(path, "It has been changed since you read it")
        check_earlier_output(
            path, lambda data: _OUR_HEADING in data and data.endswith(b"\n[END]\n")
        )
