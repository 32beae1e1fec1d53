"""The main job, on a town that comes with the program."""

from __future__ import annotations

from itertools import count
from pathlib import Path

from watermain._formats import read
from watermain._formats.files import PathLike, read_bytes, write_text
from watermain._formats.inp.writer import format_inp
from watermain._studies.demo.town import demo_town
from watermain._studies.reinforce.study import reinforce
from watermain._studies.result import Result

__all__ = ["demo", "demo_town"]

_MAX_LENGTH_M = 250.0


def demo(folder: PathLike = ".", *, threads: int | None = None) -> Result:
    """Find the best new pipe for the demo town, and leave its model and the report in a folder."""
    text = format_inp(demo_town())[0]
    paths = (Path(folder) / f"demo-town{f'-{n}' if n > 1 else ''}.inp" for n in count(1))
    # A model that the user has edited stays as it is.
    path = next(p for p in paths if not p.exists() or read_bytes(p) == text.encode())
    write_text(path, text)
    result = reinforce(
        read(path), _MAX_LENGTH_M, method="exhaustive", replay=False, threads=threads
    )
    result.save(path.with_suffix(".html"))
    result.summary |= {"model": str(path), "report": str(path.with_suffix(".html"))}
    return result
