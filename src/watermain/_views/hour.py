"""The hour of an answer and its demand level, in words."""

import math

from watermain._results.data import ResultData
from watermain._units import DAY_S, clock
from watermain._views.display import Display


def time_words(result: ResultData, time_s: int) -> str:
    """A time from the start, and the time of day if the model does not start at midnight."""
    if start := result._studied.net.times.start_clock_s % DAY_S:
        return f"{clock(time_s)} from the start ({clock((start + time_s) % DAY_S)} by the clock)"
    return clock(time_s)


def hour_sentence(result: ResultData, display: Display) -> str:
    if (hour := result._hour) is None:
        return ""
    opening = f"{hour.subject} is {time_words(result, hour.at_s)}"
    demand, shares = display.amount("demand_lps", hour.demand_lps), hour.summary
    of_mean = f"{shares['demand_of_mean_percent']:.0f}% of the mean"
    if not math.isclose(hour.demand_lps, hour.peak_lps):
        of_peak = f"{shares['demand_of_peak_percent']:.0f}% of the peak at {clock(hour.peak_s)}"
        return f"{opening}, when demand is {demand}: {of_mean} and {of_peak}."
    if math.isclose(hour.mean_lps, hour.peak_lps):
        return f"{opening}; demand is {demand} at all hours."
    return f"{opening}, when demand is at its peak of {demand}, {of_mean}."


def worst_hours_sentence(result: ResultData, display: Display) -> str:
    summary = result.summary
    demand = display.amount("demand_lps", summary["hour_demand_lps"])
    return (
        f"Each hydrant is judged at its own worst hour, of {summary['hours_tried']} that were "
        f"tried. For most that is {time_words(result, summary['at_s'])}, when demand is {demand}: "
        f"{summary['demand_of_peak_percent']:.0f}% of the peak."
    )
