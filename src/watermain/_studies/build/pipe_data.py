"""From the columns of a layer of lines to the data of pipes."""

import re
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._engine.model.records import Floats
from watermain._errors import InputError, listing
from watermain._formats.dates import parse_times
from watermain._formats.fields import Field, Fields
from watermain._formats.headings import plain_heading
from watermain._formats.numbers import is_ambiguous, parse_numbers
from watermain._formats.remarks import remark
from watermain._formats.written_units import split_cell
from watermain._network import materials
from watermain._studies.build.findings import Repairs
from watermain._units import FOOT_M, unit_named, unit_size

ID = Field("id name pipeid assetid facilityid label code gid objectid")
DIAMETER = Field(
    "diameter diam dia dn nd nominaldiameter nomdia size pipesize pipediam", "diameter"
)
STATUS = Field("status initialstatus state position")
INSTALLED = Field(
    "installed installyear yearinstalled installationyear installdate dateinstalled "
    "installationdate instdate yearlaid datelaid laid yearbuilt built constructionyear year"
)
PIPE_FIELDS = {
    "id": ID,
    "diameter": DIAMETER,
    "inner_diameter": Field(
        "innerdiameter innerdiam innerdia internaldiameter insidediameter bore di", "diameter"
    ),
    "material": Field("material mat matl pipematerial pipemat"),
    "installed": INSTALLED,
    "rating": Field("sdr pn pressureclass"),
    "roughness": Field("roughness rough cfactor hwc hazenwilliams"),
    "length": Field("length len", "length"),
    "status": STATUS,
    "check_valve": Field("checkvalve cv"),
    "minor_loss": Field("minorloss"),
}

_INCH_SIZES = (
    0.5,
    0.75,
    1,
    1.25,
    1.5,
    2,
    2.5,
    3,
    4,
    5,
    6,
    8,
    10,
    12,
    14,
    16,
    18,
    20,
    24,
    30,
    36,
    42,
    48,
    54,
    60,
)
_CLOSED = ("closed", "shut", "off")
_OPEN = ("", "open", "opened", "on", "active", "cv", "inservice", "existing")
_ROUGHNESS_RANGES = {"hazen-williams": (30, 170), "chezy-manning": (0.005, 0.03)}
_YEAR = r"(?<!\d)(1[789]\d\d|2[01]\d\d)(?:[01]\d[0-3]\d)?(?!\d)"
_SIZE = r"(\d+(?:[.,]\d+)?)"
_NOT_A_SIZE = re.compile(
    rf"(?<![a-z])(?:(?:pn|sdr|class|k)\W*{_SIZE}|pe\W?(?:80|100)(?=\D+\d))|(?<=\d)\s*x\s*{_SIZE}"
)
_INCH_FRACTION = re.compile(r'(?<!\d)(?:(\d+)[ -])?([1357])/([248])(?=[ _]*(?:in|"))')
_MARKED_SIZE = re.compile(
    rf'(?:(?<![a-z])(?:dn|od|da|d)|[øφ⌀])[\W_]*{_SIZE}|{_SIZE}[ _]*(?:mm|in|")'
)


def is_closed(fields: Fields) -> NDArray[np.bool_]:
    words = [plain_heading(text) for text in fields.texts("status")]
    if unknown := sorted(set(words) - {*_CLOSED, *_OPEN}):
        remark(f"Among the {fields.role}, the status {listing(unknown)} was taken for open.")
    return np.isin(words, _CLOSED)


@cache
def size_in(text: str, *, needs_sign: bool = False) -> tuple[str, str]:
    """Returns the number and any unit in a text such as `PE100 d110 SDR17` or `6" CI`.

    With `needs_sign`, a bare number counts only beside a material.
    """
    rest = _INCH_FRACTION.sub(_as_decimal, _NOT_A_SIZE.sub(" ", text.lower()))
    unit = (
        "in"
        if re.search(r'\d[ _]*(in(ch)?\b|in_|")', rest)
        else "mm" * bool(re.search("dn|mm", rest))
    )
    if marked := _MARKED_SIZE.search(rest):
        return marked[1] or marked[2], unit
    numbers = re.findall(_SIZE, rest)
    is_telling = not needs_sign or materials.recognise(text)[1]
    return (numbers[0], unit) if len(numbers) == 1 and is_telling else ("", "")


def years_laid(fields: Fields) -> Floats:
    """From years or dates. Registers write 0 or 9999 for a year that nobody knows."""
    cells = pd.Series(fields.texts("installed"), dtype=object)
    cells = cells.str.replace(r"^([12])[,.'\s](\d{3})$", r"\1\2", regex=True)  # shown as thousands
    years: Floats = np.array(cells.str.extract(_YEAR)[0], float)
    rest = cells[np.isnan(years) & ~cells.str.fullmatch(r"-?[0-9.]{0,4}")]
    if len(rest):
        with suppress(InputError):
            years[rest.index] = parse_times(rest.tolist())[0].year
    if len(unread := rest[np.isnan(years[rest.index])].unique()):
        remark(f"No year of laying was read from {listing(unread, 5)}.")
    return years


def _as_decimal(fraction: re.Match[str]) -> str:
    return str(int(fraction[1] or 0) + int(fraction[2]) / int(fraction[3]))


def diameters_mm(fields: Fields, name: str) -> tuple[Floats, str]:
    """NaN where none is given; and the unit that most of them were in."""
    cells = fields.cells(name)
    values, marks = parse_numbers(cells), np.full(len(cells), "", object)
    for row in np.flatnonzero(np.isnan(values)).tolist():
        number, written = split_cell(cells[row])
        if is_ambiguous(number):
            raise fields.error(
                f"The comma in the {name} {cells[row]} may mark decimals or thousands. Remove it."
            )
        mark = unit_named(written, "diameter") if re.fullmatch(_SIZE, number) else None
        number, marks[row] = (number, mark) if mark else size_in(cells[row])
        values[row] = float(number.replace(",", ".") or "nan")
    values[values <= 0] = np.nan
    if np.isnan(values).all():
        return values, ""
    bare = values[(marks == "") & ~np.isnan(values)]
    unit, basis = fields.stated_unit(name) or (
        (_unit_by_size(fields, name, bare), "its values") if len(bare) else (max(marks), "its text")
    )
    fields.note(name, unit, basis)
    marks[marks == ""] = unit
    sizes = {mark: unit_size(mark, "diameter") for mark in set(marks)}
    return (values * [sizes[mark] for mark in marks]).round(6), unit


def _unit_by_size(fields: Fields, name: str, values: Floats) -> str:
    usual, are_inch_sizes = np.median(values), np.isin(values, _INCH_SIZES).mean() >= 0.8
    plausible = {
        "m": 0.015 <= usual < 1,
        "in": 1 <= usual <= 36 and are_inch_sizes,
        "mm": 20 <= usual <= 2000,
    }
    if sum(plausible.values()) != 1:
        raise fields.error(fields.ask_for_unit(name))
    return max(plausible, key=plausible.__getitem__)


class PipeData:
    """`table` has a row for each feature. `is_us` tells whether the diameters are in inches."""

    def __init__(
        self, fields: Fields, headloss: str, usual_mm: float | None, findings: Repairs
    ) -> None:
        self._fields, self._findings = fields, findings
        nominal, unit = diameters_mm(fields, "diameter")
        inner, inner_unit = diameters_mm(fields, "inner_diameter")
        self.is_us = (unit or inner_unit) == "in"
        names, ratings = fields.texts("material"), fields.texts("rating")
        kinds = [materials.recognise(name)[0] for name in names]
        mark, bore = fields.headings.get("rating", ""), cache(materials.bore_mm)
        ratings = [
            f"{mark if r[:1].isdigit() else ''}{r} {n}" for r, n in zip(ratings, names, strict=True)
        ]
        by_material = np.array(list(map(bore, np.nan_to_num(nominal).tolist(), kinds, ratings)))
        inner = np.where(np.isnan(inner) & ~np.isnan(nominal), by_material, inner)
        self.lacks_diameter = np.isnan(inner) & (usual_mm is None)
        known = inner[~np.isnan(inner)]
        inner[np.isnan(inner)] = usual_mm or (
            np.quantile(known, 0.5, method="lower") if len(known) else 100
        )
        is_check = [
            text.lower() in ("1", "-1", "true", "t", "yes", "y", "cv")
            for text in fields.texts("check_valve")
        ]
        fields.note("minor_loss")
        self.table = pd.DataFrame(
            {
                "diameter_mm": inner,
                "roughness": self._roughness(headloss, names, kinds),
                "status": np.where(is_closed(fields), "closed", "open").astype(object),
                "check_valve": is_check | (np.char.lower(fields.cells("status")) == "cv"),
                "minor_loss": np.nan_to_num(fields.numbers("minor_loss")).clip(min=0),
            }
        )
        for name, column, values in (
            ("diameter", "nominal_diameter_mm", nominal),
            ("material", "material", names),
            ("rating", mark, fields.cells("rating")),
            ("installed", "installed", years_laid(fields)),
        ):
            if name in fields:
                self.table[column] = values
        if "installed" in fields:  # whole dates, and the user's own heading, are kept too
            own = fields.table[heading := fields.headings["installed"]]
            if heading != "installed" or not pd.to_numeric(own, "coerce").notna().equals(
                own.notna()
            ):
                self.table["installed_date" if heading == "installed" else heading] = own.to_numpy()

    def _roughness(
        self, headloss: str, names: list[str], kinds: list[materials.Material]
    ) -> Floats:
        fields, (low, high) = self._fields, _ROUGHNESS_RANGES.get(headloss, (0, 20))
        given = fields.numbers("roughness")
        given[given <= 0] = np.nan
        if (wrong := given[(given < low) | (given > high)]).size:
            raise fields.error(
                f"A roughness of {wrong[0]:g} does not fit {headloss}. Choose another `headloss`, "
                "or leave the column out with `columns={'roughness': ''}`."
            )
        fields.note("roughness", headloss)
        is_blind = np.isnan(given) & [kind is materials.UNKNOWN for kind in kinds]
        if is_blind.any():
            unknown = listing(
                sorted({names[row] or "none given" for row in np.flatnonzero(is_blind)})
            )
            self._findings.warnings.append(
                f"A roughness of {materials.UNKNOWN.roughness(headloss):g} was taken for "
                f"{is_blind.sum():,} lines of unknown material ({unknown})."
            )
        return np.where(np.isnan(given), [kind.roughness(headloss) for kind in kinds], given)

    def stretches(self, drawn_m: Floats) -> Floats:
        """By feature, stated over drawn length; 1 where none is stated that can be believed."""
        fields = self._fields
        is_stated = "length" in fields and fields.names_unit("length")
        lengths = fields.quantities("length", None) if is_stated else fields.numbers("length")
        with np.errstate(all="ignore"):
            ratios = lengths / drawn_m
        ratios[~((ratios > 0) & np.isfinite(ratios))] = np.nan
        if is_stated or np.isnan(ratios).all():
            return np.nan_to_num(ratios, nan=1.0)
        usual = np.nanmedian(ratios)
        fitting = [unit for unit, size in (("m", 1), ("ft", FOOT_M)) if 0.97 < usual * size < 1.1]
        if not fitting:
            self._findings.warnings.append(
                f"The column {fields.headings['length']} is {usual:.3g} times the drawn length in "
                "metres, and was not used. Check the coordinate system."
            )
            return np.ones(len(ratios))
        fields.note("length", fitting[0], "the drawn lengths")
        return np.nan_to_num(ratios * unit_size(fitting[0], "length"), nan=1.0)
