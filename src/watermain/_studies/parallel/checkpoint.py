"""How far each sweep of a study has come, in a file of plain arrays.

A study runs the same sweeps in the same order whenever it has the same inputs. So the file holds a
digest of those inputs, and the sweeps by their number.
"""

import hashlib
import io
import os
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from watermain import __version__
from watermain._errors import InputError
from watermain._formats.files import PathLike, file_error, read_bytes
from watermain._formats.writing import replacing
from watermain._network.model import Network
from watermain._studies.recipe import WITHOUT_EFFECT

Saved = dict[str, np.ndarray]

_SAVE_EVERY_S = 10.0


class Tally(Protocol):
    """What a sweep has gathered."""

    def add(self, outcome: Any) -> None: ...

    def saved(self) -> Saved: ...

    def restore(self, saved: Saved) -> None: ...


class Checkpoint:
    def __init__(self, path: PathLike, study: str, options: Mapping[str, Any]) -> None:
        if options.get("time_limit_s") is not None:
            raise InputError(
                "A search with a time limit does not repeat. Leave out the checkpoint."
            )
        inputs = {name: value for name, value in options.items() if name not in WITHOUT_EFFECT}
        digest = hashlib.sha256(repr([study, _described(inputs)]).encode(errors="replace"))
        self._path, self._sweeps, self._saved_at = Path(path), count(), time.monotonic()
        self._arrays: Saved = {"watermain": np.array([__version__, digest.hexdigest()])}
        if self._path.exists():
            self._take_over()
        self.close()  # which shows at once whether it can be written

    def _take_over(self) -> None:
        try:
            with np.load(io.BytesIO(read_bytes(self._path)), allow_pickle=False) as file:
                arrays = dict(file)
            version, digest = arrays["watermain"]
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise file_error(self._path, "This is no checkpoint. Choose another name.") from None
        if version == __version__:  # another release may cut other blocks, so it starts anew
            if digest != self._arrays["watermain"][1]:
                text = "It is the checkpoint of other inputs. Delete it, or choose another name."
                raise file_error(self._path, text)
            self._arrays = arrays

    def close(self) -> None:
        with replacing(self._path) as scratch, scratch.open("wb") as file:
            np.savez(file, **self._arrays)  # type: ignore[arg-type]
        self._saved_at = time.monotonic()

    @contextmanager
    def resumed(self, tally: Tally) -> Iterator[tuple[int, Callable[[Any], None]]]:
        """Restores the next sweep's tally. Gives the blocks done, and a way to add more."""
        prefix, is_whole = f"{next(self._sweeps)}-", True
        own = {k.removeprefix(prefix): v for k, v in self._arrays.items() if k.startswith(prefix)}
        if done := int(own.get("done", 0)):
            tally.restore(own)

        def note() -> None:
            arrays = tally.saved() | {"done": np.array(done)}
            self._arrays.update({prefix + name: array.copy() for name, array in arrays.items()})

        def add(outcome: Any) -> None:
            nonlocal done, is_whole
            is_whole = False  # Ctrl-C may come at any line
            tally.add(outcome)
            done, is_whole = done + 1, True
            if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
                note()
                self.close()

        try:
            yield done, add
        finally:
            if is_whole:
                note()


def _described(value: Any) -> Any:
    """In plain values, with the content of each file that it names."""
    if isinstance(value, Network):
        return [_described(getattr(value, part.name)) for part in fields(value)]
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if isinstance(value, Mapping):
        return [(key, _described(item)) for key, item in value.items()]
    if isinstance(value, str | os.PathLike):
        name = os.fspath(value)
        files = filter(os.path.isfile, (name, name.rpartition(":")[0]))  # FILE:LAYER
        return [name, *(hashlib.sha256(read_bytes(Path(file))).hexdigest() for file in files)]
    if isinstance(value, Iterator):
        raise InputError("With a checkpoint, give lists and not iterators.")
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [_described(item) for item in value]
    return getattr(value, "__geo_interface__", value)
