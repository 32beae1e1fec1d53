"""Telling an earlier output, which may be written again, from the user's own work.

Most formats have no place for a mark, so the checksums of outputs are kept in the user's state
folder. A file that is not on record there has to be judged by its content.
"""

import hashlib
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from platformdirs import user_state_path

from watermain._errors import InputError
from watermain._formats.files import file_error
from watermain._formats.writing import worded_failures

_MOST_RECORDS = 20_000


def would_lose(path: Path, reason: str) -> InputError:
    remedy = "Choose another name, or replace it with `overwrite=True`."
    return file_error(path, f"{reason}. {remedy}")


def has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def checksum(path: Path) -> str:
    with worded_failures(path), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _record() -> Iterator[sqlite3.Connection]:
    file = user_state_path("watermain", appauthor=False, ensure_exists=True) / "outputs.sqlite"
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("pragma synchronous = off")
        database.execute("create table if not exists outputs (path primary key, checksum)")
        yield database


def remember(path: Path, *, is_output: bool = True) -> None:
    """For a file that has just been written. The user's own model is no output."""
    row = os.fsencode(path.resolve()), checksum(path) if is_output else ""
    with suppress(OSError, sqlite3.Error), _record() as record:
        newest = record.execute("replace into outputs values (?, ?)", row).lastrowid or 0
        record.execute("delete from outputs where rowid <= ?", [newest - _MOST_RECORDS])


def is_untouched(path: Path) -> bool | None:
    """Returns whether the file is an output just as it was written; None if it is not on record."""
    query = "select max(checksum = ?1) from outputs where checksum = ?1 or path = ?2"
    with suppress(OSError, sqlite3.Error), _record() as record:
        (found,) = record.execute(query, [checksum(path), os.fsencode(path.resolve())]).fetchone()
        return None if found is None else bool(found)
    return None


def is_report(data: bytes) -> bool:
    return b'class="answer"' in data and b"watermain" in data


def check_earlier_output(path: Path, looks_like_one: Callable[[bytes], bool]) -> None:
    if not has_content(path) or (verdict := is_untouched(path)):
        return
    if verdict is not None:
        raise would_lose(path, "It holds changes that were made after watermain wrote it")
    with worded_failures(path):
        if not looks_like_one(path.read_bytes()):
            raise would_lose(path, "It exists, and holds more than an earlier output does")
