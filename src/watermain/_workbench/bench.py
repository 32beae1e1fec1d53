"""All that the server remembers, so that a reload of the page loses nothing."""

import asyncio
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from pathlib import Path
from typing import Any, Literal

from watermain._errors import InputError, WatermainError
from watermain._formats.text import named_encoding
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._studies.result import Result
from watermain._views.brief import brief_of
from watermain._views.display import Display
from watermain._workbench import jobs
from watermain._workbench.document import Document
from watermain._workbench.fields import Field, model_fields, result_fields, run_fields
from watermain._workbench.frame import Frame
from watermain._workbench.runner import CancelledError, Runner

_MOST_RESULTS = 20


@dataclass
class Finding:
    """A result, and the version of the model that it is about."""

    result: Result
    version: int
    is_listed: bool
    title: str

    @cached_property
    def fields(self) -> dict[str, Field]:
        return result_fields(self.result)


@dataclass
class Picture:
    """What the map can show of one version of the model."""

    version: int
    fields: dict[str, Field]
    warnings: list[str]


class Bench:
    def __init__(self, folder: Path) -> None:
        """New files are saved in `folder`."""
        self.folder = folder
        self._scratch = tempfile.TemporaryDirectory(prefix="watermain-", ignore_cleanup_errors=True)
        self.uploads = Path(self._scratch.name)
        self.usual_encoding = named_encoding.get()
        # A long study must not hold up the map.
        self.studies, self.quick = (Runner(self.uploads, self.usual_encoding) for _ in range(2))
        self.document: Document | None = None
        self.units: Literal["si", "us"] | None = None
        self.findings: dict[int, Finding] = {}
        self.backdrop: dict[str, Any] | None = None
        self.job: asyncio.Task[None] | None = None
        self.outcome: dict[str, Any] = {}  # of the last job
        self._numbers, self._picture = count(1), Picture(0, {}, [])

    def close(self) -> None:
        self.studies.stop()
        self.quick.stop()
        self._scratch.cleanup()

    def open(
        self, project: Network, name: str, path: Path | None, encoding: str | None = None
    ) -> None:
        """`encoding` is that of the files that its studies read."""
        document = Document(project, name, path)
        self.studies.encoding = self.quick.encoding = encoding or self.usual_encoding
        self.frame, self.document = Frame(document.arrays), document
        self.findings, self.backdrop, self.opening = {}, None, next(self._numbers)

    @property
    def opened(self) -> Document:
        if self.document is None:
            raise InputError("No network is open. Open one first.")
        return self.document

    @property
    def arrays(self) -> Arrays:
        return self.opened.arrays

    @property
    def display(self) -> Display:
        return Display(self.document.arrays.net if self.document else Network(), self.units)

    def keep(self, result: Result, version: int, *, is_listed: bool = True) -> int:
        """Of those that are not listed, only the last stays."""
        kept = [entry for entry in self.findings.items() if entry[1].is_listed][-_MOST_RESULTS:]
        title, number = brief_of(result, self.display).title, next(self._numbers)
        if is_listed:
            title = unused_id(title, [finding.title for _, finding in kept])
        self.findings = dict(kept) | {number: Finding(result, version, is_listed, title)}
        return number

    def finding(self, number: int) -> Finding:
        if number not in self.findings:
            raise InputError("That result is no longer kept. Run the study again.")
        return self.findings[number]

    def start(
        self,
        title: str,
        job: Callable[[], Any],
        finish: Callable[[Any], dict[str, Any]],
        spelling: Callable[[str], str] = str,
    ) -> None:
        """Run a long job. What `finish` makes of its result becomes the outcome."""
        if self.job:
            raise InputError("A study is running. Wait for it, or cancel it.")
        document = self.document

        async def work() -> None:
            try:
                result = await self.studies.run(job)
                self.outcome = finish(result) if self.document is document else {}
            except CancelledError:
                self.outcome = {}
            except WatermainError as error:
                partial_result = getattr(error, "result", None)
                is_kept = partial_result is not None and title != "compare"
                self.outcome = finish(partial_result) if is_kept else {}
                self.outcome["error"] = spelling(str(error))
            finally:
                self.job = None

        self.outcome, self.job = {}, asyncio.create_task(work(), name=title)

    async def picture(self) -> Picture:
        """The model's data, and its run."""
        while self._picture.version != (version := self.opened.version.number):
            arrays = self.arrays
            fields = {f"model/{key}": field for key, field in model_fields(arrays).items()}
            try:
                run = await self.quick.run(partial(jobs.run_for_map, arrays.net))
                warnings = [text.replace("`duration_s`", "duration") for text in run.warnings]
                if {"head_m", "flow_lps"} <= run.tables.keys() and len(run.head_m):
                    fields = {f"run/{key}": f for key, f in run_fields(run).items()} | fields
            except WatermainError as error:
                warnings = [*arrays.net.warnings, *str(error).split("\n  ")]
            self._picture = Picture(version, fields, warnings)
        return self._picture

    async def fields(self) -> dict[str, Field]:
        return (await self.picture()).fields | {
            f"{number}/{key}": field
            for number, finding in reversed(self.findings.items())
            if finding.is_listed
            for key, field in finding.fields.items()
        }
