"""Vector layers, through GDAL: Shapefile, GeoPackage, GeoJSON and DXF."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError, Problem, listing, suggestion
from watermain._formats.files import PathLike, file_error, read_bytes
from watermain._formats.gis.dxf import are_rings, enclosed, read_header, unescaped
from watermain._formats.gis.raw_text import RAW, decoded, lacks_code_page
from watermain._formats.gis.shapes import Shapes
from watermain._formats.remarks import remark
from watermain._formats.text import read_text

POINTS, LINES, AREAS = range(3)  # a geometry's dimensions
LAYER_ENDINGS = (".shp", ".gpkg", ".geojson", ".json", ".dxf", ".zip")

_WIDEST_DEGREES = 15  # a layer that spans more is not in degrees, whatever it says
_KINDS = ("points", "lines", "polygons")
_MARKS = {".gpkg": b"SQLite format 3", ".shp": b"\0\0\x27\x0a", ".zip": b"PK"}
_SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".cpg")


@dataclass(frozen=True)
class Layer:
    """The index of `attributes` holds the numbers by which a person finds each feature."""

    attributes: pd.DataFrame
    shapes: Shapes = field(default_factory=lambda: np.zeros(0, object))
    crs: str = ""
    source: str = ""
    is_crs_implied: bool = False  # GeoJSON that names no system is in degrees, by its standard
    is_geojson: bool = False
    unit: str = ""  # of a drawing's coordinates, if it names one

    def __len__(self) -> int:
        return len(self.attributes)

    def take(self, rows: Any) -> Layer:
        return replace(self, attributes=self.attributes.iloc[rows], shapes=self.shapes[rows])

    def error(self, text: str) -> InputError:
        return InputError([Problem(text, self.source or None)])


def split_source(source: PathLike) -> tuple[Path, str]:
    """`town.gpkg:mains` names one layer of a file."""
    file, _, layer = os.fspath(source).rpartition(":")
    if file.lower().endswith(LAYER_ENDINGS) and not Path(source).exists():
        return Path(file), layer
    return Path(source), ""


def is_layer(source: object) -> bool:
    if isinstance(source, str | os.PathLike):
        return split_source(source)[0].suffix.lower() in LAYER_ENDINGS
    return hasattr(source, "__geo_interface__") or (isinstance(source, dict) and "type" in source)


def is_drawing(source: object) -> bool:
    return (
        isinstance(source, str | os.PathLike) and split_source(source)[0].suffix.lower() == ".dxf"
    )


@contextmanager
def _gdal(path: PathLike, failure: str) -> Iterator[Any]:
    import pyogrio

    try:
        with warnings.catch_warnings(action="ignore"):
            yield pyogrio
    except (RuntimeError, ValueError, IndexError, shapely.errors.ShapelyError) as error:
        raise file_error(path, failure.format(str(error).split(";")[0].rstrip("."))) from None


@contextmanager
def _configured(gdal: Any, **settings: object) -> Iterator[None]:
    before = {name: gdal.get_gdal_config_option(name) for name in settings}
    gdal.set_gdal_config_options(settings)
    try:
        yield
    finally:
        gdal.set_gdal_config_options(before)


def _reading(path: PathLike) -> Any:
    return _gdal(path, "It cannot be read as a map ({}). Export it again.")


@contextmanager
def _opened(path: Path) -> Iterator[Path | bytes]:
    """What GDAL is to open. It goes by content, and some of its formats can reach other files."""
    ending = path.suffix.lower()
    if ending in (".geojson", ".json"):
        text = read_text(path).strip()
        if not text.startswith("{"):
            raise file_error(path, "This is not GeoJSON. Export the layer again.")
        yield text.encode()
        return
    start = read_bytes(path, 2048)
    if not start.startswith(_MARKS.get(ending, b"")) or (
        ending == ".dxf" and b"SECTION" not in start
    ):
        raise file_error(path, f"This is not a {ending} file inside. Export the layer again.")
    if ending == ".shp" and not any(path.with_suffix(e).exists() for e in (".dbf", ".DBF")):
        raise file_error(
            path, "Its .dbf file, which holds the columns, is missing. Put it beside it."
        )
    if _is_plain_address(whole := path.resolve()):
        yield whole
        return
    with tempfile.TemporaryDirectory(prefix="watermain-", ignore_cleanup_errors=True) as folder:
        yield _copied(whole, Path(folder) / f"layer{ending}")


def _is_plain_address(path: Path) -> bool:
    """pyogrio reads a path as an address, in which `!` leads into an archive and `;` ends it."""
    from pyogrio.util import vsi_path

    meant = f"/vsizip/{path}" if path.suffix.lower() == ".zip" else str(path)
    return meant.isprintable() and vsi_path(str(path)) == meant


def _copied(path: Path, copy: Path) -> Path:
    """With the other files that belong to it."""
    if not _is_plain_address(copy):
        raise file_error(copy.parent, "GDAL cannot read here. Set TMPDIR to a folder without `!`.")
    parts = {path: copy, Path(f"{path}-wal"): Path(f"{copy}-wal")}
    for ending in _SHAPEFILE_PARTS if copy.suffix == ".shp" else ():
        parts |= {path.with_suffix(e): copy.with_suffix(ending) for e in (ending.upper(), ending)}
    try:
        for part in filter(Path.is_file, parts):
            shutil.copyfile(part, parts[part])
    except OSError as error:
        text = f"GDAL cannot read this path, and copying failed: {error.strerror}. Rename it."
        raise file_error(path, text) from None
    return copy


def layer_names(path: Path) -> dict[str, str]:
    """Returns each with its type of geometry."""
    with _opened(path) as opened, _reading(path) as gdal:
        return {name: kind or "" for name, kind in gdal.list_layers(opened)}


def read_named_layer(path: Path, name: str | None) -> Layer:
    with _opened(path) as opened:
        is_raw = isinstance(opened, Path) and lacks_code_page(opened, name)
        layer = _read(opened, name, str(path), RAW if is_raw else None)
    return replace(layer, attributes=decoded(layer.attributes, str(path))) if is_raw else layer


def _read(
    opened: Path | bytes, name: str | None, source: str, encoding: str | None = None
) -> Layer:
    with _reading(source) as gdal:
        meta, _, geometries, columns = gdal.raw.read(opened, layer=name, encoding=encoding)
        table = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))
        count = len(table) if geometries is None else len(geometries)
        table = table.reindex(range(count)).set_axis(pd.RangeIndex(1, count + 1))
        shapes = np.full(count, None) if geometries is None else shapely.from_wkb(geometries, "fix")
    if isinstance(opened, bytes) and opened.count(b'"geometry"') > count:
        _check_all_read(opened, count, source)
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~np.isfinite(corners).all(axis=1)]] = None
    crs, bounds = meta["crs"] or "", shapely.bounds(shapes)
    is_implied = isinstance(opened, bytes) and b'"crs"' not in opened
    west, south, east, north = shapely.total_bounds(np.append(shapes, np.array(None)))
    fits_degrees = (
        not (np.abs(bounds) > (360, 90) * 2).any()
        and not max(east - west, north - south) > _WIDEST_DEGREES
    )
    is_false = crs in ("EPSG:4326", "EPSG:4979") and not fits_degrees
    return Layer(
        table,
        shapes,
        "" if is_false or "undefined" in crs[:60].lower() else crs,
        source,
        is_implied,
        isinstance(opened, bytes),
    )


def _check_all_read(geojson: bytes, count: int, source: str) -> None:
    """GDAL passes over a feature whose type is misspelled."""
    with suppress(ValueError, AttributeError, TypeError):
        if (listed := len(json.loads(geojson).get("features", ()))) > count:
            text = (
                f'Only {count} of its {listed} features can be read. Give each the type "Feature".'
            )
            raise InputError([Problem(text, source or None)])


def read_layer(source: Any, kinds: tuple[int, ...], likely_name: str = "") -> Layer:
    """The features of those kinds, and any without a shape. `source` may be GeoJSON as data."""
    if not isinstance(source, str | os.PathLike):
        text = json.dumps(getattr(source, "__geo_interface__", source), default=str)
        layer = _read(text.encode(), None, "")
        if hasattr(source, "crs"):  # a GeoDataFrame, which only travels as GeoJSON
            layer = replace(layer, crs=str(source.crs or ""), is_geojson=False)
    else:
        path, name = split_source(source)
        if path.suffix.lower() not in LAYER_ENDINGS:
            raise file_error(path, f"Its ending names no map format. Use {listing(LAYER_ENDINGS)}.")
        if path.suffix.lower() == ".dxf":
            layer = _read_drawing(path, name, kinds)
        else:
            has_one = path.suffix.lower() not in (".gpkg", ".zip")
            layer = read_named_layer(
                path, None if has_one else _choose(path, name, kinds, likely_name)
            )
    is_wanted = np.isin(shapely.get_dimensions(layer.shapes), kinds)
    if not is_wanted.any():
        raise layer.error(f"It holds no {_KINDS[kinds[0]]}. Check that it is the right layer.")
    return layer.take(is_wanted | shapely.is_missing(layer.shapes))


def _choose(path: Path, name: str, kinds: tuple[int, ...], likely_name: str) -> str:
    layers = layer_names(path)
    if name and name not in layers:
        remedy = suggestion(name, layers, f"It has {listing(layers)}.")
        raise file_error(path, f"It has no layer {name}. {remedy}")
    words = [("Point", "Line", "Polygon")[kind] for kind in kinds] + ["Unknown", "Curve"]
    fitting = [name] if name else [n for n, kind in layers.items() if any(w in kind for w in words)]
    fitting = [n for n in fitting if n.lower() == likely_name] or fitting or list(layers)
    if len(fitting) != 1:
        text = f"It has the layers {listing(fitting)}. Name one, as in {path.name}:LAYER."
        raise file_error(path, text)
    return fitting[0]


def _read_drawing(path: Path, patterns: str, kinds: tuple[int, ...]) -> Layer:
    """`patterns` choose among the drawing's layers.

    A block is a symbol, and counts as its point. Only for outlines is its content read.
    """
    wants_outlines = AREAS in kinds and POINTS not in kinds
    with _opened(path) as opened:
        header = read_header(path)
        settings = {"DXF_INLINE_BLOCKS": wants_outlines, "DXF_ENCODING": header.encoding or RAW}
        with _reading(path) as gdal, _configured(gdal, **settings):
            layer = _read(opened, "entities", str(path))
    table = layer.attributes
    names = (table if header.encoding else decoded(table[["Layer"]], str(path)))["Layer"]
    names, wanted = names.astype(str).map(unescaped), (patterns or "*").lower().split(",")
    chosen = [name for name in names.unique() if any(fnmatch(name.lower(), p) for p in wanted)]
    if not chosen:
        raise file_error(path, f"It has no layer {patterns}. It has {listing(names.unique())}.")
    is_block = table["BlockName"].notna() if "BlockName" in table else np.zeros(len(table), bool)
    classes = table["SubClasses"].fillna("").astype(str)
    is_drawn = ~classes.str.contains("Text|Dimension|Leader|Hatch") & (
        table["Text"].isna() | is_block
    )
    is_drawn &= names.isin(chosen) & ~table["PaperSpace"].fillna(0).astype(bool)
    if kinds == (LINES,):
        is_symbol = is_drawn & (is_block | are_rings(layer.shapes))
        if is_symbol.any():
            text = (
                f"The blocks and circles on {listing(names[is_symbol].unique())} were left out as "
                "symbols. Explode any block that holds real lines."
            )
            if not (shapely.get_dimensions(layer.shapes[is_drawn & ~is_symbol]) == LINES).any():
                raise file_error(path, f"It holds no lines. {text}")
            remark(text, str(path))
        is_drawn &= ~is_symbol
    if kinds == (AREAS,):
        layer = replace(layer, shapes=enclosed(layer.shapes))
    attributes = pd.DataFrame({"layer": names, "handle": table["EntityHandle"]})
    return replace(layer, attributes=attributes, unit=header.unit).take(is_drawn.to_numpy())


def write_layer(path: Path, name: str, layer: Layer, kind: str | None = None) -> None:
    """Put a layer into a GeoPackage, in place of any of that name. Without a `kind`, a table."""
    table = layer.attributes
    gaps = [table.iloc[:, n].isna().to_numpy() for n in range(table.shape[1])]
    with (
        _gdal(path.name.partition("-")[2], "It cannot be written ({}).") as gdal,
        # The file is a scratch copy, which is put on the disk once, when it is whole.
        _configured(gdal, OGR_SQLITE_SYNCHRONOUS="OFF"),
    ):
        gdal.raw.write(
            path,
            shapely.to_wkb(layer.shapes) if kind else None,
            [_field(table.iloc[:, n]) for n in range(table.shape[1])],
            list(table.columns),
            field_mask=gaps,
            layer=name,
            driver="GPKG",
            geometry_type=kind,
            crs=layer.crs or None,
            layer_options={"SPATIAL_INDEX": "YES" if len(layer) > 1000 else "NO"},
            dataset_options={"VERSION": "1.2"},  # older programs warn of later ones
        )


def _field(values: pd.Series[Any]) -> Any:
    plain = {"f": float, "i": np.int64, "u": np.int64, "b": bool}.get(values.dtype.kind)
    if values.dtype.kind == "M":
        return values.to_numpy("datetime64[ms]")
    return values.to_numpy(plain, na_value=0) if plain else values.to_numpy(object, na_value="")
