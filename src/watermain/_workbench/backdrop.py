"""A user's own image or layer behind the network."""

import base64
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from watermain._formats.files import file_error, read_bytes
from watermain._formats.gis.layers import AREAS, LINES, layer_names, read_layer
from watermain._formats.gis.projection import beside_network, transform
from watermain._network.arrays import Arrays
from watermain._network.geometry import coordinates
from watermain._workbench.frame import Frame
from watermain._workbench.questions import Question

IMAGES = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "GTiff", ".tiff": "GTiff"}

_MOST_PIXELS = 4096  # along a side


def read_backdrop(path: Path, layer: str, arrays: Arrays, frame: Frame) -> dict[str, Any]:
    """`layer` names one of a file's several. The answer says if it lies away from the network."""
    is_image = path.suffix.lower() in IMAGES
    backdrop = _image(path, arrays, frame) if is_image else _lines(path, layer, arrays, frame)
    if is_image:
        own = np.array(backdrop["corners"])
        own = np.vstack([own, own[1] + own[2] - own[0]])
    else:
        own = np.array(backdrop["lines"]["xy"], float).reshape(-1, 2)
    if not np.isfinite(own).any():
        raise file_error(path, "It lies outside the network's coordinate system. Check its own.")
    boxes = [
        shapely.box(*np.nanmin(points, axis=0), *np.nanmax(points, axis=0))
        for points in (own, frame.drawn(coordinates(arrays)))
        if np.isfinite(points).any()
    ]
    is_apart = len(boxes) == 2 and boxes[0].distance(boxes[1]) > 0
    return backdrop | {"bounds": boxes[0].bounds, "is_apart": bool(is_apart)}


def _lines(path: Path, name: str, arrays: Arrays, frame: Frame) -> dict[str, Any]:
    if path.suffix.lower() == ".gpkg" and not name:
        drawn = [n for n, kind in layer_names(path).items() if kind and "Point" not in kind]
        if len(drawn) > 1:
            raise Question(f"Which layer of {path.name} is the background?", {n: n for n in drawn})
    layer = read_layer(f"{path}:{name}" if name else path, (LINES, AREAS))
    shapes = beside_network(layer.take(~shapely.is_missing(layer.shapes)), arrays, frame.crs)
    outlines = np.where(shapely.get_dimensions(shapes) == AREAS, shapely.boundary(shapes), shapes)
    return {"lines": frame.lines(shapely.get_parts(outlines))}


def _image(path: Path, arrays: Arrays, frame: Frame) -> dict[str, Any]:
    """One that does not say where it lies is stretched over the model's backdrop, or its nodes."""
    import rasterio

    read_bytes(path, 1)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, driver=IMAGES[path.suffix.lower()]) as image,
            rasterio.MemoryFile() as memory,
        ):
            shrink = max(*image.shape, _MOST_PIXELS) / _MOST_PIXELS
            height, width = (max(round(side / shrink), 1) for side in image.shape)
            bands = image.read(image.indexes[:4], out_shape=(min(image.count, 4), height, width))
            if image.colorinterp[0].name == "palette":
                colours = np.array([image.colormap(1).get(n, (0, 0, 0, 0)) for n in range(256)])
                bands = colours[bands[0].clip(0, 255)].transpose(2, 0, 1)
            elif bands.dtype != np.uint8:
                bands = np.interp(bands, np.nanquantile(bands, [0.02, 0.98]), [0, 255])
            with memory.open("PNG", width, height, len(bands), dtype="uint8") as copy:
                copy.write(np.nan_to_num(bands).astype(np.uint8))
            pixels = np.array([[0, 0, 1], [image.width, 0, 1], [0, image.height, 1]])
            corners = pixels @ np.reshape(tuple(image.transform), (3, 3))[:2].T
            if image.transform.is_identity:
                west, south, east, north = _extent(arrays, image.width, image.height)
                corners = np.array([[west, north], [east, north], [west, south]])
            elif image.crs and frame.crs:
                corners = transform(corners, image.crs.to_wkt(), frame.crs)
            source = "data:image/png;base64," + base64.b64encode(memory.read()).decode()
    except rasterio.errors.RasterioError as error:
        raise file_error(
            path, f"It cannot be read as an image ({error}). Save it as PNG."
        ) from None
    return {"image": source, "corners": np.nan_to_num(frame.drawn(corners)).tolist()}


def _extent(arrays: Arrays, width: int, height: int) -> list[float]:
    for words in map(str.split, arrays.net.annotations.backdrop):
        if len(words) == 5 and words[0].upper().startswith("DIM"):
            try:
                return list(map(float, words[1:]))
            except ValueError:
                break
    if not np.isfinite(points := coordinates(arrays)).any():
        return [0, 0, width, height]
    return [*np.nanmin(points, axis=0), *np.nanmax(points, axis=0)]
