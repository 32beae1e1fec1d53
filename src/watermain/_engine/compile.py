"""The one place that decides how kernels are compiled and cached."""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel that Python calls. It allocates nothing, so it need not count references."""
    return _compiled(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays."""
    return _compiled(function, _nrt=True)


def inner(function: Function) -> Function:
    """A kernel that only kernels call. Leaving out Python's way in halves the time to compile."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def formula(function: Function) -> Function:
    """A few lines of arithmetic, inlined so that the loop around them can be vectorised."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, forceinline=True)


def spliced(function: Function) -> Function:
    """A thin wrapper, pasted into its callers: each level of calls recompiles all below it."""
    return _compiled(function, _nrt=False, no_cpython_wrapper=True, inline="always")


def _compiled(function: Function, **options: bool | str) -> Function:
    # A cached kernel holds the code of all that it calls.
    folder = None if options.get("no_cpython_wrapper") else _cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        decorate = numba.njit(
            cache=bool(folder),
            nogil=True,
            error_model="numpy",
            fastmath={"contract"},
            no_cfunc_wrapper=True,
            **options,
        )
        compiled = decorate(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if folder and hasattr(compiled, "_cache"):
        compiled._cache = _MendingCache(compiled._cache)
    if specialise := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda args, named: specialise(_widened(args), named)
    return cast(Function, compiled)


class _MendingCache:
    """Numba's cache of one kernel, which lets a damaged file or a full disk end the program."""

    def __init__(self, own: Any) -> None:
        self._own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def load_overload(self, *signature: Any) -> Any:
        try:
            return self._own.load_overload(*signature)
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
                f"The compiled solver cannot be kept in {_cache_folder()}, so the next start will "
                "be slow too. Make room there, or set WATERMAIN_CACHE to another folder."
            )


@cache
def _say(text: str) -> None:
    """Once."""
    print(text, file=sys.stderr, flush=True)


def _widened(argument_types: tuple[Any, ...]) -> tuple[Any, ...]:
    """Numba would compile a callee anew for each constant and each width of integer."""
    plain = map(numba.types.unliteral, argument_types)
    return tuple(numba.int64 if isinstance(t, numba.types.Integer) else t for t in plain)


@cache
def _cache_folder() -> str | None:
    """A folder named after all the engine's sources, as Numba misses edits in other files."""
    sources = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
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
        if not started.data["dispatcher"].__module__.startswith(__package__):
            return
        outlook = "This takes a minute or two, once."
        if not _cache_folder():
            outlook = "No cache folder can be written; set WATERMAIN_CACHE to keep the result."
        _say(f"Compiling the solver for this machine. {outlook}")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Announcer())
