"""Dates and times as people write them. All are local: an offset from UTC is dropped."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError
from watermain._units import DAY_S

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"[\st,]*(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?(?:\.?m\.?)?\s*(?:z|utc|[-+]\d\d:?\d\d)?$"
)
# A spreadsheet's days since 1899, and its time of day as a share of one.
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
_SHARE_OF_DAY = re.compile(r"(?<=\S) (0|0?[.,]\d+)$")
_SERIAL_RANGE = (20_000, 80_000)
_ROUND_STEPS_S = (3600, 1800, 900, 600, 300, 60)
_FIRST_DAY = pd.Timestamp(1899, 12, 30)
_UNKNOWN = (0, 0, 0)


def parse_times(cells: Sequence[str]) -> pd.DatetimeIndex:
    """NaT for what is no date. Whether the day or the month comes first is told from them all."""
    dates, seconds = zip(*map(_split, cells), strict=True)
    places, spellings = pd.factorize(np.array(dates, object))
    clock = pd.to_timedelta(list(seconds), "s")
    day_first, month_first = (
        _dates([_parts(text, is_day_first) for text in spellings])[places] + clock
        for is_day_first in (True, False)
    )
    if day_first.equals(month_first):
        return day_first
    # The right reading leaves fewer dates impossible, or else has the more even steps.
    ranks = [(np.sum(times.isna()), _longest_step(times)) for times in (day_first, month_first)]
    if ranks[0] == ranks[1] or (
        ranks[0][0] == ranks[1][0] and not _is_series(day_first, month_first)
    ):
        example = cells[int(np.argmax(day_first != month_first))]
        raise InputError(
            f"In {example}, the day or the month may come first. Write dates as year-month-day."
        )
    return day_first if ranks[0] < ranks[1] else month_first


def meaning_of_numbers(values: NDArray[np.float64]) -> Literal["dates", "seconds", "either"]:
    """Whether bare times are a spreadsheet's serial dates or seconds from a start.

    Both can be 45365, but no meter is read several times a second or only every other month.
    """
    if not are_serial(values):
        return "seconds"
    steps = np.diff(distinct := np.unique(values))
    if len(steps) and np.median(steps) >= 60:
        return "seconds"
    if (distinct % 1).any():
        return "dates"
    return "either" if (distinct % (5 if len(steps) > 1 else 60)).any() else "seconds"


def are_serial(values: NDArray[np.float64]) -> bool:
    return bool(((values >= _SERIAL_RANGE[0]) & (values < _SERIAL_RANGE[1])).all())


def serial_dates(days: NDArray[np.float64]) -> pd.DatetimeIndex:
    """Saved with few decimals, 1:00 becomes .04. So they get round times, if all can be such."""
    decimals = next((n for n in range(6) if (days.round(n) == days).all()), 6)
    seconds, doubt = days * DAY_S, 0.5 * DAY_S / 10**decimals + 0.001
    fitting = (
        step
        for step in _ROUND_STEPS_S
        if step > 2 * doubt and (np.abs(seconds - (seconds / step).round() * step) <= doubt).all()
    )
    step = next(fitting, 1)
    return _FIRST_DAY + pd.to_timedelta((seconds / step).round().astype(np.int64) * step, "s")


def _longest_step(times: pd.DatetimeIndex) -> float:
    return float(
        np.diff(np.unique(times.dropna()).astype("datetime64[s]").astype(float)).max(initial=0)
    )


def _is_series(*readings: pd.DatetimeIndex) -> bool:
    """Whether one reading runs on through midnight. Bare dates may as well be months as days."""
    return any(_longest_step(times) < 86400 for times in readings)


def _split(cell: str) -> tuple[str, float]:
    """The date as text, and the seconds since midnight."""
    text, seconds = cell.strip().lower(), 0
    if clock := _CLOCK.search(text):
        hour, minute, second = (round(_decimal(part or "0")) for part in clock.groups()[:3])
        if hour > (12 if clock[4] else 24) or minute > 59:
            return "", 0
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        text, seconds = text[: clock.start()], 3600 * hour + 60 * minute + second
    elif share := _SHARE_OF_DAY.search(text):
        text, seconds = text[: share.start()], 60 * round(_decimal(share[1]) * 1440)
    if _SERIAL.fullmatch(text):
        days, rest = divmod(round(_decimal(text) * DAY_S), DAY_S)
        return f"{_FIRST_DAY + pd.Timedelta(days=days):%Y-%m-%d}", seconds or rest
    return text, seconds


def _decimal(text: str) -> float:
    return float(text.replace(",", "."))


def _parts(text: str, is_day_first: bool) -> tuple[int, int, int]:
    """Year, month and day."""
    months = [_MONTHS.index(w[:3]) + 1 for w in re.findall("[a-z]{3,}", text) if w[:3] in _MONTHS]
    words = re.findall(r"\d+", text)
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    if not words or len(words) + len(months) > 3 or max(map(len, words)) > 4:
        return _UNKNOWN
    starts_with_year = len(words[0]) == 4
    year = words.pop(0 if starts_with_year else -1)
    if len(year) != 4 and not (len(year) == 2 and (months or len(words) == 2)):
        return _UNKNOWN
    rest = list(map(int, words))
    if not months and not starts_with_year and (is_day_first or "." in text):
        rest.reverse()
    month, day = [*months, *rest, 1, 1][:2]
    return int(year) + 2000 * (len(year) == 2), month, day


def _dates(parts: list[tuple[int, int, int]]) -> pd.DatetimeIndex:
    texts = [f"{year:04}-{month:02}-{day:02}" for year, month, day in parts]
    return pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce")
