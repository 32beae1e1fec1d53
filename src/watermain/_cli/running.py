"""What every command does around its study: read, show progress, write, and word the errors."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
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


@dataclass
class Output:
    as_json: bool
    paths: Sequence[Path] | None
    units: str | None
    save: Path | None = None
    save_scenario: str | None = None
    overwrite: bool | None = False
    # The file that was opened, and the scenario in it that is studied.
    _project: tuple[Path, Network, str] | None = None

    def open(self, path: Path, scenario: str | None) -> Network:
        """The network to study."""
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
        return net if scenario is None else net.scenario(scenario)

    def check(self, inputs: Sequence[object]) -> None:
        """Refuse before the work, not after it."""
        from watermain._formats import check_network_path
        from watermain._views.export import check_result_path

        one_of((self.units or "si").lower(), ("si", "us"), "system of units")
        for path in self.paths or ():
            check_result_path(path)
        if self.save:
            check_network_path(self.save)
        for path in filter(None, [*(self.paths or ()), self.save]):
            check_target(path, inputs, bool(self.overwrite) and path is self.save)

    def deliver(self, result: Result) -> None:
        from watermain._formats import write_quietly
        from watermain._views.export import json_text
        from watermain._views.terminal import as_text, show

        written = list(self.paths or ())
        changed, target = result.network, self.save
        if changed and self._project and self.save_scenario is not None:
            source, project, parent = self._project
            project.add_scenario(
                self.save_scenario,
                changed,
                parent=parent,
                description=f"Proposed by {result.study}",
            )
            if left_out := changed.scenarios.keys() - project.scenarios.keys():
                result.warnings.append(f"Only --save alone stores {listing(sorted(left_out))}.")
            changed, target = project, target or source
        if changed and target:
            result.warnings += write_quietly(changed, target)
            written.append(target)
        for path in self.paths or ():
            result.save(path, self.units)
        if self.as_json:
            print(json_text(result))
            return
        console = Console(highlight=False)
        if not console.is_terminal:
            console.width = max(console.width, 120)
        show(result, self.units, console)
        if written:
            console.print(as_text(f"\nWrote {', '.join(map(str, written))}."))


def check_target(path: Path, inputs: Sequence[object], may_overwrite: bool) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    names = [str(s) for s in inputs if isinstance(s, Path | str)]
    names += [name.rpartition(":")[0] for name in names]  # FILE:LAYER
    sources = list(filter(os.path.exists, names))
    if not may_overwrite and path.exists() and any(map(path.samefile, sources)):
        raise InputError(f"{path} is an input. Choose another name, or for a network --overwrite.")


def check_scenario_home(path: Path) -> None:
    if path.suffix.lower() not in (".gpkg", ".xlsx"):
        raise InputError(f"{path} cannot hold scenarios. Add --save with a project file (.gpkg).")


def check_scenario_name(net: Network, name: str, may_overwrite: bool | None) -> None:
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
