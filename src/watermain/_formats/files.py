"""Reading text as people save it."""

from __future__ import annotations

import codecs
import os
import tomllib
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from watermain._errors import InputError, Problem, suggestion

PathLike = str | os.PathLike[str]

MOST_BYTES = 500_000_000  # of a file that is read whole; a million nodes take about 150 MB

# Where this is set, as for the studies that a browser asks for, no other file can be read.
only_folder: ContextVar[Path | None] = ContextVar("only_folder", default=None)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def file_error(path: PathLike, text: str, line: int | None = None) -> InputError:
    return InputError([Problem(text, os.fspath(path), line)])


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Whether both exist and are one, however they are spelled: by case, link or short name."""
    try:
        return Path(first).samefile(second)
    except (OSError, ValueError):
        return False


def read_bytes(path: Path, most: int = -1) -> bytes:
    if (folder := only_folder.get()) and not is_same_file(path.parent, folder):
        raise file_error(path, "Only files that you have chosen can be read. Use the File button.")
    try:
        if not (path.is_file() or path.is_dir()) and path.exists():
            raise file_error(path, "This is a device or a pipe. Save its content as a file.")
        if most < 0 and path.stat().st_size > MOST_BYTES:
            raise file_error(path, f"It is over {MOST_BYTES / 1e6:,.0f} MB. Check it, or split it.")
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")]
        remedy = suggestion(path.name, beside, "Check its name and folder.")
        raise file_error(path, f"There is no such file. {remedy}") from None
    except OSError as error:
        raise file_error(path, f"It cannot be read: {error.strerror}.") from None
    except ValueError:
        raise file_error(path, "This cannot be a file's name. Correct it.") from None


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or the Western Windows code page, with plain line ends."""
    text = data.decode(_encoding(data), errors="replace")
    for noise in "\ufeff", "\0", "\x1a":
        text = text.replace(noise, "")
    if "\r" not in text:  # a search for one character is many times quicker
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(decode(read_bytes(path)))
    except tomllib.TOMLDecodeError as error:
        raise file_error(path, f"This is not valid TOML: {error}. Correct it.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400].rstrip(b"\0")
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return encoding
    for encoding in "utf-8", "cp1252":
        with suppress(UnicodeDecodeError):
            data.decode(encoding)
            return encoding
    return "latin-1"
