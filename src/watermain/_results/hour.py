"""The hour to which a result applies."""

from typing import NamedTuple

from watermain._units import clock

_FAR_BELOW = 0.8  # of the peak: friction losses are then a third less


class Hour(NamedTuple):
    """The time of an operating state, and what the consumers ask for then and at other times."""

    at_s: int
    demand_lps: float
    mean_lps: float
    peak_lps: float
    peak_s: int
    subject: str = "The hour studied"  # how the answer introduces it
    remedy: str = "Use `at_s='peak'` to study that hour."  # empty if the hour was sought

    @property
    def summary(self) -> dict[str, float]:
        def percent_of(whole: float) -> float:
            return 100 * self.demand_lps / whole if whole else 100.0

        return {
            "at_s": self.at_s,
            "hour_demand_lps": self.demand_lps,
            "demand_of_mean_percent": percent_of(self.mean_lps),
            "demand_of_peak_percent": percent_of(self.peak_lps),
            "peak_at_s": self.peak_s,
        }

    @property
    def warnings(self) -> list[str]:
        if self.demand_lps >= _FAR_BELOW * self.peak_lps or not self.remedy:
            return []
        return [
            f"Demand at {clock(self.at_s)} is only {self.demand_lps / self.peak_lps:.0%} of its "
            f"peak, which comes at {clock(self.peak_s)}. {self.remedy}"
        ]
