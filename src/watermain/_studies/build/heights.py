"""The unit of each source's heights. The pipes' diameters say nothing of it."""

from typing import NamedTuple

from watermain._errors import listing
from watermain._formats.fields import Choices, Guess
from watermain._formats.gis.layers import Layer
from watermain._formats.gis.projection import axis_units
from watermain._formats.written_units import length_m

Unit = tuple[str, str]  # its name, and the reason for it

_GEOJSON = "GeoJSON's standard"
_BY_MAP = "the unit of the coordinates"


class Heights(NamedTuple):
    """The units of a layer's columns whose headings name none, and of its Z values."""

    columns: Unit
    z: Unit


class HeightUnits:
    """`given` is for sources that state none, and `map_unit` is that of the pipes' coordinates."""

    def __init__(self, given: str | None, map_unit: str, crs: str, choices: Choices) -> None:
        if given:
            length_m(given)
        self._given = (given, "as given") if given else None
        self._map_unit, self._crs, self._choices = map_unit, crs, choices

    def of_system(self, crs: str) -> Unit:
        """Without one, that of the pipes. Beside inches they are in feet, beside degrees metres."""
        across, up = axis_units(crs or self._crs) if crs or self._crs else (self._map_unit, "")
        if up and (crs or not self._given):
            return up, "its vertical system" if crs else _BY_MAP
        return self._given or ("ft" if across in ("in", "ft", "yd", "mi") else "m", _BY_MAP)

    def of_layer(self, layer: Layer) -> Heights:
        columns = z = self.of_system(layer.crs)
        across, up = axis_units(layer.crs) if layer.crs else ("", "")
        if layer.is_geojson and layer.crs and (not up or layer.crs == "EPSG:4979"):  # GDAL's for Z
            columns = self._given or ("m", _GEOJSON)
            z = columns if across else ("m", _GEOJSON)
        elif layer.unit and not up:
            columns = z = self._given or (layer.unit, _BY_MAP)
        if "z" in self._choices.units:
            z = self._choices.units["z"], "as given"
        return Heights(columns, z)

    def z_size(self, role: str, unit: Unit) -> float:
        """In metres, and noted among the guesses."""
        self._choices.offered.add("z")
        self._choices.guesses.append(Guess(role, "z", "Z", *unit))
        return length_m(unit[0])

    def doubts(self, has_inches: bool) -> list[str]:
        """Where feet are in use, a source's heights may be in either unit."""
        taken = [g for g in self._choices.guesses if g.basis in (_GEOJSON, _BY_MAP)]
        if not has_inches and {self._map_unit, *(guess.unit for guess in taken)} <= {"m", "m3"}:
            return []
        names: dict[str, dict[str, None]] = {}
        for guess in taken:
            if (guess.column, guess.basis) != ("Z", _GEOJSON) or self._map_unit != "m":
                names.setdefault(guess.unit, {})[f"{guess.layer}.{guess.field}"] = None
        return [
            f"These name no unit, and were read in {unit}: {listing(fields)}. If that is "
            "wrong, give `height_unit`."
            for unit, fields in names.items()
        ]
