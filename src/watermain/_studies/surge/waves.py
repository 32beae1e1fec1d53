"""How fast waves run in each pipe, and a time step that suits them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError, counted
from watermain._formats.tables import own_cells, own_numbers
from watermain._network.arrays import Arrays
from watermain._network.materials import UNKNOWN, recognise
from watermain._network.own_units import in_own_units

FITTED, INTERPOLATED, RIGID = "fitted", "interpolated", "rigid"

_WATER_MODULUS_GPA, _IN_OPEN_WATER_MPS = 2.19, 1481.0
_USUAL_SPEED_MPS = 1000.0
_MOST_CHANGE = 0.049
_RIGID_SHARE = 0.02  # of all pipe length
_LEAST_REACHES, _LEAST_EVENT_STEPS = 400, 20
_USUAL_EFFORT, _MOST_EFFORT = 1e9, 1e12  # points times steps
_MOST_POINTS = 20_000_000


def wave_speeds(arrays: Arrays, given_mps: float | None) -> tuple[Floats, list[str]]:
    """By pipe: the one given, its column `wave_speed_mps`, or Korteweg's from material and wall."""
    if given_mps is not None:
        return np.full(arrays.count("pipes"), given_mps), []
    own, walls = (own_numbers(arrays.net.pipes, name) for name in ("wave_speed_mps", "wall_mm"))
    own[own == 0] = walls[walls == 0] = np.nan  # as a map's empty field often is
    materials = [recognise(text)[0] for text in own_cells(arrays.net.pipes, "material")]
    moduli = np.array([material.modulus_gpa for material in materials])
    ratios = arrays.pipes["diameter_mm"] / walls
    ratios = np.where(np.isnan(ratios), [material.bore_per_wall for material in materials], ratios)
    speeds = _IN_OPEN_WATER_MPS / np.sqrt(1 + _WATER_MODULUS_GPA / moduli * ratios)
    is_unknown = np.isnan(own) & np.array([material is UNKNOWN for material in materials], bool)
    speeds[is_unknown] = _USUAL_SPEED_MPS
    usual = in_own_units(arrays.net, _USUAL_SPEED_MPS, "velocity", ",.0f")
    text = (
        f"For {counted(int(is_unknown.sum()), 'pipe')} of unknown material, a wave speed of "
        f"{usual} was taken. Give `wave_speed_mps`, or a column `material`."
    )
    return np.where(np.isnan(own), speeds, own), [text] * bool(is_unknown.any())


class Cuts(NamedTuple):
    """By pipe, how it is cut into reaches for one time step."""

    reaches: np.ndarray
    lags: Floats
    speed_factors: Floats

    @classmethod
    def of(cls, travel_s: Floats, step_s: float) -> Cuts:
        """Where no speed within 5% fits, one reach is longer, and its waves are interpolated."""
        exact = travel_s / step_s
        nearest = np.maximum(np.rint(exact), 1)
        fits = np.abs(exact / nearest - 1) <= _MOST_CHANGE
        return cls(
            np.where(fits, nearest, np.floor(exact)).astype(np.int64),
            np.where(fits, 0.0, exact % 1),
            np.where(fits, exact / nearest, 1.0),
        )

    @property
    def treatments(self) -> np.ndarray:
        return np.select([self.reaches == 0, self.lags > 0], [RIGID, INTERPOLATED], FITTED)


def choose_step(travel_s: Floats, lengths: Floats, duration_s: float, event_s: float) -> float:
    """Short enough for nearly all pipe to be elastic; of such steps, the one that fits best."""
    order, total_s = np.argsort(travel_s), travel_s.sum()
    shortest = pd.Series(lengths[order]).cumsum().searchsorted(_RIGID_SHARE * lengths.sum())
    wanted = min(travel_s[order][shortest], total_s / _LEAST_REACHES, duration_s / 100)
    wanted = min(wanted, event_s / _LEAST_EVENT_STEPS)
    points_s, nodes = total_s * duration_s, 20 * len(lengths) * duration_s
    affordable = (nodes + np.sqrt(nodes**2 + 4 * _USUAL_EFFORT * points_s)) / (2 * _USUAL_EFFORT)

    def misfit(step_s: float) -> float:
        cuts = Cuts.of(travel_s, step_s)
        return float(lengths @ (np.abs(cuts.speed_factors - 1) + 0.1 * (cuts.lags > 0)))

    return float(min(max(wanted, affordable) * np.linspace(1, 0.8, 21), key=misfit))


def check_effort(travel_s: Floats, step_s: float, duration_s: float) -> None:
    points, steps = travel_s.sum() / step_s + 20 * len(travel_s), duration_s / step_s
    if points > _MOST_POINTS or points * steps > _MOST_EFFORT or steps > 2**30:
        raise InputError("The run would take hours. Give a longer step or a shorter duration.")
    if steps < 1:
        raise InputError("The step is longer than the duration. Shorten it.")
