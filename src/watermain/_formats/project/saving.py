"""Saving a project over a file, so that what others have put there stays or the save is refused."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from watermain._errors import InputError, listing
from watermain._formats.outputs import checksum, has_content, is_untouched, would_lose
from watermain._formats.project import workbook
from watermain._formats.project.stored import (
    SETTINGS_TABLE,
    Contents,
    digest,
    to_tables,
    with_format,
)
from watermain._network.history import BASE, Scenario, Visit
from watermain._network.model import Network
from watermain._network.origin import origin_in
from watermain._network.parts import plain
from watermain._network.schema import SCHEMA, own_columns


class Saving:
    """The file's lock must be held from making this to `write`."""

    def __init__(self, path: Path, visit: Visit | None, overwrite: bool) -> None:
        self._path, self._visit, self._overwrite = path, visit, overwrite
        self._old = self._contents()
        self._old_tables = to_tables(self._old.net) if self._old.net else {}
        self._old_digest = digest(self._old_tables) if self._old.net else ""

    def _refuse(self, reason: str) -> None:
        if not self._overwrite:
            raise would_lose(self._path, reason)

    def _contents(self) -> Contents:
        if not has_content(self._path):
            return Contents()
        try:
            if self._path.suffix.lower() == ".xlsx":
                return workbook.contents(self._path)
            from watermain._formats.project import geopackage  # the GIS libraries are slow to load

            return geopackage.contents(self._path)
        except InputError as error:
            self._refuse(error.problems[0].text.partition(". ")[0].rstrip("."))
            return Contents()

    def _is_as_visited(self) -> bool:
        if not (self._visit and self._old.net):
            return False
        origin = origin_in(self._path, self._old.net)
        return bool(self._visit.marks & {origin.checksum, origin.fingerprint, self._old_digest})

    def check_edits(self) -> None:
        """Refuses if the file's network has edits of which the one to be saved knows nothing."""
        if not self._old.net or self._is_as_visited():
            return
        if self._visit and self._visit.is_source:
            self._refuse("Its network has been changed since you read it")
        elif self._old.digest not in ("", self._old_digest) and not is_untouched(self._path):
            self._refuse("Its network has been edited in another program")

    def _check_columns(self, net: Network) -> None:
        if self._old.net and not self._is_as_visited():
            lost = [
                f"{table}.{name}"
                for table in SCHEMA
                for name in own_columns(table, getattr(self._old.net, table))
                if name not in getattr(net, table)
            ]
            if lost:
                self._refuse(f"It has the column {listing(lost)}, which would be lost")

    def check_extras(self, rewritten: Collection[str]) -> None:
        for name, words in self._old.extras.items():
            if name in rewritten:
                self._refuse(f"Its table {name} holds {words}, which would be lost")

    def scenarios(self, net: Network, *, joins: bool = False) -> dict[str, Scenario]:
        """Returns the network's, with what others have done to the file's since its visit.

        If it `joins`, a network that never was in the file leaves the file's scenarios there.
        """
        ours, theirs = net.scenarios, self._old.net.scenarios if self._old.net else {}
        if self._visit and self._is_as_visited():
            common, is_shared = self._visit.scenarios, True
        else:
            common = {}
            is_shared = joins and bool(theirs) and digest(to_tables(net)) == self._old_digest
        merged, lost = dict(ours), []
        for name in theirs | common:
            was, mine, other = (plain(side.get(name)) for side in (common, ours, theirs))
            if other in (was, mine):
                continue
            if is_shared and mine == was and other:
                merged[name] = theirs[name]
            elif is_shared and mine == was:
                del merged[name]
            elif other and not (mine and not common and is_untouched(self._path)):
                lost.append(name)  # but a study may make its own scenarios anew
        if lost:
            self._refuse(f"It holds the scenario {listing(lost)}, which would be lost")
        if any(held.parent not in (BASE, *merged) for held in merged.values()) and merged != ours:
            self._refuse("Its scenarios have been changed since you read it")
            return ours
        return merged

    def write(self, net: Network, encoding: str, *, joins: bool) -> tuple[list[str], set[str]]:
        """Returns what there is to say, and the marks by which to know this state of the file."""
        tables = to_tables(net)
        if (own_digest := digest(tables)) != self._old_digest:
            self.check_edits()
            self._check_columns(net)
        if (scenarios := self.scenarios(net, joins=joins)) != net.scenarios:
            tables = to_tables(replace(net, scenarios=scenarios))
        same = {name for name, old in self._old_tables.items() if old.equals(tables[name])}
        same -= {SETTINGS_TABLE}
        self.check_extras(tables.keys() - same)
        tables = with_format(tables, own_digest, encoding)
        if self._path.suffix.lower() == ".xlsx":
            is_plain = not self._old.has_own_tables and not same & self._old.extras.keys()
            workbook.write_workbook(tables, self._path, () if is_plain else same, self._old)
        else:
            from watermain._formats.project.geopackage import write_project

            write_project(net, tables, self._path, same & self._old.extras.keys())
        others = [name for name, held in scenarios.items() if net.scenarios.get(name) is not held]
        notes = [f"The scenario {listing(others)}, saved by others, stays in {self._path.name}."]
        return notes * (bool(others) and not joins), {own_digest, checksum(self._path)}
