"""The one way by which files are written: one writer at a time, and whole or not at all."""

import errno
import hashlib
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from watermain._errors import InputError
from watermain._formats.files import file_error

IN_USE = "Another program has it open. Close it there, or choose another name."

_FULL = "It cannot be written: the disk is full. Make room, or choose another disk."
_LONGEST_WAIT_S = 600  # for another watermain, which may be saving a city
_SQLITE_WAIT_S = 2
_WINDOWS_IN_USE = (32, 33)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once it has been written in full.

    It does not exist yet. Its folder is the writer's to use, and is removed afterwards.
    """
    with locked(path), worded_failures(path):
        check_writable(path)
        target, folder = path.resolve(), _beside(path, "")
        before, scratch = _stamp(target), folder / f"new{path.suffix.lower()}"
        shutil.rmtree(folder, ignore_errors=True)  # left by a run that was killed
        try:
            folder.mkdir()
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())  # else a power cut could leave an empty file
            check_writable(path)
            if _stamp(target) != before:
                raise file_error(path, "Another program has just changed it. Save again.")
            if before:
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding=encoding, newline="")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """No other watermain writes the file meanwhile. It may be nested."""
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        with worded_failures(path):
            _check_folder(path)
            lock = FileLock(file := _beside(path, ".lock"), is_singleton=True)
            try:
                stack.enter_context(lock.acquire(_LONGEST_WAIT_S))
            except Timeout:
                raise file_error(path, "Another watermain is still saving it. Wait.") from None
        try:
            yield
        finally:
            if lock.lock_counter == 1:
                # While it is held, so that whoever waits for it starts on a new one.
                with suppress(OSError):
                    file.unlink()


def _beside(path: Path, ending: str) -> Path:
    """Returns a hidden name of its own for each file, however long that file's name is."""
    target = Path(os.path.realpath(path))
    key = hashlib.sha256(os.fsencode(target.name.casefold())).hexdigest()[:12]
    return target.with_name(f".watermain-{key}{ending}")


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


def _check_folder(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")


def check_writable(path: Path) -> None:
    """Refuses what can be known to fail, or to do harm, before anything is written."""
    with worded_failures(path):
        _check_folder(path)
        target = Path(os.path.realpath(path))
        if not os.access(target.parent, os.W_OK):
            raise OSError(errno.EROFS, "its folder is read-only")
        # A new database would take such a log for its own. The log of an idle program is empty.
        if Path(f"{target}-wal").exists():
            text = f"{IN_USE} If none has, open it in QGIS and close it, which ends its -wal file."
            raise file_error(path, text)
        if not target.exists():
            return
        if not target.is_file():
            raise file_error(path, "This is a folder or a device. Choose another name.")
        if not os.access(target, os.W_OK):
            raise file_error(path, "It is read-only. Allow writing to it, or choose another name.")
        for name in f"~${target.name}", f".~lock.{target.name}#":  # Excel's and LibreOffice's
            if os.path.lexists(target.with_name(name)):
                raise file_error(path, f"{IN_USE} If none has, delete {name} beside it.")
        target.open("rb+").close()  # which Windows refuses for a file in use
        if path.suffix.lower() == ".gpkg":
            _check_no_transaction(target)


def _check_no_transaction(path: Path) -> None:
    """This also undoes what a program that crashed had left half done."""
    with closing(sqlite3.connect(path, timeout=_SQLITE_WAIT_S)) as database:
        try:
            database.execute("begin exclusive")
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise


@contextmanager
def worded_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            text = _FULL
        elif error.errno == errno.EBUSY or getattr(error, "winerror", 0) in _WINDOWS_IN_USE:
            text = IN_USE
        elif isinstance(error, PermissionError):  # on Windows, also for a file in use
            text = (
                "It cannot be written: it is in use or protected. Close it in other programs, "
                "or choose a folder that you can write to."
            )
        else:
            text = f"It cannot be written: {error.strerror or error}. Choose another place."
        raise file_error(path, text) from None
    except sqlite3.Error as error:
        known = {sqlite3.SQLITE_BUSY: IN_USE, sqlite3.SQLITE_FULL: _FULL}
        text = f"It cannot be written: {error}. Choose another place."
        raise file_error(path, known.get(getattr(error, "sqlite_errorcode", 0), text)) from None
