"""Any result as a DXF drawing: coloured by value, labelled, and with a legend."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from ezdxf import zoom
from ezdxf.filemanagement import new

from watermain._formats.gis.layers import Layer
from watermain._formats.gis.projection import parse_crs
from watermain._formats.writing import replacing
from watermain._results.data import ResultData
from watermain._views.brief import brief_of
from watermain._views.display import Display, number
from watermain._views.map_layers import NETWORK

# A layer is coloured by the first of these that it has.
_THEMES = """gain_percent pressure_change_m flow_change_lps pressure_m min_pressure_m available_lps
yearly_risk_per_km yearly_breaks_per_km daily_m3_per_km pressure_fall_m
local_m_per_lps vulnerability criticality velocity_mps max_velocity_mps max_age_h min_concentration
demand_lps diameter_mm""".split()  # noqa: SIM905
# True colours that show on black and on white, each with the nearest of AutoCAD's own.
_RAMP = ((0x5E4FD8, 170), (0x2C9FE0, 150), (0x21B37B, 112), (0xE0B400, 42), (0xE8501E, 20))
_GREY, _MARK = (0x909090, 8), (0xD61FB8, 6)


def save_drawing(
    result: ResultData, layers: dict[str, Layer], path: Path, units: str | None
) -> None:
    display = Display(result._studied.net, units)
    sheet = _Sheet(layers, display)
    has_own_links = any(name == "links" and _theme(layer) for name, layer in layers.items())
    for name, layer in reversed(layers.items()):
        if name != NETWORK or not has_own_links:
            is_backdrop = name == NETWORK and len(layers) > 1
            sheet.draw(name, layer, None if is_backdrop else _theme(layer), is_backdrop)
    sheet.add_legend(brief_of(result, display).title)
    zoom.extents(sheet.space)
    with replacing(path) as scratch:
        sheet.document.saveas(scratch)


def _theme(layer: Layer) -> str | None:
    table = layer.attributes
    return next((name for name in _THEMES if name in table and table[name].notna().any()), None)


def _classes(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """About equally many values in each, between round numbers. Returns -1 for a missing one."""
    known = np.unique(values[np.isfinite(values)])
    if len(known) <= len(_RAMP):
        edges, names = known[1:], list(map(number, known))
    else:
        cuts = np.quantile(values[np.isfinite(values)], np.linspace(0, 1, len(_RAMP) + 1)[1:-1])
        decimals = 1 - int(np.floor(np.log10(cuts[-1] - cuts[0] or known[-1] - known[0])))
        edges = np.unique(cuts.round(decimals))
        words = [f"{edge:z,.{max(decimals, 0)}f}" for edge in edges]
        names = [f"under {words[0]}", *map(" to ".join, pairwise(words)), f"{words[-1]} or more"]
    return np.where(np.isfinite(values), np.searchsorted(edges, values, "right"), -1), names


def _inert(text: str) -> str:
    """CAD programs read %% and backslash codes in text, and a caret as a control character."""
    text = re.sub(r"[\x00-\x1f]", " ", text).replace("^", "^ ").replace("\\", "\\U+005C")
    return re.sub(r"%(?=[%<])", "%%%", text)


class _Sheet:
    def __init__(self, layers: dict[str, Layer], display: Display) -> None:
        self.display, self.document = display, new("R2010", units=0)
        self.space = self.document.modelspace()
        shapes = np.concatenate([layer.shapes for layer in layers.values()])
        self.bounds = west, south, east, north = shapely.total_bounds(shapes)
        self.extent = max(east - west, north - south) or 1.0
        lengths = shapely.length(list(layers.values())[-1].shapes)
        usual = np.median(lengths[lengths > 0]) if (lengths > 0).any() else self.extent
        self.height = min(usual / 25, self.extent / 80)  # of a label
        self.keys: list[tuple[str, str | None, bool]] = []  # words, layer, whether it holds points
        if crs := next(iter(layers.values())).crs:
            unit = parse_crs(crs).axis_info[0].unit_name
            self.document.units = 6 if unit == "metre" else 2 if "foot" in unit else 0

    def _layer(self, name: str, colour: tuple[int, int]) -> str:
        self.document.layers.add(name, true_color=colour[0], color=colour[1])
        return name

    def _text(self, text: str, place: Any, height: float, layer: str) -> None:
        self.space.add_text(
            _inert(text), height=height, dxfattribs={"layer": layer, "insert": place}
        )

    def _shape(self, shape: Any, layer: str, radius: float) -> None:
        if shape.geom_type == "Point":
            self.space.add_circle((shape.x, shape.y), radius, {"layer": layer})
            return
        for part in getattr(shape, "geoms", [shape]):
            self.space.add_lwpolyline(part.coords, dxfattribs={"layer": layer})

    def draw(self, name: str, layer: Layer, theme: str | None, is_backdrop: bool) -> None:
        """Each class of values gets a layer of the drawing, and so do the labels."""
        layer = layer.take(~shapely.is_missing(layer.shapes))
        words = name.replace("_", " ").capitalize()
        table, has_points = layer.attributes, layer.shapes[0].geom_type == "Point"
        classes, names = np.full(len(layer), -1), list[str]()
        labels = next(
            (table[c].tolist() for c in ("id", "link") if c in table),
            list(range(1, len(table) + 1)),
        )
        if theme:
            classes, names = _classes(self.display.values(theme, table[theme]))
            words += f": {self.display.label(theme)}"
            labels = [
                f"{id}: {self.display.cell(theme, v)}"
                for id, v in zip(labels, table[theme], strict=True)
            ]
            self.keys.append((words, None, False))
        for n in np.unique(classes):
            plain = _GREY if theme or is_backdrop else _MARK
            colour = plain if n < 0 else _RAMP[n * (len(_RAMP) - 1) // max(len(names) - 1, 1)]
            target = self._layer(name if n < 0 else f"{name}-{n + 1}", colour)
            self.keys.append(
                (names[n] if n >= 0 else "no value" if theme else words, target, has_points)
            )
            for shape in layer.shapes[classes == n]:
                self._shape(shape, target, self.height * (0.8 if theme else 1.6))
        target = self._layer(f"{name}-labels", _GREY)
        middles = (
            layer.shapes
            if has_points
            else shapely.line_interpolate_point(layer.shapes, 0.5, normalized=True)
        )
        for label, place in zip(labels, shapely.bounds(middles)[:, :2], strict=True):
            self._text(str(label), tuple(place + self.height), self.height, target)

    def add_legend(self, title: str) -> None:
        height, text_layer = self.extent / 70, self._layer("legend", _GREY)
        x, y = self.bounds[2] + 4 * height, self.bounds[3]
        self._text(title, (x, y), 1.4 * height, text_layer)
        for words, layer, has_points in self.keys:
            y -= height * (1.7 if layer else 3)
            self._text(words, (x + 3 * height * bool(layer), y), height, text_layer)
            if layer:
                line = shapely.LineString([(x, y + height / 2), (x + 2 * height, y + height / 2)])
                self._shape(line.centroid if has_points else line, layer, height / 2)
