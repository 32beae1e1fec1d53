"""Which element a sentence, or a row of a result, is about. A node and a link may share an ID."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from watermain._network.arrays import Arrays
from watermain._network.schema import LINK_TABLES, NODE_TABLES, VALVE_SETTINGS
from watermain._studies.calibrate.faults import GAUGE, LEAK, OPEN, SHUT
from watermain._studies.result import Result
from watermain._views.map_layers import kind_of_rows

Target = list[str] | None  # the kind and the ID

_BREAKS = re.compile(r"(: |, | and |\.$|\. |; | )")
_OF_LINKS = re.compile(r"valve|pump|pipe|link|setting|roughness", re.IGNORECASE)
_NOUNS = dict.fromkeys(("node", "junction", "tank", "reservoir", "hydrant", "gauge"), "node")
_NOUNS |= dict.fromkeys(("link", "pipe", "pump", "valve", "main"), "link")
# What the cells of a result's row may say of its element.
_SIGNS = _NOUNS | dict.fromkeys((*NODE_TABLES, GAUGE, LEAK, "pressure_m", "level_m"), "node")
_SIGNS |= dict.fromkeys(("pressure", "level", "turnover", "extra_demands"), "node")
_SIGNS |= dict.fromkeys((*LINK_TABLES, *VALVE_SETTINGS, "GPV", "ISO", SHUT, OPEN), "link")
_SIGNS |= dict.fromkeys(("flow_lps", "status", "delivery", "vertices"), "link")
_SIGN_COLUMNS = ("kind", "part", "cause", "quantity", "test")
_NAMING_COLUMNS = {"link": "link", "pump": "link", "node": "node", "from_node": "node"}
_OF_NO_ELEMENT = ("zones", "scenarios", "routing", "stations", "balance", "sizes")


def _numbers(arrays: Arrays) -> dict[str, dict[str, int]]:
    return {"node": arrays.node_number, "link": arrays.link_number}


def with_links(text: str, arrays: Arrays, kinds: Mapping[str, str] | None = None) -> list[Any]:
    """Pieces of text, and [kind, ID] for each element. `kinds` is what its result says of them.

    A bare number is an ID only after a noun such as pump, as the place of a finding, or in the list
    of a warning, which comes without `kinds`. Elsewhere a colon is followed by a count.
    """
    numbers, parts, words = _numbers(arrays), list[Any](), _BREAKS.split(text)
    likelier, is_list = "link" if _OF_LINKS.search(text.partition(":")[0]) else "node", False
    for n, word in enumerate(words):
        is_list = (word == ": " and kinds is None) or (is_list and word not in (". ", "; "))
        before, after = words[n - 2].lower() if n > 1 else "", words[n + 2 : n + 3]
        named = _NOUNS.get(before) or ((kinds or {}).get(word) if before in ("at", "on") else None)
        is_count = (
            not re.search(r"[^\W\d]", word) and not named and (not is_list or after == ["more"])
        )
        order = named, (kinds or {}).get(word), likelier, *numbers
        kind = next((kind for kind in order if kind and word in numbers[kind]), None)
        parts.append([kind, word] if kind and not is_count else word)
    return parts


def row_targets(result: Result, name: str, rows: pd.DataFrame, arrays: Arrays) -> list[Target]:
    """For some rows of the table of that name: the element of `arrays` that each leads to."""
    numbers = _numbers(arrays)
    if name == "segments" and "links" in result.tables:
        firsts = result.links.drop_duplicates("segment").set_index("segment")["id"]
        name, rows = "links", firsts.reindex(rows.index).to_frame()
    own = kind_of_rows(name, rows)

    def target(row: dict[Any, Any]) -> Target:
        signs = [_SIGNS.get(row[column]) for column in _SIGN_COLUMNS if column in row]
        kinds = [kind for kind in (own, *signs) if kind][:1] or list(numbers)
        tries = [(kind, row.get("id")) for kind in kinds if name not in _OF_NO_ELEMENT]
        tries += [(kind, row.get(column)) for column, kind in _NAMING_COLUMNS.items()]
        return next(([kind, id] for kind, id in tries if id in numbers[kind]), None)

    return [target(row) for row in rows.to_dict("records")]


def listing_targets(result: Result, rows: pd.DataFrame, arrays: Arrays) -> list[Target]:
    """A listing is some rows of one of the result's tables, in other words."""
    for name, table in result.tables.items() if "id" in rows else ():
        is_source = "id" in table and table.index.is_unique and rows.index.isin(table.index).all()
        if is_source and table["id"].loc[rows.index].tolist() == rows["id"].tolist():
            return row_targets(result, name, table.loc[rows.index], arrays)
    return row_targets(result, "", rows, arrays)
