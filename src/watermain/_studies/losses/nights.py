"""What the districts' meters show: their mean inflow, and the least flow of each night."""

import numpy as np
import pandas as pd
from scipy.stats import theilslopes

from watermain._studies.demands.production import habits

_NIGHT_HOURS = 6  # from midnight
_LEAST_HOURS = 4  # of those, that must have a reading
_LEAST_NIGHTS = 7  # for a trend
_MONTH_DAYS = 30


def night_flows(use: pd.DataFrame) -> pd.DataFrame:
    """By date and zone, the lowest hour's flow in L/s. Daily readings have no nights."""
    night = use[pd.DatetimeIndex(use.index).hour < _NIGHT_HOURS]
    by_date = night.where(night >= 0).groupby(pd.DatetimeIndex(night.index).normalize())
    return by_date.min().where(by_date.count() >= _LEAST_HOURS).dropna(how="all")


def district_flows(use: pd.DataFrame, nights: pd.DataFrame) -> pd.DataFrame:
    """By zone. The trend is Theil and Sen's, which a few odd nights do not move."""
    rows = {}
    for zone in use:
        own, trend = nights[zone].dropna(), (np.nan,) * 3
        if len(own) >= _LEAST_NIGHTS:
            found = theilslopes(
                own, (pd.DatetimeIndex(own.index) - own.index[0]).days / _MONTH_DAYS
            )
            trend = found.slope, found.low_slope, found.high_slope
        latest = own.tail(_LEAST_NIGHTS).median()
        rows[zone] = habits(use[zone]).mean_lps, own.median(), latest, trend[0], trend[1] > 0
    names = [
        "inflow_lps",
        "night_flow_lps",
        "latest_night_flow_lps",
        "monthly_rise_lps",
        "is_rising",
    ]
    return pd.DataFrame(list(rows.values()), list(rows), names, float)
