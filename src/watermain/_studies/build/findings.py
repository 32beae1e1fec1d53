"""What was mended on the way, and what a person must look at."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from watermain._formats.gis.projection import Plane

# By kind: whether it was mended, and what to tell.
KINDS = {
    "no geometry": (False, "It has no shape that can be read, and was left out"),
    "zero length": (True, "It has no length, and was left out"),
    "gap": (True, "Its end was moved onto the ends beside it"),
    "double": (True, "It repeats the other line, and was left out"),
    "closed loop": (True, "It ends where it starts, and was cut in two"),
    "joined part-way": (True, "Its end was joined to the other line"),
    "repeated ID": (True, "Its ID was taken, so it got a number"),
    "unlike double": (False, "It runs with the other line but differs in its data. Delete one"),
    "overlap": (False, "It runs along the other line for a stretch. Trim one"),
    "touches part-way": (False, "It ends on the other line. Join them with `join_touching`"),
    "near miss": (False, "It ends near the other line. Extend it, or raise `tolerance_m`"),
    "island": (False, "No source reaches this part"),
    "off the pipes": (False, "It lies beside the pipes, and was put on the nearest"),
    "out of reach": (False, "No pipe is near it. Move it, or raise `reach_m`"),
    "shared node": (False, "It lies at the same node as the other, and is not joined. Move it"),
    "unsure pipe": (False, "Several pipes meet at it. Move it onto the one that it sits on"),
    "unsure direction": (False, "Its direction was taken from the sources on its sides. Check it"),
    "unknown type": (False, "Its type is unknown, and it was left out"),
    "no setting": (False, "It has no setting, and stands open"),
    "no duty": (False, "It has neither head and flow nor power, and is stopped"),
}


class Repairs:
    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self.warnings: list[str] = []

    def add(
        self, kind: str, ids: Iterable[str], places: Any, others: Any = "", distances: Any = np.nan
    ) -> None:
        """`places` are in the plane's metres."""
        ids = list(ids)
        others, distances = (
            np.broadcast_to(np.asarray(v, object), len(ids)) for v in (others, distances)
        )
        x, y = np.broadcast_to(places, (len(ids), 2)).T
        self._rows += zip([kind] * len(ids), ids, others, distances, x, y, strict=True)

    def table(self, plane: Plane) -> pd.DataFrame:
        """Doubts come first."""
        table = pd.DataFrame(self._rows, columns=["kind", "id", "other", "distance_m", "x", "y"])
        table["distance_m"] = table["distance_m"].astype(float)
        places = plane.native(table[["x", "y"]].to_numpy(float))
        table["x"], table["y"] = np.where(np.isfinite(places), places, np.nan).T
        table.insert(1, "mended", np.array([KINDS[kind][0] for kind in table["kind"]], bool))
        table["note"] = [KINDS[kind][1] for kind in table["kind"]]
        return table.sort_values("mended", kind="stable", ignore_index=True)


def distinct_ids(wanted: Iterable[str], prefix: str, taken: set[str]) -> list[str]:
    """Each wanted ID where it is free; else with a number, or after the prefix if it is empty."""
    ids, pending = list(wanted), []
    for row, id in enumerate(ids):
        if not id or id in taken:
            pending.append(row)
        taken.add(id)
    numbers: dict[str, int] = {}
    for row in pending:
        stem, first = (f"{ids[row]}-", 2) if ids[row] else (prefix, 1)
        number = numbers.get(stem, first)
        while f"{stem}{number}" in taken:
            number += 1
        ids[row], numbers[stem] = f"{stem}{number}", number + 1
        taken.add(ids[row])
    return ids
