"""The register of mains: a table, a layer of lines, or the pipes of a model."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from watermain._errors import InputError, counted, listing
from watermain._formats import read
from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.gis.layers import LINES, Layer, is_layer, read_layer
from watermain._formats.gis.projection import Plane, in_system
from watermain._formats.gis.shapes import Shapes, link_shapes
from watermain._formats.remarks import remark
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.schema import own_columns
from watermain._network.validation import checked
from watermain._studies.build.pipe_data import INSTALLED, PIPE_FIELDS, diameters_mm, years_laid
from watermain._studies.demands.records import numbers_of
from watermain._studies.pressures import mean_pipe_pressures

UNKNOWN = "unknown"

_FIELDS = {name: PIPE_FIELDS[name] for name in ("diameter", "material", "length")}
_FIELDS |= {"id": Field(f"mainid watmainid {PIPE_FIELDS['id'].headings}"), "installed": INSTALLED}


@dataclass(frozen=True)
class Register:
    """`mains` has a row for each ID, with NaN for what is not known. `others` go row for row."""

    mains: pd.DataFrame
    others: pd.DataFrame
    shapes: Shapes  # in their own coordinates; None without any
    plane: Plane | None
    arrays: Arrays  # of the model that it comes from; else an empty one, for the units

    def in_metres(self) -> Shapes:
        assert self.plane is not None
        return self.plane.flatten(Layer(self.mains, self.shapes, self.plane.crs))


def read_register(source: Any, crs: str, choices: Choices) -> Register:
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".inp", ".spr"):
        source = read(source)
    arrays, plane = Arrays(source if isinstance(source, Network) else Network()), None
    if isinstance(source, Network):
        layer = _pipes_of(arrays)
    elif is_layer(source):
        layer = in_system(read_layer(source, (LINES,), "pipes"), crs)
    else:
        headings = {name: [*f.headings.split()] for name, f in _FIELDS.items()}
        headings["id"] += choices.columns.values()
        table = Table(source, {"id": headings.pop("id")}, headings)
        layer = Layer(frame := table.frame(), np.full(len(frame), None), source=table.path or "")
    if not shapely.is_missing(layer.shapes).all():
        is_model = isinstance(source, Network)
        plane = Plane.of_network(arrays) if is_model else Plane(layer.shapes, layer.crs)
    fields = Fields(layer.attributes, layer.source, "mains", _FIELDS, choices, is_main=True)
    diameters, unit = diameters_mm(fields, "diameter")
    if unit == "in" and not isinstance(source, Network):
        arrays.net.options.flow_units = "GPM"
    ids = zip(fields.texts("id"), layer.attributes.index, strict=True)
    mains = pd.DataFrame(
        {
            "id": [id or f"row {row}" for id, row in ids],
            "material": one_spelling(fields.texts("material")),
            "diameter_mm": diameters,
            "installed": years_laid(fields),
            "length_m": _lengths(fields, layer, plane, "ft" if unit == "in" else "m"),
        }
    )
    others = fields.others().reset_index(drop=True)
    return Register(*_one_row_each(mains, others, layer.shapes), plane, arrays)


def with_model(register: Register, model: Network | str | os.PathLike[str]) -> Register:
    """With each main's mean pressure, and with the model's lines if it has none of its own."""
    arrays = checked(model if isinstance(model, Network) else read(model))
    pipes = numbers_of(register.mains["id"].tolist(), arrays.link_number, arrays.count("pipes"))
    if not (is_there := pipes >= 0).any():
        raise InputError("No pipe of the `model` has the ID of a main. Check that it is theirs.")
    if not is_there.all():
        lacking = counted(int((~is_there).sum()), "main")
        remark(f"The mean pressure was taken for {lacking} that the model does not have.")
    pressures = np.where(is_there, mean_pipe_pressures(arrays)[pipes], np.nan)
    register = replace(register, others=register.others.assign(pressure_m=pressures), arrays=arrays)
    shapes = np.where(is_there, link_shapes(arrays)[pipes], np.array(None))
    if register.plane or shapely.is_missing(shapes).all():
        return register
    return replace(register, shapes=shapes, plane=Plane.of_network(arrays))


def _pipes_of(arrays: Arrays) -> Layer:
    pipes = arrays.net.pipes
    if not len(pipes):
        raise InputError("The network has no pipes. Give a register of mains.")
    table = pipes[["diameter_mm", "length_m"]].join(own_columns("pipes", pipes))
    table = table.drop(columns="nominal_diameter_mm", errors="ignore").reset_index(names="id")
    return Layer(table, link_shapes(arrays)[arrays.span["pipes"]], arrays.net.crs)


def one_spelling(texts: list[str]) -> np.ndarray:
    """Names that differ only in case, accents' encoding or a last point get one spelling."""
    names = pd.Series(texts, dtype=object).replace("", UNKNOWN)
    return (
        names.groupby(names.str.normalize("NFKC").str.casefold().str.rstrip("."))
        .transform("first")
        .to_numpy(object)
    )


def _lengths(fields: Fields, layer: Layer, plane: Plane | None, usual_unit: str) -> np.ndarray:
    """Lines are measured, unless a column says what unit its lengths are in."""
    if plane and not ("length" in fields and fields.names_unit("length")):
        lengths = shapely.length(plane.flatten(layer))
    elif "length" in fields:
        if not fields.names_unit("length"):
            remark(f"The lengths name no unit, so they were read in {usual_unit}.", layer.source)
        lengths = fields.quantities("length", (usual_unit, "the diameters"))
    else:
        raise fields.error("No column holds the length. Name it with `columns={'length': '...'}`.")
    if not (lengths > 0).any():
        raise fields.error("No main has a length above zero. Fill in the lengths.")
    return np.where(lengths >= 0, lengths, np.nan)


def _one_row_each(
    mains: pd.DataFrame, others: pd.DataFrame, shapes: Shapes
) -> tuple[pd.DataFrame, pd.DataFrame, Shapes]:
    """A GIS often holds one main as several pieces, and an export may repeat a row."""
    if not (is_shared := mains["id"].duplicated(keep=False)).any():
        return mains, others, shapes
    pieces = mains[is_shared].assign(shape=shapely.to_wkb(shapes[is_shared])).drop_duplicates()
    groups, shapes, mains = pieces.groupby("id", sort=False), shapes.copy(), mains.copy()
    for _, own in groups:
        first, lines = own.index[0], shapely.get_parts(shapes[own.index])
        mains.loc[first] = own[mains.columns].iloc[own["length_m"].fillna(0).argmax()]
        mains.loc[first, "length_m"] = own["length_m"].sum(min_count=1)
        shapes[first] = shapely.multilinestrings(lines) if len(lines) else None
    remark(
        f"Rows that share an ID were taken as one main, of their total length and like the "
        f"longest. That makes {counted(groups.ngroups, 'main')}: {listing(groups.groups, 5)}."
    )
    is_first = ~mains["id"].duplicated().to_numpy()
    return (
        mains[is_first].reset_index(drop=True),
        others[is_first].reset_index(drop=True),
        shapes[is_first],
    )
