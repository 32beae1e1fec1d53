"""Ground levels from a raster, from contours or from spot heights."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from watermain._formats.files import file_error, read_bytes
from watermain._formats.gis.projection import Plane, transform
from watermain._formats.gis.shapes import Shapes
from watermain._network.geometry import Points

Floats = NDArray[np.float64]

RASTER_DRIVERS = {
    ".tif": "GTiff",
    ".tiff": "GTiff",
    ".asc": "AAIGrid",
    ".img": "HFA",
    ".hgt": "SRTMHGT",
}

_TILE = 1024  # cells; a country's raster is never read whole
_NO_GROUND = -500  # lower than any land, so a marker of missing data that the file does not declare


def sample_raster(path: Path, plane: Plane, places: Points) -> tuple[Floats, str, str]:
    """Bilinear values, NaN outside the data; and their unit and system, if the file names them."""
    import rasterio

    read_bytes(path, 1)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GTIFF_REPORT_COMPD_CS=True),  # else older files hide their vertical system
            rasterio.open(path.resolve(), driver=RASTER_DRIVERS[path.suffix.lower()]) as raster,
        ):
            native = plane.native(places)
            if raster.crs and plane.crs:
                native = transform(native, plane.crs, raster.crs.to_wkt())
            to_cell = np.reshape(tuple(~raster.transform), (3, 3))
            cells = (native @ to_cell[:2, :2].T + to_cell[:2, 2])[:, ::-1]
            values = _interpolate(raster, cells)
            crs = raster.crs.to_wkt() if raster.crs else ""
            return values * raster.scales[0] + raster.offsets[0], raster.units[0] or "", crs
    except rasterio.errors.RasterioError as error:
        raise file_error(
            path, f"It cannot be read as a raster ({error}). Export it as GeoTIFF."
        ) from None


def _interpolate(raster: Any, cells: Points) -> Floats:
    values = np.full(len(cells), np.nan)
    inside = np.flatnonzero(((cells >= 0) & (cells <= raster.shape)).all(axis=1))
    tiles, tile_of = np.unique((cells[inside] // _TILE).astype(int), axis=0, return_inverse=True)
    for number, tile in enumerate(tiles):
        low, high = (tile * _TILE - 1).clip(min=0), np.minimum((tile + 1) * _TILE + 1, raster.shape)
        grid = (
            raster.read(1, window=tuple(zip(low, high, strict=True)), masked=True)
            .astype(float)
            .filled(np.nan)
        )
        is_known, here = grid * raster.scales[0] > _NO_GROUND, inside[tile_of.ravel() == number]
        total, weight = (
            ndimage.map_coordinates(layer, (cells[here] - low - 0.5).T, order=1, mode="nearest")
            for layer in (np.where(is_known, grid, 0.0), is_known.astype(float))
        )
        values[here] = total / np.where(weight > 0.25, weight, np.nan)
    return values


def corners_with_levels(shapes: Shapes, levels: Floats) -> tuple[Points, Floats]:
    """Points along the shapes, each with its shape's level or else with its own Z."""
    lengths = shapely.length(shapes)
    if np.nansum(lengths) > 0:  # long straight stretches would let triangles cross a contour
        spacing = np.nansum(lengths) / max(shapely.get_num_coordinates(shapes).sum(), 20_000)
        shapes = np.where(np.isnan(levels), shapes, shapely.segmentize(shapes, spacing))
    corners, owners = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    heights = np.where(np.isnan(levels[owners]), corners[:, 2], levels[owners])
    return corners[~np.isnan(heights), :2], heights[~np.isnan(heights)]


def between_points(known: Points, levels: Floats, places: Points) -> Floats:
    """Linear on a triangulation. Just outside it, the nearest level; farther out, NaN."""
    try:
        values = np.asarray(LinearNDInterpolator(known, levels, rescale=True)(places))
    except (QhullError, ValueError):  # they lie on one line
        values = np.full(len(places), np.nan)
    distances, nearest = KDTree(known).query(places)
    margin = max(0.02 * np.ptp(known, axis=0).max(), 10.0)
    return np.where(np.isnan(values) & (distances < margin), levels[nearest], values)
