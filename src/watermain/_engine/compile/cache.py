"""Keeping compiled kernels on disk, and saying so when they have to be compiled."""

import hashlib
import os
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import event
from numba.core.runtime import rtsys


class MendingCache:
    """Numba's cache of one kernel, which lets a damaged file or a full disk end the program."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Numba would also import all that only compiling needs
        try:
            return self._own._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            _say("A file in the solver's cache was damaged. It is being made again.")
            with suppress(OSError):
                self._own.flush()
            return None

    def save_overload(self, *compiled: Any) -> None:
        try:
            self._own.save_overload(*compiled)
        except Exception:  # saving reads the index too
            _say(
                f"The compiled solver cannot be kept in {cache_folder()}, so the next start will "
                "be slow too. Make room there, or set WATERMAIN_CACHE to another folder."
            )


@cache
def _say(text: str) -> None:
    """Once."""
    print(text, file=sys.stderr, flush=True)


@cache
def cache_folder() -> str | None:
    """A folder named after all the engine's sources, as Numba misses edits in other files."""
    sources = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        sources.update(path.read_bytes())
    root = os.environ.get("WATERMAIN_CACHE") or platformdirs.user_cache_dir("watermain")
    folder = Path(root) / sources.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Says once why the first run is slow."""

    def on_start(self, started: Any) -> None:
        if not started.data["dispatcher"].__module__.startswith("watermain."):
            return
        outlook = "This takes some seconds, once."
        if not cache_folder():
            outlook = "No cache folder can be written; set WATERMAIN_CACHE to keep the result."
        _say(f"Compiling the solver for this machine. {outlook}")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _compiling := event.TimingListener())


def working_time() -> float:
    """Returns the seconds on a clock that does not count compiling."""
    return time.monotonic() - (float(_compiling.duration) if _compiling.done else 0.0)
