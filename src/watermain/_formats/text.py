"""Text as people save it: from a file's bytes, and the encoding that the user names for them."""

from __future__ import annotations

import codecs
import json
import string
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from watermain._errors import InputError
from watermain._formats.files import PathLike, file_error, read_bytes
from watermain._formats.remarks import remark

UTF8 = "utf-8"
_WIDE = ("utf-16", "utf-32")
_EXAMPLES = "cp1250 (Central European), cp1251 (Cyrillic), gbk, big5 or cp932 (Japanese)"

named_encoding: ContextVar[str | None] = ContextVar("named_encoding", default=None)


@contextmanager
def text_encoding(name: str | None) -> Iterator[None]:
    """Within this block, files that are not Unicode are read in that encoding, such as cp1250.

    It holds for networks, tables and maps alike: `with wm.text_encoding("gbk"): ...`.
    """
    token = named_encoding.set(None if name is None else known_encoding(name))
    try:
        yield
    finally:
        named_encoding.reset(token)


def known_encoding(name: str) -> str:
    """Python's own name for it."""
    try:
        "a".encode(name)  # some codecs, such as hex, are not for text
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"The encoding {name!r} is unknown. Name one like {_EXAMPLES}.") from None


def extends_ascii(encoding: str) -> bool:
    return string.printable.encode(encoding, "replace") == string.printable.encode()


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]


def decode(data: bytes, path: PathLike, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. `encoding` is named for this very file."""
    text, found = _guess(data)
    named = encoding or named_encoding.get()
    if named is None:
        if found.startswith(_WIDE):
            how = f"This file is not UTF-8, and was read as {found}"
            remark(f"{how}. Give --encoding {found} to confirm it.", str(path))
        elif found != UTF8:
            how = f"This file is not UTF-8, and was read as {found}. If its names look wrong"
            remark(f"{how}, give --encoding, such as {_EXAMPLES}.", str(path))
        elif "\0" in text.rstrip("\0\x1a\r\n"):
            how = "This file holds zero bytes, which were left out. If it is UTF-16"
            remark(f"{how}, give --encoding utf-16-le or utf-16-be.", str(path))
    elif found.startswith(_WIDE) or (found == UTF8 and data.startswith(codecs.BOM_UTF8)):
        pass  # such a file leaves no doubt
    elif not encoding and found == UTF8 and _stays_utf8(data, text, named):
        if not text.isascii() and not named.startswith("utf"):
            remark(f"This file is valid UTF-8, and was read so and not as {named}.", str(path))
    else:
        text, found = _as_named(data.removeprefix(codecs.BOM_UTF8), named, path), named
    for noise in "\ufeff", "\0", "\x1a":
        text = text.replace(noise, "")
    return _plain_line_ends(text), found


def _guess(data: bytes) -> tuple[str, str]:
    """In a fixed order. Guessing by statistics takes a short Western file for another script."""
    if (form := json.detect_encoding(data)).startswith(_WIDE):
        return data.decode(form, "replace"), form
    if data.isascii():  # which spares most runs the import
        return data.decode(), UTF8
    from bs4 import UnicodeDammit

    guess = UnicodeDammit(data, [UTF8, "cp1252", "latin-1"])
    return guess.unicode_markup or "", guess.original_encoding or UTF8


def _stays_utf8(data: bytes, text: str, named: str) -> bool:
    """One name covers all of a study's files, of which some may well be UTF-8.

    But a few Chinese words can pass for UTF-8 too: 水源 in GBK gives rare letters that GBK lacks.
    """
    if not extends_ascii(named):
        return b"\0" not in data
    try:
        other = data.decode(named)
    except UnicodeError:
        return True
    if text.isascii():
        return False
    letters = [letter for letter in set(text) if not letter.isascii()]
    lacking = sum(letter > "ÿ" and not letter.encode(named, "ignore") for letter in letters)
    has_wide_letters = len(other) < len(data)
    return not (has_wide_letters and 2 * lacking >= len(letters))


def _as_named(data: bytes, encoding: str, path: PathLike) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, "ignore")
        text = f"This is not {encoding} text. Give the file's own --encoding, such as {_EXAMPLES}."
        raise file_error(path, text, _plain_line_ends(before).count("\n") + 1) from None


def _plain_line_ends(text: str) -> str:
    if "\r" not in text:  # a search for one character is many times quicker
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
