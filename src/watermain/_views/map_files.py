"""Any result as a GeoPackage, as GeoJSON or as a drawing."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from watermain._formats.files import file_error, replacing, write_text
from watermain._formats.gis.layers import Layer, write_layer
from watermain._formats.gis.projection import DEGREES, reproject
from watermain._studies.result import Result, is_series, plain_rows
from watermain._views.export import plainly_named, summary_table
from watermain._views.map_layers import map_layers


def save(result: Result, path: Path, units: str | None) -> None:
    layers = dict(map_layers(result))
    if path.suffix.lower() == ".gpkg":
        _save_geopackage(result, layers, path)
    elif not layers:
        raise file_error(path, "The network has no coordinates to draw it by. Write .xlsx instead.")
    elif path.suffix.lower() == ".geojson":
        _save_geojson(result, layers, path)
    else:
        from watermain._views.drawing import save_drawing

        save_drawing(result, layers, path, units)


def _save_geopackage(result: Result, layers: dict[str, Layer], path: Path) -> None:
    """Tables without shapes go in too; a series gets one row for each time and ID."""
    _, headings, rows = summary_table(result)
    summary = pd.DataFrame(
        [(name, "" if value is None else str(value)) for name, value in rows], columns=headings
    )
    with replacing(path) as scratch:
        scratch.unlink()
        for name, layer in layers.items():
            kind = next(filter(None, layer.shapes)).geom_type
            write_layer(
                scratch,
                name,
                Layer(_plain_headings(layer.attributes), layer.shapes, layer.crs),
                kind,
            )
        for name, table in plainly_named(result).items():
            if name not in layers:
                write_layer(
                    scratch,
                    name,
                    Layer(_long(table) if is_series(table) else _plain_headings(table)),
                )
        write_layer(scratch, "summary", Layer(summary))


def _plain_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Headings may be IDs, and a database refuses two that differ only in case."""
    lower = table.columns.astype(str).str.lower()
    clashes = lower.duplicated() | lower.isin(("fid", "geom"))
    return table.set_axis(
        [f"{h}-{n}" if clashes[n] else str(h) for n, h in enumerate(table)], axis=1
    )


def _long(series: pd.DataFrame) -> pd.DataFrame:
    times, ids = np.meshgrid(series.index, series.columns.to_numpy(object), indexing="ij")
    return pd.DataFrame(
        {"time_s": times.ravel(), "id": ids.ravel(), "value": series.to_numpy().ravel()}
    )


def _save_geojson(result: Result, layers: dict[str, Layer], path: Path) -> None:
    """In degrees, as the standard asks, if the coordinate system is known."""
    features = []
    for name, layer in layers.items():
        headings, rows = plain_rows(layer.attributes)
        shapes = shapely.to_geojson(reproject(layer.shapes, layer.crs, DEGREES))
        for row, shape in zip(rows, shapes, strict=True):
            values = json.dumps(dict(zip(headings, row, strict=True)) | {"layer": name})
            features.append(
                f'{{"type": "Feature", "properties": {values}, "geometry": {shape or "null"}}}'
            )
    about = json.dumps(
        {"study": result.study, "summary": result.summary, "warnings": result.warnings}
    )
    listed = ",\n".join(features)
    write_text(
        path, f'{{"type": "FeatureCollection", "watermain": {about}, "features": [\n{listed}\n]}}\n'
    )
