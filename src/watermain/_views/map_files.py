"""Any result as a GeoPackage, as GeoJSON or as a drawing."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from watermain._formats.files import file_error
from watermain._formats.gis.layers import Layer, write_layer
from watermain._formats.gis.packages import check_rows, editing, mark_results
from watermain._formats.gis.projection import DEGREES, reproject
from watermain._formats.writing import write_text
from watermain._results.data import ResultData
from watermain._results.tables import is_series, plain_rows, plainly_named, summary_table
from watermain._views.map_layers import map_layers
from watermain._views.targets import replaced_layers


def save(result: ResultData, path: Path, units: str | None, overwrite: bool) -> list[str]:
    """Returns the warnings about the file."""
    layers = dict(map_layers(result))
    if path.suffix.lower() == ".gpkg":
        _save_geopackage(result, layers, path, overwrite)
    elif not layers:
        raise file_error(path, "The network has no coordinates to draw it by. Write .xlsx instead.")
    elif path.suffix.lower() == ".geojson":
        return _save_geojson(result, layers, path)
    else:
        from watermain._views.drawing import save_drawing

        save_drawing(result, layers, path, units)
    return []


def _save_geopackage(
    result: ResultData, layers: dict[str, Layer], path: Path, overwrite: bool
) -> None:
    """Tables without shapes go in too; a series gets one row for each time and ID."""
    _, headings, rows = summary_table(result)
    summary = pd.DataFrame(
        [(name, "" if value is None else str(value)) for name, value in rows], columns=headings
    )
    new = {
        name: replace(layer, attributes=_plain_headings(layer.attributes))
        for name, layer in layers.items()
    }
    for name, table in plainly_named(result).items():
        if name not in layers:
            new[name] = Layer(_long(table) if is_series(table) else _plain_headings(table))
    new["summary"] = Layer(summary)
    columns = {name: list(layer.attributes.columns) for name, layer in new.items()}
    with editing(path, replaced_layers(path, columns, overwrite)) as copy:
        for name, layer in new.items():
            kind = next(filter(None, layer.shapes)).geom_type if name in layers else None
            write_layer(copy, name, layer, kind)
        with closing(sqlite3.connect(copy)) as database, database:
            check_rows(database, {name: len(layer) for name, layer in new.items() if columns[name]})
            mark_results(database, new)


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


def _save_geojson(result: ResultData, layers: dict[str, Layer], path: Path) -> list[str]:
    """In degrees, as the standard asks, if the coordinate system is known."""
    unplaced = (
        f"The network has no coordinate system, so a GIS will take the coordinates in {path.name} "
        "for degrees and may draw them in the wrong place. Name the system with `convert --crs`."
    )
    features, notes = [], [] if any(layer.crs for layer in layers.values()) else [unplaced]
    for name, layer in layers.items():
        headings, rows = plain_rows(layer.attributes)
        shapes = shapely.to_geojson(reproject(layer.shapes, layer.crs, DEGREES))
        for row, shape in zip(rows, shapes, strict=True):
            values = json.dumps(dict(zip(headings, row, strict=True)) | {"layer": name})
            features.append(
                f'{{"type": "Feature", "properties": {values}, "geometry": {shape or "null"}}}'
            )
    about = json.dumps(
        {"study": result.study, "summary": result.summary, "warnings": result.warnings + notes}
    )
    listed = ",\n".join(features)
    write_text(
        path, f'{{"type": "FeatureCollection", "watermain": {about}, "features": [\n{listed}\n]}}\n'
    )
    return notes
