"""Opening and saving, the way back, and the scenarios."""

import asyncio
import re
from functools import partial
from pathlib import Path

from watermain._errors import InputError, one_of
from watermain._formats import NETWORK_ENDINGS, read
from watermain._formats.files import is_same_file
from watermain._formats.saving import save_network
from watermain._formats.text import known_encoding, text_encoding
from watermain._formats.visits import visit_to
from watermain._network.history import BASE, Visit
from watermain._network.model import Network
from watermain._network.options import Options
from watermain._studies.demo.town import demo_town
from watermain._workbench import recovery
from watermain._workbench.backdrop import read_backdrop
from watermain._workbench.bench import Bench
from watermain._workbench.questions import Question

_PLAIN_NAME = re.compile(r"[^\x00-\x1f/\\:*?\"<>|.][^\x00-\x1f/\\:*?\"<>|]{0,150}")
_MAY_REPLACE = " Choose another name, or replace it with `overwrite=True`."


def plain_name(name: str) -> str:
    """Returns one that cannot lead out of a folder."""
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be a file's name. Give one without a folder.")
    return name


def network_to_save(bench: Bench, name: str) -> Network:
    """An .inp file holds no scenarios, so it gets the one that is shown."""
    ending = one_of(Path(name).suffix.lower(), NETWORK_ENDINGS, "file's ending")
    return bench.arrays.net if ending == ".inp" else bench.opened.version.project


def _ask_before_leaving(bench: Bench, answer: str) -> None:
    if bench.document and not bench.document.is_saved and answer not in ("keep", "discard"):
        text = f"{bench.document.name} has unsaved edits. Kept ones are listed under Open."
        raise Question(text, {"keep": "Keep them for later", "discard": "Discard them"})


def take_up(
    bench: Bench,
    project: Network,
    name: str,
    answer: str,
    source: Path | None = None,
    encoding: str | None = None,
) -> None:
    """Opens a project that has no file of the user's, in the place of the open one."""
    opening = bench.opening_of(project, name, source=source)
    _ask_before_leaving(bench, answer)
    bench.let_go(keeps_work=answer != "discard")
    bench.open(*opening, encoding)


async def open_new(bench: Bench, units: str = "si", answer: str = "") -> None:
    options = Options("GPM", "PSI") if units == "us" else Options()
    take_up(bench, Network(options=options), "new.gpkg", answer)
    bench.units = None


async def open_demo(bench: Bench, answer: str = "") -> None:
    take_up(bench, demo_town(), "demo-town.gpkg", answer)


async def open_upload(bench: Bench, name: str, encoding: str = "", answer: str = "") -> None:
    """Without an encoding, that of `view` holds."""
    _ask_before_leaving(bench, answer)
    named = known_encoding(encoding) if encoding else bench.usual_encoding
    project = await bench.quick.run(partial(_read_in, named, plain_name(name)))
    take_up(bench, project, name, answer, bench.uploads / name, named)


def _read_in(encoding: str | None, name: str) -> Network:
    with text_encoding(encoding):
        return read(name)


async def recover(bench: Bench, key: str, answer: str = "") -> None:
    _ask_before_leaving(bench, answer)
    opening = recovery.recover(key)
    bench.let_go(keeps_work=answer != "discard")
    bench.open(*opening)


async def discard(bench: Bench, key: str, answer: str = "") -> None:
    if not answer:
        raise Question("These unsaved edits will be gone for good.", {"discard": "Discard them"})
    recovery.discard(key)


async def save(bench: Bench, name: str, answer: str = "") -> list[str]:
    """To the user's own file, or beside it under a name that no other file has."""
    document = bench.opened
    path = (document.path.parent if document.path else bench.folder) / plain_name(name)
    net, version = network_to_save(bench, name), document.version
    is_own = document.path is not None and is_same_file(path, document.path)
    is_whole = net is version.project or not version.project.scenarios
    if path.exists() and not (is_own or visit_to(path, document.visits)):
        raise InputError(f"There is a file {name} already. Choose another name.")
    if is_own and not is_whole and version.scenario != BASE:
        raise InputError(
            f"{name} holds the base, and the scenario {version.scenario} would take its place. "
            "Choose another name, or save all as a project."
        )
    last = visit_to(path, document.visits) or Visit(is_source=True)  # a model, and no output
    try:
        saving = partial(save_network, net, path, last, overwrite=answer == "replace")
        notes, visit = await asyncio.to_thread(saving)
    except InputError as error:
        if not (reason := error.problems[0].text).endswith(_MAY_REPLACE):
            raise
        text = f"{name}: {reason.removesuffix(_MAY_REPLACE)} To keep both, save under another name."
        raise Question(text, {"replace": "Replace it"}) from None
    document.visits = {p: v for p, v in document.visits.items() if v is not last} | {
        str(path): visit
    }
    if is_whole:
        document.mark_saved(path, version.project)
    else:
        notes.append(f"It holds {version.scenario} alone. Save as a project to keep all scenarios.")
    return [f"Saved {path}.", *notes]


async def set_units(bench: Bench, units: str) -> None:
    bench.units = "us" if one_of(units, ("si", "us"), "system of units") == "us" else "si"


async def set_backdrop(bench: Bench, name: str | None, answer: str = "") -> None:
    """The answer names one of the file's layers."""
    if name is None:
        bench.backdrop = None
    else:
        job = partial(read_backdrop, Path(plain_name(name)), answer, bench.arrays, bench.frame)
        bench.backdrop = await bench.quick.run(job)


async def step(bench: Bench, by: int) -> None:
    bench.opened.go(by)


async def show_scenario(bench: Bench, name: str, answer: str = "") -> None:
    bench.opened.show(name, answer)


async def add_scenario(bench: Bench, name: str) -> None:
    bench.opened.branch(name.strip())


async def remove_scenario(bench: Bench, name: str) -> None:
    bench.opened.remove(name)


async def merge_scenario(bench: Bench, answer: str = "") -> list[str]:
    return bench.opened.merge(answer)
