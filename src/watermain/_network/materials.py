"""What a pipe's material says about its roughness, its bore and its stiffness."""

import re
from functools import cache
from typing import NamedTuple


class Material(NamedTuple):
    """Usual design values for pipes in service."""

    spellings: str
    hazen_williams: float
    roughness_mm: float
    manning: float
    modulus_gpa: float  # under a short load
    bore_per_wall: float
    usual_sdr: float = 0  # outside diameter over wall, for plastics that are sold by the former

    def roughness(self, headloss: str) -> float:
        by_formula = {"hazen-williams": self.hazen_williams, "chezy-manning": self.manning}
        return by_formula.get(headloss, self.roughness_mm)


UNKNOWN = Material("", 120, 0.4, 0.012, 170, 90)
POLYETHYLENE = Material(
    "pe hdpe mdpe ldpe pehd pead kpe polyethylene", 140, 0.05, 0.009, 1.1, 15, 17
)
_MATERIALS = (
    POLYETHYLENE,
    Material("pvc upvc pvcu pvco opvc mpvc", 140, 0.05, 0.009, 3, 19, 21),
    Material("di dip dci dicl ductile ggg göv sgci", 130, 0.25, 0.012, 170, 30),
    Material("ac acp az asbestos fibrecement eternit", 130, 0.1, 0.011, 24, 10),
    Material("gi gs galvanised galvanized", 110, 0.5, 0.014, 205, 20),
    Material("ci cip cast castiron gg öv", 100, 1.0, 0.014, 100, 18),
    Material("steel st stl ms mscl stahl", 120, 0.3, 0.012, 205, 60),
    Material("concrete conc rc rcp pccp", 120, 0.5, 0.013, 30, 12),
    Material("grp frp gfk", 140, 0.05, 0.009, 20, 55),
    Material("copper cu", 130, 0.01, 0.010, 120, 20),
)
_OUTSIDE_SIZES_MM = {16, 20, 25, 32, 40, 50, 63, 75, 90, 110, 125, 140, 160, 180, 200, 225, 250}
_OUTSIDE_SIZES_MM |= {280, 315, 355, 400, 450, 500, 560, 630, 710, 800, 900, 1000}
_STRESS_BAR = {17: 80, 21: 100}  # allowed in PE 100 and in PVC-U, by their usual SDR
_LEAST_WALL_MM = 1.8


@cache
def recognise(text: str) -> tuple[Material, str]:
    """Returns the material that a text names, and the word that does."""
    words = re.findall(r"[^\W\d_]+", text)
    for material in _MATERIALS:
        if found := [word for word in words if word.lower() in material.spellings.split()]:
            return material, found[0]
    return UNKNOWN, ""


def pipe_record(material: str, year: str) -> dict[str, str | float]:
    """The `material` and `installed` that are known. Staci writes `unkown` and 0 for the others."""
    record: dict[str, str | float] = {}
    if material.lower() not in ("", "unkown", "unknown"):
        record["material"] = material
    if re.fullmatch(r"[12]\d{3}(\.0*)?", year):
        record["installed"] = float(year)
    return record


def bore_mm(nominal_mm: float, material: Material, rating: str) -> float:
    """`rating` may hold an SDR or a PN; without one, a plastic pipe is taken to be PN 10."""
    if not material.usual_sdr or round(nominal_mm, 3) not in _OUTSIDE_SIZES_MM:
        return nominal_mm
    sdr = material.usual_sdr
    if found := re.search(r"(sdr|pn)\W*([1-9]\d*(?:[.,]\d+)?)", rating.lower()):
        value = float(found[2].replace(",", "."))
        sdr = max(value if found[1] == "sdr" else 1 + 2 * _STRESS_BAR[int(sdr)] / value, 6)
    return round(nominal_mm - 2 * max(nominal_mm / sdr, _LEAST_WALL_MM), 1)
