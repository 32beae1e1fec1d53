"""Opening, editing and saving."""

import asyncio
import re
from functools import partial
from pathlib import Path
from typing import Any

from watermain._errors import InputError, one_of
from watermain._formats import NETWORK_ENDINGS, read
from watermain._formats.files import is_same_file
from watermain._formats.saving import save_network
from watermain._formats.text import known_encoding, text_encoding
from watermain._formats.visits import visit_to
from watermain._network.history import BASE, Visit
from watermain._network.model import Network
from watermain._studies.demo.town import demo_town
from watermain._studies.scenarios.study import scenarios
from watermain._workbench import edits
from watermain._workbench.backdrop import read_backdrop
from watermain._workbench.bench import Bench

_PLAIN_NAME = re.compile(r"[^\x00-\x1f/\\:*?\"<>|.][^\x00-\x1f/\\:*?\"<>|]{0,150}")


def plain_name(name: str) -> str:
    """Returns one that cannot lead out of a folder."""
    if not _PLAIN_NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot be a file's name. Give one without a folder.")
    return name


def network_to_save(bench: Bench, name: str) -> Network:
    """An .inp file holds no scenarios, so it gets the one that is shown."""
    ending = one_of(Path(name).suffix.lower(), NETWORK_ENDINGS, "file's ending")
    return bench.arrays.net if ending == ".inp" else bench.opened.version.project


async def state(bench: Bench) -> dict[str, Any]:
    if (document := bench.document) is None:
        return {"name": None}
    version, tree = document.version, scenarios(document.version.project).scenarios
    rows = tree[["id", "depth", "changes", "parent"]].to_numpy().tolist()
    return {
        "name": document.name,
        "opening": bench.opening,
        "version": version.number,
        "scenario": version.scenario,
        "scenarios": [[BASE, 0, 0, None], *rows],
        "is_saved": document.is_saved,
        "has_file": document.path is not None,
        "steps": document.steps(),
        "units": "us" if bench.display.is_us else "si",
    }


async def open_demo(bench: Bench) -> None:
    bench.open(demo_town(), "demo-town.gpkg", None)


async def open_upload(bench: Bench, name: str, encoding: str = "") -> None:
    """Without an encoding, that of `view` holds."""
    named = known_encoding(encoding) if encoding else bench.usual_encoding
    bench.open(await bench.quick.run(partial(_read_in, named, plain_name(name))), name, None, named)


def _read_in(encoding: str | None, name: str) -> Network:
    with text_encoding(encoding):
        return read(name)


async def save(bench: Bench, name: str) -> list[str]:
    """To the user's own file, or beside it under a name that no other file has."""
    document = bench.opened
    path = (document.path.parent if document.path else bench.folder) / plain_name(name)
    net, version = network_to_save(bench, name), document.version
    if path.exists() and not (document.path and is_same_file(path, document.path)):
        raise InputError(f"There is a file {name} already. Choose another name.")
    last = visit_to(path, document.visits) or Visit(is_source=True)  # a model, and no output
    notes, visit = await asyncio.to_thread(save_network, net, path, last)
    document.visits = {str(path): visit} | {
        p: v for p, v in document.visits.items() if v is not last
    }
    if document.version is version:
        document.mark_saved(path, is_whole=net is version.project)
    if net is not version.project and version.project.scenarios:
        notes.append(f"It holds {version.scenario} alone. Save as .gpkg to keep all scenarios.")
    return [f"Saved {path}.", *notes]


async def set_units(bench: Bench, units: str) -> None:
    bench.units = "us" if one_of(units, ("si", "us"), "system of units") == "us" else "si"


async def set_backdrop(bench: Bench, name: str | None) -> None:
    if name is None:
        bench.backdrop = None
    else:
        job = partial(read_backdrop, Path(plain_name(name)), bench.arrays, bench.frame)
        bench.backdrop = await bench.quick.run(job)


async def set_value(bench: Bench, kind: str, id: str, column: str, text: str) -> None:
    bench.opened.change(*edits.set_value(bench.arrays, bench.display, kind, id, column, text))


async def add_node(bench: Bench, table: str, point: list[float]) -> str:
    bench.opened.change(*edits.add_node(bench.arrays, bench.frame, table, point))
    return str(bench.arrays.tables[table]["id"][-1])


async def add_pipe(bench: Bench, start: str, end: str | None, bends: list[Any]) -> str:
    bench.opened.change(*edits.add_pipe(bench.arrays, bench.frame, start, end, bends))
    return str(bench.arrays.pipes["id"][-1])


async def delete(bench: Bench, kind: str, id: str) -> None:
    bench.opened.change(*edits.delete(bench.arrays, kind, id))


async def move_valve(bench: Bench, old: int | None, new: int | None) -> None:
    bench.opened.change(*edits.move_valve(bench.arrays, old, new))


async def step(bench: Bench, by: int) -> None:
    bench.opened.go(by)


async def show_scenario(bench: Bench, name: str) -> None:
    bench.opened.show(name)


async def add_scenario(bench: Bench, name: str) -> None:
    bench.opened.branch(name.strip())


async def remove_scenario(bench: Bench, name: str) -> None:
    bench.opened.remove(name)


async def merge_scenario(bench: Bench) -> None:
    bench.opened.merge()
