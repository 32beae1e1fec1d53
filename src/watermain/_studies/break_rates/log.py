"""The log of breaks: when each happened, and on which main of the register."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from watermain._errors import InputError
from watermain._formats.dates import parse_times
from watermain._formats.fields import Choices, Field, Fields
from watermain._formats.gis.features import COORDINATE_HEADINGS, points_of_table
from watermain._formats.gis.layers import POINTS, Layer, is_layer, read_layer
from watermain._formats.gis.projection import in_system
from watermain._formats.remarks import remark
from watermain._formats.tables import Table
from watermain._studies.break_rates.register import Register
from watermain._studies.demands.records import numbers_of

NO_MAIN, NO_MAIN_NEAR = "no such main", "no main is near"
PREDATES, WHEN_LAID = "before its main was laid", "in the year that its main was laid"

_FIELDS = {
    "id": Field("mainid watmainid pipeid assetid relatedassetid main pipe link facilityid id"),
    "date": Field(
        "date breakdate burstdate failuredate incidentdate dateofbreak reported reporteddate "
        "repairdate datetime time year breakyear"
    ),
}


def read_log(
    source: Any, register: Register, reach_m: float, crs: str, choices: Choices
) -> pd.DataFrame:
    """A row for each break. `main` is its place in the register, unless it has a `reason`."""
    layer = _layer(source, choices)
    fields = Fields(layer.attributes, layer.source, "breaks", _FIELDS, choices)
    ids, dates = np.array(fields.texts("id"), object), _dates(fields)
    known = {id: n for n, id in enumerate(register.mains["id"])}
    mains, reasons = numbers_of(ids.tolist(), known, len(known)), np.full(len(ids), NO_MAIN, object)
    log = pd.DataFrame({"row": layer.attributes.index, "id": ids, "date": dates})
    if register.plane and len(layer.shapes):
        points = register.plane.flatten(in_system(layer, crs))
        lines, is_drawn = register.in_metres(), ~shapely.is_missing(points)
        distances = shapely.distance(points, lines[mains])
        is_at_its_main = (mains >= 0) & (distances <= reach_m)
        if is_at_its_main.sum() < 0.25 * (is_drawn & (ids != "")).sum():
            remark("Its IDs are not those of the mains there, so places were used.", layer.source)
            ids = np.full(len(ids), "", object)
        mains[ids == ""], reasons[(ids == "") & is_drawn] = -1, NO_MAIN_NEAR
        rows = np.flatnonzero((ids == "") & is_drawn)
        near, found = shapely.STRtree(lines).query_nearest(points[rows], reach_m, all_matches=False)
        mains[rows[near]] = found
        log[["x", "y"]] = register.plane.native(shapely.bounds(points)[:, :2])
    elif "id" not in fields:
        raise fields.error(
            "No column names each break's main. Name it with `columns={'breaks.id': '...'}`; or "
            "give the breaks x and y, and the mains as a layer."
        )
    if not (mains >= 0).any():
        raise fields.error(
            "No break matches a main of the register. Check that the IDs are the mains', or that "
            "both have the same coordinate system."
        )
    ages = dates.year.to_numpy() - register.mains["installed"].to_numpy()[mains]
    reason = np.select(
        [dates.isna(), mains < 0, ages < 0, ages == 0],
        ["no date", reasons, PREDATES, WHEN_LAID],
        "",
    )
    log["id"] = np.where(mains >= 0, register.mains["id"].to_numpy(object)[mains], log["id"])
    return log.assign(main=mains, reason=reason.astype(object))


def _layer(source: Any, choices: Choices) -> Layer:
    if is_layer(source):
        return read_layer(source, (POINTS,), "breaks")
    dates = {"date": [*_FIELDS["date"].headings.split(), *choices.columns.values()]}
    table = Table(source, dates, COORDINATE_HEADINGS)
    layer = points_of_table(table) if "x" in table and "y" in table else Layer(pd.DataFrame())
    return Layer(table.frame(), layer.shapes, layer.crs, table.path or "")


def _dates(fields: Fields) -> pd.DatetimeIndex:
    if "date" not in fields:
        raise fields.error(
            "No column holds the date. Name it with `columns={'breaks.date': '...'}`."
        )
    cells = fields.texts("date")
    try:
        dates = parse_times(cells)[0]
    except InputError as error:
        raise fields.error(str(error)) from None
    is_wrong: NDArray[np.bool_] = dates.isna() & (np.array(cells, object) != "")
    fields.refuse("date", is_wrong, "Give dates such as 2024-05-31.")
    return dates
