"""Places and bends from a project's layers, as a GIS may have left them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import listing
from watermain._formats.gis.layers import Layer
from watermain._formats.gis.projection import parse_crs, reproject, transform
from watermain._formats.gis.shapes import Shapes
from watermain._network.geometry import Points
from watermain._network.history import Change
from watermain._network.model import Network
from watermain._network.schema import NODE_TABLES

_FAR = 10  # times the size of the network


def in_one_system(layers: Mapping[str, Layer], stated: str) -> tuple[dict[str, Layer], str]:
    """That is the `stated` system while any layer still has it, and else the first layer's."""
    drawn = {
        name: layer for name, layer in layers.items() if not shapely.is_missing(layer.shapes).all()
    }
    own = {name: layer.crs or stated for name, layer in drawn.items()}
    if stated:
        own |= {name: stated for name in own if _is_same(stated, own[name], drawn[name].shapes)}
    crs = stated if stated and stated in own.values() else next(filter(None, own.values()), stated)
    moved, staying = dict(layers), [drawn[name].shapes for name in own if own[name] in (crs, "")]
    for name in (name for name in own if own[name] not in (crs, "")):
        layer, shapes = drawn[name], reproject(drawn[name].shapes, own[name], crs)
        others = np.concatenate(staying)
        if _is_near(layer.shapes, others) and not _is_near(shapes, others):
            raise layer.error(
                f"The layer {name} is marked as {parse_crs(own[name]).name}, but its coordinates "
                f"fit the layers in {parse_crs(crs).name}. Give all layers the same system."
            )
        moved[name] = replace(layer, shapes=shapes, crs=crs)
    return moved, crs


def _is_same(stated: str, own: str, shapes: Shapes) -> bool:
    """GDAL rewords a system that has no code, so that one is judged by what it does."""
    if stated == own or parse_crs(stated).equals(parse_crs(own), ignore_axis_order=True):
        return True
    if stated.upper().startswith("EPSG:") and own.startswith("EPSG:"):
        return False
    corners = shapely.get_coordinates(shapes)[:10]
    return bool(np.allclose(transform(corners, own, stated), corners, rtol=1e-11))


def _is_near(shapes: Shapes, others: Shapes) -> bool:
    corners = shapely.get_coordinates(shapes), shapely.get_coordinates(others)
    if not np.isfinite(corners[0]).all():
        return False
    size = max(np.ptp(points, axis=0).max() for points in corners)
    return bool(np.abs(corners[0].mean(axis=0) - corners[1].mean(axis=0)).max() <= _FAR * size)


def places(name: str, nodes: Layer) -> Points:
    """A MultiPoint, or any other shape, will do if it is at one place."""
    bounds = shapely.bounds(nodes.shapes)
    if (is_spread := (bounds[:, 2:] > bounds[:, :2]).any(axis=1)).any():
        ids = listing(nodes.attributes["id"][is_spread])
        raise nodes.error(f"Among the {name}, {ids} is drawn at several places. Leave one point.")
    return np.asarray(bounds[:, :2])


def bends(name: str, links: Layer, nodes: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """From `from_node` on, whichever way a line is drawn; and a warning where that matters."""
    table, shapes = links.attributes, links.shapes.copy()
    has_parts = shapely.get_num_geometries(shapes) > 1
    shapes[has_parts] = shapely.line_merge(shapes[has_parts])
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    drawn, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    ends = corners[firsts], corners[firsts + counts - 1]
    start, end = (
        nodes.reindex(table[column].astype(str).to_numpy()[drawn]).to_numpy(float)
        for column in ("from_node", "to_node")
    )

    def gap(first: Points, last: Points) -> Any:
        return np.hypot(*(first - start).T) + np.hypot(*(last - end).T)

    is_reversed = np.zeros(len(table), bool)
    is_reversed[drawn] = gap(*ends[::-1]) < gap(*ends)
    corners = corners[np.lexsort((np.arange(len(owners)) * (1 - 2 * is_reversed[owners]), owners))]
    is_inner = np.zeros(len(owners), bool)
    is_inner[1:-1] = owners[:-2] == owners[2:]
    ids = table["id"].to_numpy(object)
    found = pd.DataFrame(
        {"id": ids[owners[is_inner]], "x": corners[is_inner, 0], "y": corners[is_inner, 1]}
    )
    is_one_way = table["check_valve"].isin([True]) if "check_valve" in table else name != "pipes"
    if not len(turned := ids[is_reversed & np.asarray(is_one_way)]):
        return found, []
    return found, [
        f"Among the {name}, {listing(turned)} is drawn from its to_node to its from_node. It works "
        "from its from_node all the same; to turn it round, swap those two columns' values."
    ]


def follow_layers(net: Network, former: str) -> None:
    """Take labels and scenarios along if the layers were reprojected, and not only renamed."""
    nodes = pd.concat([getattr(net, table)[["x", "y"]] for table in NODE_TABLES]).dropna()
    if nodes.empty:
        return
    middle, before = nodes.median().to_numpy(), transform(nodes.to_numpy(), net.crs, former)
    old_places = dict(zip(nodes.index, before.tolist(), strict=True))

    def moved(x: float, y: float) -> list[float]:
        new = transform(np.array([[x, y]], float), former, net.crs)[0]
        is_nearer = np.hypot(*(new - middle)) < np.hypot(x - middle[0], y - middle[1])
        return list(new.tolist()) if is_nearer else [x, y]

    def followed(change: Change, all_changes: tuple[Change, ...]) -> list[Change]:
        value = change.value
        if change.part == "vertices" and value:
            return [replace(change, value=[moved(*point) for point in value])]
        if change.part not in NODE_TABLES or value is None:
            return [change]
        if change.action == "add" and None not in (place := (value.get("x"), value.get("y"))):
            return [replace(change, value=value | dict(zip("xy", moved(*place), strict=True)))]
        if change.column not in ("x", "y"):
            return [change]
        given = {
            c.column: c.value for c in all_changes if (c.part, c.id) == (change.part, change.id)
        }
        whole = dict(zip("xy", old_places.get(change.id, ()), strict=False)) | given
        if whole.get("x") is None or whole.get("y") is None:
            return [change]
        new = zip("xy", moved(whole["x"], whole["y"]), strict=True)
        return [
            replace(change, column=axis, value=number)
            for axis, number in new
            if axis == change.column or axis not in given
        ]

    labels = net.annotations.labels
    labels[:] = [(*moved(x, y), *rest) for x, y, *rest in labels]  # type: ignore[misc]
    for name, held in net.scenarios.items():
        changes = (new for change in held.changes for new in followed(change, held.changes))
        net.scenarios[name] = replace(held, changes=tuple(changes))
