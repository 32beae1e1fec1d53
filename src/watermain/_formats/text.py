"""Text as people save it: from a file's bytes, and the encoding that the user names for them."""

import codecs
import json
import string
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from watermain._errors import InputError
from watermain._formats.files import PathLike, file_error, read_bytes
from watermain._formats.remarks import remark

UTF8 = "utf-8"
_EXAMPLES = "cp1250 (Central European), cp1251 (Cyrillic), gbk, big5 or cp932 (Japanese)"

named_encoding: ContextVar[str | None] = ContextVar("named_encoding", default=None)


@contextmanager
def text_encoding(name: str | None) -> Iterator[None]:
    """Reads files without a byte-order mark in the encoding of that `name`, within a block.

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
    """The text with plain line ends, and its encoding. A byte-order mark overrules a named one."""
    named = encoding or named_encoding.get()
    text, found = _unicode(data, named)
    if named and found != named and not found.startswith("utf"):
        text, found = _as_named(data, named, path), named
    if not named and found != UTF8:
        how = f"This file is not UTF-8, and was read as {found}. If its names look wrong"
        remark(f"{how}, give the `encoding`, such as {_EXAMPLES}.", str(path))
    for noise in "\ufeff", "\0", "\x1a":
        text = text.replace(noise, "")
    return _plain_line_ends(text), found


def _unicode(data: bytes, named: str | None) -> tuple[str, str]:
    """Tried in a fixed order, since statistics take a short Western file for another script."""
    likely = [named] if named else [json.detect_encoding(data), "cp1252", "latin-1"]
    if data.isascii() and likely[0] == UTF8:  # which spares most runs a slow import
        return data.decode(), UTF8
    from bs4 import UnicodeDammit

    decoded = UnicodeDammit(data, user_encodings=likely)
    return decoded.unicode_markup or "", known_encoding(decoded.original_encoding or UTF8)


def _as_named(data: bytes, encoding: str, path: PathLike) -> str:
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)].decode(encoding, "ignore")
        text = f"This is not {encoding} text. Give the file's own `encoding`, such as {_EXAMPLES}."
        raise file_error(path, text, _plain_line_ends(before).count("\n") + 1) from None


def _plain_line_ends(text: str) -> str:
    if "\r" not in text:  # a search for one character is many times quicker
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise file_error(path, f"This is not valid TOML: {error}. Correct it.") from None
