"""Unsaved work, kept in the user's state folder after every edit until it is saved or given up.

Each folder holds the network as it was opened, and `work.json` with the changes since then. That
is quick to write, and does not depend on the libraries of one release.
"""

import json
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from watermain._errors import InputError
from watermain._formats import read, write_quietly
from watermain._formats.writing import worded_failures, write_text
from watermain._network.changes import apply, differences
from watermain._network.history import Change, Scenario, Visit
from watermain._network.model import Network
from watermain._network.origin import encoding_of, set_encoding
from watermain._network.parts import items_of, put_items
from watermain._workbench.document import Document
from watermain._workbench.editing.family import sharing

_WORK, _FORMAT = "work.json", 1
_ORDERED = ("controls", "rules", "level_controls")  # a list of changes does not keep their order


def _home() -> Path:
    return user_state_path("watermain", appauthor=False) / "unsaved"


def _lock(folder: Path) -> FileLock:
    """The workbench that has the work open holds it."""
    return FileLock(folder.with_suffix(".lock"), timeout=0)


class Recovery:
    def __init__(self, start: Network, copy: Path | None, folder: Path | None = None) -> None:
        """`copy` is a file of our own that holds `start`, if there is one."""
        self._start, self._copy, self._folder = start, copy, folder or _home() / uuid4().hex
        self._lock = _lock(self._folder)

    def record(self, document: Document) -> None:
        version, folder = document.version, self._folder
        if document.is_saved:
            self.close(keeps_work=False)
            return
        with worded_failures(folder):
            if not folder.exists():
                folder.mkdir(0o700, parents=True)
                self._lock.acquire()
                self._keep_start()
        project = version.project
        work = {
            "format": _FORMAT,
            "name": document.name,
            "path": document.path and str(document.path),
            "last": version.words,
            "start": self._copy and self._copy.name,
            "encoding": encoding_of(self._start),
            "shown": version.scenario,
            "changes": [astuple(change) for change, _ in differences(self._start, project)],
            "ordered": {
                part: items_of(project, part)
                for part in _ORDERED
                if getattr(project, part) is not getattr(self._start, part)
            },
            "scenarios": _listed(project.scenarios),
            "visits": {
                path: [visit.is_source, _listed(visit.scenarios), sorted(visit.marks)]
                for path, visit in document.visits.items()
            },
        }
        write_text(folder / _WORK, json.dumps(work))

    def _keep_start(self) -> None:
        if self._copy and self._copy.exists():
            shutil.copytree(self._copy.parent, self._folder / "start")
        elif self._copy or any(differences(Network(), self._start)):
            self._copy = self._folder / "start" / "network.gpkg"
            self._copy.parent.mkdir()
            write_quietly(self._start.copy(), self._copy)

    def close(self, *, keeps_work: bool) -> None:
        if not (keeps_work and (self._folder / _WORK).exists()):
            shutil.rmtree(self._folder, ignore_errors=True)
        if self._lock.is_locked:
            self._lock.release()
            Path(self._lock.lock_file).unlink(missing_ok=True)


def copy_of(file: Path, scratch: Path) -> Path:
    """Another program may change the file itself before the first edit."""
    (folder := scratch / uuid4().hex).mkdir()
    with worded_failures(file):
        for part in filter(Path.is_file, (file, Path(f"{file}-wal"))):
            shutil.copyfile(part, folder / part.name)
    return folder / file.name


def left_over() -> Iterator[dict[str, Any]]:
    """Yields the unsaved work that no workbench has open, the newest first."""
    for file in sorted(_home().glob(f"*/{_WORK}"), key=lambda f: f.stat().st_mtime, reverse=True):
        with suppress(Timeout, OSError, ValueError), _lock(file.parent):
            work = json.loads(file.read_text("utf-8"))
            when = time.strftime("%Y-%m-%d %H:%M", time.localtime(file.stat().st_mtime))
            named = {name: work[name] for name in ("name", "path", "last")}
            yield named | {"key": file.parent.name, "when": when}


def _claimed(key: str) -> Path:
    if key not in [work["key"] for work in left_over()]:
        raise InputError("That work is open in another workbench, or gone. Look there.")
    return _home() / key


def discard(key: str) -> None:
    shutil.rmtree(folder := _claimed(key), ignore_errors=True)
    folder.with_suffix(".lock").unlink(missing_ok=True)


def recover(key: str) -> tuple[Document, Recovery]:
    work = json.loads(((folder := _claimed(key)) / _WORK).read_text("utf-8"))
    if work["format"] > _FORMAT:
        raise InputError("A later release of watermain kept this work. Recover it with that one.")
    copy = work["start"] and folder / "start" / work["start"]
    start = read(copy, encoding=work["encoding"]) if copy else Network()
    set_encoding(start, work["encoding"])
    apply(project := start.copy(), [Change(*change) for change in work["changes"]])
    for part, items in work["ordered"].items():
        put_items(project, part, items)
    project.scenarios = _scenarios(work["scenarios"])
    (project := sharing(start, project))._origin = start._origin
    document = Document(project, work["name"], work["path"] and Path(work["path"]), work["shown"])
    document.saved = None
    document.visits = {
        path: Visit(is_source, _scenarios(scenarios), set(marks))
        for path, (is_source, scenarios, marks) in work["visits"].items()
    }
    (recovery := Recovery(start, copy, folder))._lock.acquire()
    return document, recovery


def _listed(scenarios: Mapping[str, Scenario]) -> dict[str, Any]:
    return {name: astuple(held) for name, held in scenarios.items()}


def _scenarios(listed: Mapping[str, Any]) -> dict[str, Scenario]:
    return {
        name: Scenario(parent, tuple(Change(*change) for change in changes), description)
        for name, (parent, changes, description) in listed.items()
    }
