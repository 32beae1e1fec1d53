"""Billing records, each given to the two ends of its pipe or to its node."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.gis.features import COORDINATE_HEADINGS, points_of_table
from watermain._formats.gis.layers import AREAS, POINTS, Layer, is_layer, read_layer
from watermain._formats.gis.projection import Plane, in_system
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays

DEMAND = Field("demand consumption usage use billed sales flow total", "flow")

_PLACES = {"pipe": ("link", "pipe_id", "link_id"), "node": ("junction", "node_id", "junction_id")}
_FIELDS = {
    "id": Field("id account customer consumer meter name"),
    "demand": DEMAND._replace(may_fail=True),
    "pattern": Field("pattern"),
}


def serving_pipes(arrays: Arrays, max_diameter_mm: float) -> NDArray[np.bool_]:
    """Those that consumers can be connected to: open, no trunk main, and with a junction."""
    pipes, (start, end) = arrays.pipes, (nodes[arrays.span["pipes"]] for nodes in arrays.ends)
    has_junction = np.minimum(start, end) < arrays.count("junctions")
    sizes = pd.to_numeric(
        arrays.net.pipes.get("nominal_diameter_mm", pipes["diameter_mm"]), "coerce"
    )
    is_trunk = np.where(np.isnan(sizes), pipes["diameter_mm"], sizes) > max_diameter_mm
    return np.asarray((pipes["status"] == "open") & has_junction & ~is_trunk)


def demands_of(fields: Fields) -> NDArray[np.float64]:
    if "demand" not in fields:
        raise fields.error(
            f"No column holds the demand. Name it with `columns={{'{fields.role}.demand': '...'}}`."
        )
    return fields.quantities("demand", None)


def place_records(
    arrays: Arrays,
    source: Any,
    serves: NDArray[np.bool_],
    max_distance_m: float,
    crs: str,
    choices: Choices,
) -> pd.DataFrame:
    """One row for each record. `first` and `second` are junctions' numbers, and -1 where it has
    a `reason` for none; `share` goes to the second. `x` and `y` are in the network's coordinates.
    """
    table = (
        None
        if is_layer(source)
        else Table(
            source, _PLACES | {"x": COORDINATE_HEADINGS["x"]}, COORDINATE_HEADINGS, one_of=True
        )
    )
    by = next((name for name in ("node", "pipe") if table and name in table), "")
    if table is None:
        layer = read_layer(source, (POINTS, AREAS), "records")
    else:
        layer = (
            Layer(table.frame(), source=table.path or "")
            if by
            else points_of_table(Table(source, COORDINATE_HEADINGS))
        )
    fields = Fields(layer.attributes, layer.source, "records", _FIELDS, choices, is_main=True)
    ids = [
        id or f"row {row}"
        for id, row in zip(fields.texts("id"), layer.attributes.index, strict=True)
    ]
    records = pd.DataFrame(
        {"id": ids, "demand_lps": demands_of(fields), "pattern": fields.texts("pattern")}
    )
    records = records.assign(x=np.nan, y=np.nan, distance_m=np.nan, share=0.5, reason="")
    if table and by:
        known = arrays.node_number if by == "node" else arrays.link_number
        numbers = numbers_of(
            table.cells(by), known, arrays.count(f"{'junction' if by == 'node' else by}s")
        )
        records.loc[numbers < 0, "reason"] = [
            f"no such {by.replace('node', 'junction')}: {id}"
            for id in np.array(table.cells(by))[numbers < 0]
        ]
    else:
        layer = in_system(layer, crs)
        numbers = _nearest_pipes(arrays, layer, serves, max_distance_m, records)
    first, second = (
        (numbers, numbers) if by == "node" else (nodes[numbers] for nodes in arrays.ends)
    )
    junctions = arrays.count("junctions")
    first, second = (
        np.where(first < junctions, first, second),
        np.where(second < junctions, second, first),
    )
    records.loc[(first >= junctions) & (numbers >= 0), "reason"] = "its pipe has no junction"
    records.loc[records["demand_lps"].isna(), "reason"] = "no demand is given"
    is_placed = (records["reason"] == "").to_numpy()
    pipes = np.where(is_placed & (by != "node"), arrays.link_ids[numbers * (by != "node")], "")
    return records.assign(
        pipe=pipes, first=np.where(is_placed, first, -1), second=np.where(is_placed, second, -1)
    )


def numbers_of(ids: list[str], known: dict[str, int], count: int) -> NDArray[np.intp]:
    """A spreadsheet may have taken the zeros off the front of an ID."""
    bare = pd.Series({id: n for id, n in known.items() if id.isdigit()}, dtype=int).rename(
        lambda id: id.lstrip("0")
    )
    lookup = bare[~bare.index.duplicated(keep=False)].to_dict() | known
    numbers = np.array([lookup.get(id, -1) for id in ids], np.intp)
    return np.where(numbers < count, numbers, -1)


def _nearest_pipes(
    arrays: Arrays,
    layer: Layer,
    serves: NDArray[np.bool_],
    max_distance_m: float,
    records: pd.DataFrame,
) -> NDArray[np.intp]:
    """Also fills in where each record lies. The nearer end of a pipe gets the larger share."""
    plane, candidates = Plane.of_network(arrays), np.flatnonzero(serves)
    points, lines = shapely.centroid(plane.flatten(layer)), plane.links(arrays)[candidates]
    (near, found), distances = shapely.STRtree(lines).query_nearest(
        points, return_distance=True, all_matches=False
    )
    records["reason"] = "it has no place"
    records.loc[near, ["x", "y"]] = plane.native(shapely.get_coordinates(points[near]))
    records.loc[near, "distance_m"] = distances
    records.loc[near, "reason"] = np.where(
        distances > max_distance_m, "no suitable pipe is near", ""
    )
    shares = shapely.line_locate_point(lines[found], points[near], normalized=True)
    records.loc[near, "share"] = np.nan_to_num(shares, nan=0.5)
    numbers = np.full(len(points), -1)
    numbers[near] = candidates[found]
    return numbers


def junction_totals(records: pd.DataFrame, count: int) -> NDArray[np.float64]:
    placed = records[records["first"] >= 0]
    to_second = placed["demand_lps"] * placed["share"]
    nodes = np.r_[placed["first"], placed["second"]]
    return np.bincount(nodes, np.r_[placed["demand_lps"] - to_second, to_second], count).astype(
        float
    )
