"""Conversion factors, and quantities as people type them: `300ft`, `20psi`, `7:30`."""

import math
import re
from collections.abc import Sequence

from watermain._errors import InputError

FOOT_M = 0.3048
INCH_MM = 25.4
GALLON_L = 3.785411784
GPM_LPS = GALLON_L / 60
CUBIC_FOOT_M3 = FOOT_M**3
ACRE_FOOT_M3 = 43_560 * CUBIC_FOOT_M3
HOUR_S = 3600
DAY_S = 86400
YEAR_DAYS = 365
YEAR_S = YEAR_DAYS * DAY_S

# EPANET's rounded values, so that settings in a file mean here what they mean there.
PSI_M = FOOT_M / 0.4333
KPA_M = PSI_M / 6.895
BAR_M = PSI_M / 0.068948
HORSEPOWER_KW = 0.7457

_US_VOLUMES = {"gal": GALLON_L / 1000, "kgal": GALLON_L, "mgal": 1000 * GALLON_L}
_US_VOLUMES |= {"ft3": CUBIC_FOOT_M3, "ccf": 100 * CUBIC_FOOT_M3, "af": ACRE_FOOT_M3}
_PERIODS = {"min": 60, "h": HOUR_S, "d": DAY_S, "month": YEAR_S / 12, "y": YEAR_S}
# For each kind of quantity, the size of its units; the first is that of a bare number.
_UNITS: dict[str, dict[str, float]] = {
    "length": {"m": 1, "km": 1000, "ft": FOOT_M, "mi": 5280 * FOOT_M, "mm": 1e-3, "in": 0.0254},
    "diameter": {"mm": 1, "cm": 10, "m": 1000, "in": INCH_MM},
    "pressure": {"m": 1, "ft": FOOT_M, "psi": PSI_M, "kpa": KPA_M, "bar": BAR_M, "psig": PSI_M},
    "flow": {
        "lps": 1,
        "l/s": 1,
        "lpm": 1 / 60,
        "l/min": 1 / 60,
        "m3/h": 1 / 3.6,
        "cmh": 1 / 3.6,
        "gpm": GPM_LPS,
        "cfs": 1000 * CUBIC_FOOT_M3,
        "mgd": 1e6 * GALLON_L / DAY_S,
        "gpd": GALLON_L / DAY_S,
        "l/h": 1 / HOUR_S,
        "l/d": 1 / DAY_S,
        "m3/s": 1000,
        "m3/d": 1000 / DAY_S,
        "m3/month": 12_000 / YEAR_S,
        "m3/y": 1000 / YEAR_S,
        "cmd": 1000 / DAY_S,
        "mld": 1e6 / DAY_S,
        "afd": 1000 * ACRE_FOOT_M3 / DAY_S,
        "ft3/s": 1000 * CUBIC_FOOT_M3,
        **{
            f"{volume}/{time}": 1000 * size / seconds
            for volume, size in _US_VOLUMES.items()
            for time, seconds in _PERIODS.items()
        },
    },
    "volume": {"m3": 1, "l": 1e-3, **_US_VOLUMES, "mg": _US_VOLUMES["mgal"]},
    "power": {"kw": 1, "hp": HORSEPOWER_KW},
    "velocity": {"mps": 1, "m/s": 1, "fps": FOOT_M, "ft/s": FOOT_M},
    "time": {"s": 1, "min": 60, "h": HOUR_S, "d": DAY_S},
    "hours": {"h": 1, "s": 1 / HOUR_S, "min": 1 / 60, "d": 24},
    "number": {"": 1},
}
_MOST_LISTED_UNITS = 16
_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\S*)\s*")
_HOURS_AND_MINUTES = re.compile(r"\s*(\d+):([0-5]\d)(?::([0-5]\d))?\s*")


_SPELLED_OUT = {
    r"\bper\b|_per_|per(?=[sdhy]|min|month)": "",
    "³": "3",
    r"met(er|re)s?": "m",
    r"lit(er|re)s?": "l",
    r'inch(es)?|"': "in",
    "gallons?": "gal",
    "minutes?": "min",
    "feet|foot": "ft",
    r"ac(re)?\W?ft": "af",
    "days?": "d",
    r"hours?|hr": "h",
    r"years?|yr|(?<=3)\W?a\b": "y",
    "sec(ond)?s?": "s",
    r"[\W_]": "",
}


def unit_named(text: str, kind: str) -> str | None:
    """Our name for a unit as a heading may spell it, such as `m³ per day`."""
    text = text.lower()
    for spelling, short in _SPELLED_OUT.items():
        text = re.sub(spelling, short, text)
    return next((name for name in _UNITS[kind] if name.replace("/", "") == text), None)


def unit_size(text: str, kind: str) -> float:
    if (name := unit_named(text, kind)) is None:
        raise InputError(f"{text!r} is no unit of {kind}. Choose from {_usual_units(kind)}.")
    return _UNITS[kind][name]


def _usual_units(kind: str) -> str:
    names = list(_UNITS[kind])
    return ", ".join(names[:_MOST_LISTED_UNITS]) + " and others" * (len(names) > _MOST_LISTED_UNITS)


def bare_unit(kind: str) -> str:
    """Returns the unit of a number that is typed without one."""
    first = next(iter(_UNITS[kind]))
    return {"lps": "L/s", "mps": "m/s", "m3": "m³", "kw": "kW"}.get(first, first)


def _typed(text: str, kind: str) -> float | None:
    if kind == "time" and (clock := _HOURS_AND_MINUTES.fullmatch(text)):
        hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return hours * HOUR_S + minutes * 60 + seconds
    if (typed := _NUMBER_AND_UNIT.fullmatch(text.lower())) and typed[2] in {"", *_UNITS[kind]}:
        return float(typed[1]) * _UNITS[kind].get(typed[2], 1)
    return None


def is_quantity(text: str, kind: str) -> bool:
    return _typed(text, kind) is not None


def quantity(
    value: float | str,
    kind: str,
    what: str,
    *,
    positive: bool = False,
    least: float = 0,
    most: float = math.inf,
    words: Sequence[str] = (),
) -> float:
    """Returns the metric value of a number, or of text that may carry a unit.

    `words` are what the user may give in its place, for the message.
    """
    if (number := _typed(value, kind) if isinstance(value, str) else float(value)) is None:
        units = f", with or without a unit ({_usual_units(kind)})" * (kind != "number")
        remedy = f"Give a number{units}{''.join(f', or {word}' for word in words)}."
        remedy = "Write it without a comma." if "," in str(value) else remedy
        raise InputError(f"The {what} {value!r} is not understood. {remedy}")
    if not (math.isfinite(number) and least <= number <= most) or (positive and number == 0):
        bounds = ["more than zero" if positive else f"{f'{least:g}' if least else 'zero'} or more"]
        bounds = bounds * math.isfinite(least) + [f"at most {most:g}"] * math.isfinite(most)
        wanted = f" of {' and '.join(bounds)}" * bool(bounds)
        raise InputError(f"The {what} is {value}. Give a finite value{wanted}.")
    return number


def as_number(value: float | str | None) -> float | None:
    """Narrows the type of an optional quantity that its declaration has converted."""
    return None if value is None else float(value)


def whole_number(value: float | str, what: str, *, least: int = 1, most: float = math.inf) -> int:
    number = _typed(value, "number") if isinstance(value, str) else value
    if number is None or number % 1 or not least <= number <= most:
        wanted = f"from {least} to {most:,.0f}" if math.isfinite(most) else f"of {least} or more"
        raise InputError(f"The {what} is {value}. Give a whole number {wanted}.")
    return int(number)


def clock(seconds: float) -> str:
    """`7:30`, or `7:30:15` when the seconds matter."""
    minutes, second = divmod(round(seconds), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}" + (f":{second:02}" if second else "")
