"""What every command does around its study: read, show progress, write, and word the errors."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.progress import Progress

import watermain as wm
from watermain._errors import InputError, SolveError, one_of

if TYPE_CHECKING:
    from watermain._studies.result import Result

BAD_INPUT, NO_SOLUTION = 2, 3


@dataclass(frozen=True)
class Output:
    as_json: bool
    paths: Sequence[Path] | None
    units: str | None
    save: Path | None = None
    overwrite: bool = False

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
            check_target(path, inputs, self.overwrite)

    def deliver(self, result: Result) -> None:
        from watermain._formats import write_quietly
        from watermain._views.export import json_text
        from watermain._views.terminal import as_text, show

        written = list(self.paths or ())
        if self.save and result.network:
            result.warnings += write_quietly(result.network, self.save)
            written.append(self.save)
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
    sources = [Path(s) for s in inputs if isinstance(s, Path | str) and os.path.exists(s)]  # noqa: PTH110
    if not may_overwrite and path.exists() and any(map(path.samefile, sources)):
        raise InputError(f"{path} is an input. Choose another name, or for a network --overwrite.")


def run_study(name: str, net: Path, output: Output, *arguments: Any, **options: Any) -> None:
    def study() -> Result:
        result: Result = getattr(wm, name)(wm.read(net), *arguments, **options)
        return result

    run(study, output, [net, *options.values()])


def run(study: Callable[[], Result], output: Output, inputs: Sequence[object] = ()) -> None:
    try:
        output.check(inputs)
        try:
            with _progress_bar():
                result = study()
        except SolveError as error:
            if error.result is not None:
                output.deliver(error.result)
            raise
        output.deliver(result)
    except (InputError, SolveError) as error:
        from watermain._views.terminal import as_text

        Console(stderr=True).print(
            as_text("Error: ", "red") + as_text(str(error), "default"), soft_wrap=True
        )
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION) from None


@contextmanager
def _progress_bar() -> Iterator[None]:
    from watermain._studies.parallel import progress_listener

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        row = bar.add_task("Working", total=None)
        token = progress_listener.set(
            lambda task, done, total: bar.update(row, description=task, completed=done, total=total)
        )
        try:
            yield
        finally:
            progress_listener.reset(token)
