"""The project that is open: its scenarios, the one that is shown, and the way back."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from watermain._errors import InputError, Problem
from watermain._formats.visits import visits
from watermain._network.arrays import Arrays
from watermain._network.history import BASE
from watermain._network.model import Network
from watermain._network.origin import origin_in
from watermain._network.validation import find_faults

EDITS = "edits"  # the scenario that takes the changes to the base

_MOST_STEPS_BACK = 200
_numbers = count(1)


@dataclass(frozen=True)
class Version:
    """`number` tells the shown model from every other. The tables are never changed in place."""

    project: Network
    scenario: str
    number: int
    words: str  # what led here


class Document:
    def __init__(self, project: Network, name: str, path: Path | None) -> None:
        """`path` is the user's own file, if the project came from one."""
        self.name, self.path, self._origin = name, path, project._origin
        self.visits = visits(project)
        first = Version(project, EDITS if EDITS in project.scenarios else BASE, next(_numbers), "")
        self._versions, self._at, self._saved = [first], 0, project

    @property
    def version(self) -> Version:
        return self._versions[self._at]

    @cached_property
    def arrays(self) -> Arrays:
        self.version.project._origin = self._origin  # edits and merges make new projects
        return Arrays(self.version.project.scenario(self.version.scenario))

    @property
    def is_saved(self) -> bool:
        return self.version.project is self._saved

    def mark_saved(self, path: Path, *, is_whole: bool) -> None:
        """A file that holds the whole project is from now on the one that reports name."""
        if is_whole:
            self._origin = origin_in(path, self.version.project)
            self.go(0)
        self.name, self.path, self._saved = path.name, path, self.version.project

    def steps(self) -> tuple[str | None, str | None]:
        """Returns what undo and redo would do."""
        ahead = self._versions[self._at + 1 :]
        return self.version.words if self._at else None, ahead[0].words if ahead else None

    def go(self, steps: int) -> None:
        self._at = min(max(self._at + steps, 0), len(self._versions) - 1)
        self.__dict__.pop("arrays", None)

    def _push(self, project: Network, scenario: str, words: str, *, is_same: bool = False) -> None:
        project.scenario(scenario)  # refuses one that cannot be made
        project._origin = self._origin  # with the encoding, which a save needs
        number = self.version.number if is_same else next(_numbers)
        kept = self._versions[: self._at + 1][-_MOST_STEPS_BACK:]
        self._versions = [*kept, Version(project, scenario, number, words)]
        self._at = len(kept) - 1
        self.go(1)

    def _draft(self) -> Network:
        return replace(self.version.project, scenarios=dict(self.version.project.scenarios))

    def change(self, changed: Network, words: str) -> None:
        """Store the shown model's new form. The base itself is never edited."""
        known = {fault.text for fault in find_faults(self.arrays)}
        if faults := [f.text for f in find_faults(Arrays(changed)) if f.text not in known]:
            raise InputError([Problem(text) for text in faults])
        project, name = self._draft(), self.version.scenario
        if name == BASE:
            name = next(
                n
                for n in (EDITS, *map("edits {}".format, range(2, 999)))
                if n not in project.scenarios
            )
            project.add_scenario(name, changed)
        else:
            held = project.scenarios[name]
            project.add_scenario(name, changed, parent=held.parent, description=held.description)
        self._push(project, name, words)

    def show(self, name: str) -> None:
        self._push(self.version.project, name, f"show {name}")

    def branch(self, name: str) -> None:
        if name in (project := self._draft()).scenarios:
            raise InputError(f"There is a scenario {name} already. Choose another name.")
        project.add_scenario(name, parent=self.version.scenario)
        self._push(project, name, f"add the scenario {name}", is_same=True)

    def remove(self, name: str) -> None:
        (project := self._draft()).remove_scenario(name)
        is_shown = name == self.version.scenario
        shown = self.version.project.scenarios[name].parent if is_shown else self.version.scenario
        self._push(project, shown, f"remove the scenario {name}", is_same=not is_shown)

    def merge(self) -> None:
        """Make the shown scenario's changes part of its parent."""
        old, name = self.version.project, self.version.scenario
        if name == BASE:
            raise InputError("The base has no parent. Show a scenario first.")
        parent = old.scenarios[name].parent
        project = self.arrays.net.copy() if parent == BASE else self._draft()
        project.scenarios = {
            other: replace(held, parent=parent) if held.parent == name else held
            for other, held in old.scenarios.items()
            if other != name
        }
        if held := project.scenarios.get(parent):
            project.add_scenario(
                parent, self.arrays.net, parent=held.parent, description=held.description
            )
        self._push(project, parent, f"merge {name} into {parent}", is_same=True)
