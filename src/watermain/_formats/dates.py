"""Dates and times as people write them, and as spreadsheets count them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd
from dateutil.parser import parse
from numpy.typing import NDArray

from watermain._errors import InputError
from watermain._units import DAY_S

_CLOCK = r"(?:^|[\s,]|(?<=\d)t)(\d{1,2}:\d\d[\d:.,]*\s*(?:[ap]m?)?\s*(?:z|utc|[-+][\d:]+)?)$"
_DATE_WORDS = r"\d+|(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_PLAIN_FORMATS = ["%Y %m %d", "%Y %b %d", "%d %b %Y", "%b %d %Y", "%d %b %y", "%b %d %y"]
_PLAIN_FORMATS += ["%Y %m", "%Y %b", "%m %Y", "%b %Y", "%b %y", "%Y", "%Y%m%d"]
_DAY_FIRST, _MONTH_FIRST = ["%d %m %Y", "%d %m %y"], ["%m %d %Y", "%m %d %y"]
# A spreadsheet counts days since 1899, and the time of day as a share of one.
_SERIAL, _SHARE_OF_DAY = r"^([2-7]\d{4}(?:[.,]\d+)?)$", r"(?<=\S) (0|0?[.,]\d+)$"
_SERIAL_RANGE = (20_000, 80_000)
_ROUND_STEPS_S = (3600, 1800, 900, 600, 300, 60)
_FIRST_DAY = pd.Timestamp(1899, 12, 30)


def parse_times(cells: Sequence[str]) -> tuple[pd.DatetimeIndex, pd.TimedeltaIndex]:
    """Returns the local times, and how far the clocks were put forward since the earliest of them.

    What is no date is NaT. All cells together tell whether the day or the month comes first.
    """
    texts = (
        pd.Series(cells).str.strip().str.lower().str.replace(r"(?<=[ap])\.m\.?", "m", regex=True)
    )
    dates = texts.str.replace(_CLOCK, "", regex=True).str.strip(" ,")
    clocks = texts.str.extract(_CLOCK)[0].fillna("0:00")
    shares, dates = _number(dates, _SHARE_OF_DAY), dates.str.replace(_SHARE_OF_DAY, "", regex=True)
    seconds, offsets = np.array([*map(cache(_time_of_day), clocks)]).T
    since_midnight = pd.to_timedelta(seconds + 60 * (shares.fillna(0) * 1440).round(), "s")
    serial = _FIRST_DAY + pd.to_timedelta((_number(dates, _SERIAL) * DAY_S).round(), "s")
    serial = serial.mask(since_midnight > pd.Timedelta(0), serial.dt.floor("D"))
    day_first, month_first = (
        pd.DatetimeIndex(serial.fillna(_dates(dates, order)) + since_midnight)
        for order in (_DAY_FIRST, _MONTH_FIRST)
    )
    times = _likelier(day_first, month_first, cells)
    order, changes = times.argsort(), np.empty(len(times))
    changes[order] = pd.Series(offsets[order]).ffill().bfill().fillna(0)
    return times, pd.to_timedelta(changes - changes[order[0]], "s")


def _number(texts: pd.Series[str], pattern: str) -> pd.Series[float]:
    return texts.str.extract(pattern)[0].str.replace(",", ".").astype(float)


def _time_of_day(clock: str) -> tuple[float, float]:
    """Returns the seconds since midnight, and the offset from UTC in seconds; NaN for none."""
    is_next_day = clock.startswith("24:")  # as loggers write the midnight that ends a day
    try:
        time = parse(
            (f"0{clock[2:]}" if is_next_day else clock).upper(), default=_FIRST_DAY.to_pydatetime()
        )
    except (ValueError, OverflowError):
        return np.nan, np.nan
    since_midnight, offset = time.replace(tzinfo=None) - _FIRST_DAY, time.utcoffset()
    seconds = round(since_midnight.total_seconds()) + DAY_S * is_next_day
    return seconds, np.nan if offset is None else offset.total_seconds()


def _dates(texts: pd.Series[str], order: list[str]) -> pd.Series[pd.Timestamp]:
    """A date with points in it has its day first in every country."""
    spellings = pd.Series(texts.unique(), texts.unique())
    words = spellings.str.findall(_DATE_WORDS).str.join(" ")
    found = pd.Series(pd.NaT, words.index, "datetime64[us]")
    for own, dotted in zip([*order, *_PLAIN_FORMATS], [*_DAY_FIRST, *_PLAIN_FORMATS], strict=True):
        plain, points = (pd.to_datetime(words, format=f, errors="coerce") for f in (own, dotted))
        found = found.fillna(plain.mask(spellings.str.contains(".", regex=False), points))
    return texts.map(found)


def _likelier(
    day_first: pd.DatetimeIndex, month_first: pd.DatetimeIndex, cells: Sequence[str]
) -> pd.DatetimeIndex:
    """The right reading leaves fewer dates impossible, or else has the more even steps."""
    if day_first.equals(month_first):
        return day_first
    ranks = [(np.sum(times.isna()), _longest_step(times)) for times in (day_first, month_first)]
    is_even = ranks[0][0] == ranks[1][0]
    if ranks[0] == ranks[1] or (is_even and not _is_series(day_first, month_first)):
        example = cells[int(np.argmax(day_first != month_first))]
        raise InputError(
            f"In {example}, the day or the month may come first. Write dates as year-month-day."
        )
    return day_first if ranks[0] < ranks[1] else month_first


def meaning_of_numbers(values: NDArray[np.float64]) -> Literal["dates", "seconds", "either"]:
    """Returns whether bare times are a spreadsheet's serial dates or seconds from a start.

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
