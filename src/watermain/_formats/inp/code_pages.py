"""EPANET reads bytes: what fits its limits in an encoding, and which encodings it can take."""

import re

# Within a letter's bytes, these would end a word or a line.
_SEPARATORS = re.compile(rb'[\x00-\x20;"]')


def clipped(text: str, most_bytes: int, encoding: str) -> str:
    """Never in the middle of a letter."""
    text = text[:most_bytes]
    while len(text.encode(encoding, "replace")) > most_bytes:
        text = text[:-1]
    return text


def unwritable(text: str, encoding: str) -> list[str]:
    """Returns the letters that would not come back from a file in that encoding."""

    def is_kept(letter: str) -> bool:
        data = letter.encode(encoding, "replace")
        return data.decode(encoding, "replace") == letter and not _SEPARATORS.search(data)

    return sorted(letter for letter in set(text) if not letter.isascii() and not is_kept(letter))
