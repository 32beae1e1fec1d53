"""The valve links that a user calls isolation valves, by their type, tag or name."""

import os
import re
from collections import Counter
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from watermain._errors import InputError, counted, listing, suggestion
from watermain._network.arrays import Arrays

_COLUMNS = {"type": "type", "tag": "tag", "name": "id"}
_CHOICE = re.compile(r"(type|tag|name)\s*[:=](.*)", re.IGNORECASE)
_REGULATORS = ("PRV", "PSV", "PBV", "FCV", "FILTER")
_MOST_HINTS = 3


def chosen_valves(arrays: Arrays, text: str) -> NDArray[np.bool_] | None:
    """By row of the valves, for `type:TCV`, `tag:gate` or `name:V1,AV-*`; None for a file.

    The word before the colon may be left out, if no file has that name.
    """
    if os.path.exists(text) or os.path.exists(text.rpartition(":")[0]):  # noqa: PTH110
        return None
    choice = _CHOICE.fullmatch(text.strip())
    words = [word.strip() for word in (choice[2] if choice else text).split(",")]
    for kind in [choice[1].lower()] if choice else _COLUMNS:
        found = [_matches(arrays, kind, word) for word in words]
        missed = [word for word, rows in zip(words, found, strict=True) if not rows.any()]
        if not missed:
            return np.asarray(np.any(found, axis=0))
    if not choice:
        return None
    known = sorted(set(arrays.valves[_COLUMNS[kind]].tolist()) - {""})
    remedy = f"They have {listing(known)}." if known else "Give a table of link,node, or N or N-1."
    if kind != "type":
        remedy = suggestion(missed[0], known, remedy)
    raise InputError(f"No valve has the {kind} {missed[0]!r}. {remedy}")


def _matches(arrays: Arrays, kind: str, word: str) -> NDArray[np.bool_]:
    values = arrays.valves[_COLUMNS[kind]].tolist()
    if kind != "name":  # only IDs differ by case
        values, word = [value.lower() for value in values], word.lower()
    pattern = word.replace("[", "[[]")  # a bracket may be part of an ID
    return np.array([bool(value) and fnmatchcase(value, pattern) for value in values], bool)


def hint(arrays: Arrays) -> str:
    """Returns how to choose those of this model's valves that may isolate; empty if it has none."""
    may_isolate = ~np.isin(arrays.valves["type"], _REGULATORS)
    offers = [
        f"`valves={f'{kind}:{value}'!r}` ({counted(count, 'valve')})"
        for kind in ("type", "tag")
        for value, count in Counter(arrays.valves[kind][may_isolate]).most_common(_MOST_HINTS)
        if value and "," not in value
    ]
    if not offers:
        return ""
    return f"If its valve links isolate, choose them with {' or '.join(offers)}, or by name."
