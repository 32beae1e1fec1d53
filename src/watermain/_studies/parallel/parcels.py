"""Pickling work for a cluster, so that what many blocks share travels to each worker once."""

from __future__ import annotations

import io
import pickle
import pkgutil
import threading
from collections.abc import Callable, Mapping
from typing import Any

from numba.extending import is_jitted

from watermain import __version__
from watermain._engine.steady.solver import is_read_only
from watermain._errors import InputError
from watermain._network.arrays import Arrays

_unpacking = threading.RLock()


class Shared:
    """Marks what does not change once the work on it has begun."""


def is_shared(thing: object) -> bool:
    return isinstance(thing, Shared | Arrays) or is_read_only(thing)


def pack(thing: object, key_of: Callable[[object], str | None]) -> bytes:
    """Whatever inside it has a key is left out, and only named."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, part: object) -> str | None:
            return key_of(part)

        def reducer_override(self, part: Any) -> Any:
            if is_jitted(part):  # Numba would send its code, and the worker would compile it anew
                return pkgutil.resolve_name, (f"{part.__module__}:{part.__name__}",)
            return super().reducer_override(part)

    Packer(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def unpack(packed: bytes, thing_of: Callable[[str], object]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> object:
            return thing_of(key)

    return Unpacker(io.BytesIO(packed)).load()


class Parcel:
    """Lives on a worker for as long as the cluster keeps it, and is unpacked there once."""

    def __init__(self, packed: bytes) -> None:
        self._packed, self._content = packed, list[Any]()

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Parcel, (self._packed,)

    def content(self, others: Mapping[str, Parcel]) -> Any:
        with _unpacking:
            if not self._content:
                self._content.append(unpack(self._packed, lambda key: others[key].content(others)))
        return self._content[0]


def run_block(version: str, work: Parcel, block: bytes, parcels: dict[str, Parcel]) -> bytes:
    if version != __version__:
        raise InputError(f"A worker has watermain {__version__}, not {version}. Install the same.")
    shared = {key: parcel.content(parcels) for key, parcel in parcels.items()}
    outcome = work.content(parcels)(unpack(block, shared.__getitem__))
    keys = {id(thing): key for key, thing in shared.items()}
    return pack(outcome, lambda part: keys.get(id(part)))
