"""The project that is open: its scenarios, the one that is shown, and the way back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from pathlib import Path

from watermain._errors import InputError, Problem
from watermain._formats.visits import visits
from watermain._network.arrays import Arrays
from watermain._network.history import BASE, Scenario
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.origin import origin_in
from watermain._network.scenarios import lineage
from watermain._network.validation import assumption_warnings, find_faults
from watermain._workbench.editing.family import Family, descendants, with_scenarios
from watermain._workbench.editing.ids import free_id
from watermain._workbench.editing.references import drop_loose_links
from watermain._workbench.questions import Question

_MOST_STEPS_BACK = 200
_numbers = count(1)


@dataclass(frozen=True)
class Version:
    """`numbers` tell each scenario's model from every other. Nothing is changed in place."""

    project: Network
    scenario: str
    numbers: Mapping[str, int]
    words: str  # what led here

    @property
    def number(self) -> int:
        return self.numbers[self.scenario]


class Document:
    def __init__(self, project: Network, name: str, path: Path | None, shown: str = BASE) -> None:
        """`path` is the user's own file, if the project came from one."""
        if loose := drop_loose_links(project.copy()):
            raise InputError(f"In {name}, the {loose[0]} lacks a node. Mend that in the file.")
        self.name, self.path, self._origin = name, path, project._origin
        self.visits = visits(project)
        assumed = assumption_warnings(project)  # which are found afresh after each edit
        project.warnings = [text for text in project.warnings if text not in assumed]
        numbers = {each: next(_numbers) for each in (BASE, *project.scenarios)}
        self._versions, self._at = [Version(project, shown, numbers, "")], 0
        self.saved: Network | None = project

    @property
    def version(self) -> Version:
        return self._versions[self._at]

    @cached_property
    def arrays(self) -> Arrays:
        self.version.project._origin = self._origin  # edits and merges make new projects
        model = self.version.project.scenario(self.version.scenario)
        model.warnings += assumption_warnings(model)
        return Arrays(model)

    @property
    def is_saved(self) -> bool:
        return self.version.project is self.saved

    def mark_saved(self, path: Path, project: Network) -> None:
        """The file holds that whole project, and is from now on the one that reports name."""
        self.name, self.path, self.saved = path.name, path, project
        self._origin = origin_in(path, project)
        self.go(0)

    def steps(self) -> tuple[str | None, str | None]:
        """Returns what undo and redo would do."""
        ahead = self._versions[self._at + 1 :]
        return self.version.words if self._at else None, ahead[0].words if ahead else None

    def go(self, steps: int) -> None:
        self._at = min(max(self._at + steps, 0), len(self._versions) - 1)
        self.__dict__.pop("arrays", None)

    def _push(self, project: Network, shown: str, words: str, numbers: Mapping[str, int]) -> None:
        """`numbers` are those of the models that stay as they were."""
        project._origin = self._origin  # with the encoding, which a save needs
        numbers = {each: numbers.get(each) or next(_numbers) for each in (BASE, *project.scenarios)}
        kept = self._versions[: self._at + 1][-_MOST_STEPS_BACK:]
        self._versions, self._at = [*kept, Version(project, shown, numbers, words)], len(kept) - 1
        self.go(1)

    def _numbers_beside(self, name: str) -> dict[str, int]:
        changed = {name, *descendants(self.version.project, name)}
        return {each: n for each, n in self.version.numbers.items() if each not in changed}

    def check(self, changed: Network) -> None:
        """Refuses the faults that the shown model does not have yet."""
        if faults := [fault.text for fault in find_faults(Arrays(changed))]:
            known = {fault.text for fault in find_faults(self.arrays)}
            if problems := [Problem(text) for text in faults if text not in known]:
                raise InputError(problems)

    def change(
        self, changed: Network, words: str, losses: list[str] | None = None, answer: str = ""
    ) -> list[str]:
        """Stores the shown model's new form, and any new scenarios of it. Returns what to tell.

        `losses` are what goes with the change, of which the user may not have thought.
        """
        self.check(changed)
        name, family = self.version.scenario, Family(self.version.project)
        family.change(name, self.arrays.net, changed)
        _ask(words, [*(losses or ()), *family.losses], answer)
        self._push(
            _adopting(family.project, name, changed), name, words, self._numbers_beside(name)
        )
        return family.notes

    def rename(self, kind: str, old: str, new: str) -> list[str]:
        name, family = self.version.scenario, Family(self.version.project)
        family.rename(name, kind, old, new := free_id(self.arrays.net, kind, new))
        self._push(family.project, name, f"rename {old} to {new}", self._numbers_beside(name))
        return family.notes

    def show(self, name: str, answer: str = "") -> None:
        """One that another program has left with links in the air is mended first."""
        family, numbers = Family(self.version.project), self.version.numbers
        if drop_loose_links(family.project.scenario(name)):
            family.mend(name, {})
            _ask(f"show {name}", family.losses, answer)
            numbers = self._numbers_beside(name)
        self._push(family.project, name, f"show {name}", numbers)

    def branch(self, name: str, changed: Network | None = None) -> None:
        """Adds a scenario under the shown one, and shows it."""
        if name in (project := with_scenarios(self.version.project)).scenarios:
            raise InputError(f"There is a scenario {name} already. Choose another name.")
        project.add_scenario(name, changed or (), parent=self.version.scenario)
        numbers = {**self.version.numbers, name: 0 if changed else self.version.number}
        project = _adopting(project, name, changed) if changed else project
        self._push(project, name, f"add the scenario {name}", numbers)

    def remove(self, name: str) -> None:
        old = self.version
        (project := with_scenarios(old.project)).remove_scenario(name)
        shown = old.project.scenarios[name].parent if name == old.scenario else old.scenario
        self._push(project, shown, f"remove the scenario {name}", old.numbers)

    def merge(self, answer: str = "") -> list[str]:
        """Makes the shown scenario's changes part of its parent. Returns what to tell."""
        old, name = self.version.project, self.version.scenario
        if name == BASE:
            raise InputError("The base has no parent. Show a scenario first.")
        parent, heirs = old.scenarios[name].parent, descendants(old, name)
        others = {n: held for n, held in old.scenarios.items() if n != name and n not in heirs}
        family, words = Family(replace(old, scenarios=others)), f"merge {name} into {parent}"
        family.change(parent, old.scenario(parent), self.arrays.net.copy())
        _ask(words, family.losses, answer)
        (project := with_scenarios(family.project)).scenarios |= {
            heir: replace(held, parent=parent)
            if (held := old.scenarios[heir]).parent == name
            else held
            for heir in heirs
        }
        same = {heir: self.version.numbers[heir] for heir in heirs} | {parent: self.version.number}
        self._push(project, parent, words, self._numbers_beside(parent) | same)
        return family.notes


def _adopting(project: Network, parent: str, proposal: Network) -> Network:
    """With the scenarios that a study has made, under names of their own."""
    project, names = with_scenarios(project), {BASE: parent}
    for *_, name in sorted(lineage(proposal, each) for each in proposal.scenarios):
        held, names[name] = proposal.scenarios[name], name
        if held != project.scenarios.get(name):
            names[name] = unused_id(name, project.scenarios)
            own = Scenario(names[held.parent], held.changes, held.description)
            project.scenarios[names[name]] = own
    return project


def _ask(words: str, losses: list[str], answer: str) -> None:
    if losses and answer != "remove":
        text = "\n• ".join([f"To {words} would also remove:", *losses])
        raise Question(text, {"remove": "Remove them too"})
