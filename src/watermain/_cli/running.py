"""What every command does around its study: read, show progress, write, and word the errors."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console
from rich.progress import Progress

import watermain as wm
from watermain._errors import InputError, Interrupted, SolveError, listing, one_of

if TYPE_CHECKING:
    from watermain._network.model import Network
    from watermain._studies.result import Result

VIOLATIONS, BAD_INPUT, NO_SOLUTION, STOPPED = 1, 2, 3, 130
_WITHOUT_A_NETWORK = ("build", "demo")  # to begin with


@dataclass
class Output:
    as_json: bool
    paths: Sequence[Path] | None
    units: str | None
    save: Path | None = None
    save_scenario: str | None = None
    overwrite: bool = False
    study: str = ""
    # The file that was opened, and the scenario in it that is studied.
    _project: tuple[Path, Network, str] | None = None
    _inputs: set[str] = field(default_factory=set)

    def open(self, path: Path, scenario: str | None) -> Network:
        """The network to study."""
        from watermain._formats.writing import check_writable
        from watermain._network.model import BASE

        net, target = wm.read(path), self.save or path
        self._project = path, net, scenario or BASE
        if self.save_scenario is not None:
            check_scenario_home(target)
            check_scenario_name(net, self.save_scenario, self.overwrite)
            net.copy().add_scenario(self.save_scenario, parent=scenario or BASE)
        elif scenario and self.save and self.save.exists() and self.save.samefile(path):
            raise InputError(
                "That would put one scenario in place of the whole project. Use --save-scenario."
            )
        studied = net if scenario is None else net.scenario(scenario)
        if self.save_scenario is not None:
            check_writable(target)
            self._check_saving(target, net)
        elif self.save:
            self._check_saving(target, studied)
        return studied

    def _check_saving(self, target: Path, start: Network) -> None:
        from watermain._formats.saving import check_saving

        if not self.overwrite:
            # `demands` makes scenarios of its own, which may be just those that the file holds.
            is_known = self.study != "demands" or self.save_scenario is not None
            check_saving(target, start, has_its_scenarios=is_known, adds=self.save_scenario)

    def check(self, inputs: Sequence[object]) -> None:
        """Refuse before the work, not after it."""
        from watermain._studies.recipe import input_files
        from watermain._views.export import check_result_path
        from watermain._views.table_names import TABLE_NAMES
        from watermain._views.targets import check_target

        one_of((self.units or "si").lower(), ("si", "us"), "system of units")
        self._inputs = set(input_files(inputs))
        for path in self.paths or ():
            check_result_path(path)
            if self.save and path.resolve() == self.save.resolve():
                raise InputError(f"{path} cannot hold both the result and the network. Name two.")
            check_target(path, self._inputs, self.overwrite, TABLE_NAMES.get(self.study, ()))
        if self.save:
            check_network_target(self.save, inputs, self.overwrite)
            if self.study in _WITHOUT_A_NETWORK:
                self._check_saving(self.save, wm.Network())

    def deliver(self, result: Result) -> None:
        from watermain._views.export import json_text, save
        from watermain._views.terminal import as_text, show

        result._inputs |= self._inputs
        try:
            saved = self._save_network(result)
        finally:  # the answer of a long study is not to be lost with it
            for path in self.paths or ():
                result.warnings += save(result, path, self.units, overwrite=self.overwrite)
        written = [*(self.paths or ()), *filter(None, [saved])]
        if self.as_json:
            print(json_text(result))
            return
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = max(console.width, 120)
        show(result, self.units, console)
        if written:
            console.print(as_text(f"\nWrote {', '.join(map(str, written))}."))

    def _save_network(self, result: Result) -> Path | None:
        """Returns where it went, if anywhere."""
        from watermain._formats import write_quietly

        changed, name = result.network, self.save_scenario
        if not changed:
            return None
        if name is None or not self._project:
            if self.save:
                result.warnings += write_quietly(changed, self.save, overwrite=self.overwrite)
            return self.save
        # The changes are to the network as it was studied, which others may have changed since.
        source, studied, parent = self._project
        studied.add_scenario(
            name, changed, parent=parent, description=f"Proposed by {result.study}"
        )
        if left_out := changed.scenarios.keys() - studied.scenarios.keys():
            result.warnings.append(f"Only --save alone stores {listing(sorted(left_out))}.")
        with changing_project(source, self.save or source, self.overwrite) as project:
            check_scenario_name(project, name, self.overwrite)
            project.scenarios[name] = studied.scenarios[name]
            project.scenario(name)  # refuses one whose parent has been removed
        return self.save or source


@contextmanager
def changing_project(source: Path, target: Path, overwrite: bool) -> Iterator[Network]:
    """The project as it is now, which is then saved. Other commands wait meanwhile."""
    from watermain._formats import write_quietly
    from watermain._formats.writing import locked

    with locked(target):
        yield (project := wm.read(source))
        write_quietly(project, target, overwrite=overwrite, joins=True)


def check_network_target(path: Path, inputs: Sequence[object], may_overwrite: bool) -> None:
    from watermain._formats import check_network_path
    from watermain._formats.files import is_same_file
    from watermain._formats.writing import check_writable
    from watermain._studies.recipe import input_files

    check_network_path(path)
    check_writable(path)
    if not may_overwrite and any(is_same_file(path, source) for source in input_files(inputs)):
        raise InputError(f"{path} is an input. Choose another name, or --overwrite.")


def check_scenario_home(path: Path) -> None:
    if path.suffix.lower() not in (".gpkg", ".xlsx"):
        raise InputError(f"{path} cannot hold scenarios. Add --save with a project file (.gpkg).")


def check_scenario_name(net: Network, name: str, may_overwrite: bool) -> None:
    if name in net.scenarios and not may_overwrite:
        raise InputError(
            f"There is a scenario {name} already. Choose another name, or --overwrite."
        )


def run(study: Callable[[], Result], output: Output, inputs: Sequence[object] = ()) -> Result:
    with worded_errors():
        output.check(inputs)
        try:
            with _progress_bar():
                result = study()
        except (SolveError, Interrupted) as error:
            if error.result is not None:
                output.deliver(error.result)
            raise
        output.deliver(result)
    return result


@contextmanager
def worded_errors() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        Console(stderr=True).print("Stopped.")
        raise typer.Exit(STOPPED) from None
    except (InputError, SolveError) as error:
        from watermain._views.terminal import as_text

        Console(stderr=True).print(
            as_text("Error: ", "red") + as_text(str(error), "default"), soft_wrap=True
        )
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION) from None


@contextmanager
def _progress_bar() -> Iterator[None]:
    from watermain._studies.progress import progress_listener

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        row = bar.add_task("Working", total=None)

        def show(task: str, done: float, total: float) -> None:
            if task:
                bar.update(row, description=task, completed=done, total=total)

        token = progress_listener.set(show)
        try:
            yield
        finally:
            progress_listener.reset(token)
