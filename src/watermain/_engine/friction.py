"""Head loss in pipes. Each law returns loss/flow and the slope of the loss, for a flow >= 0."""

from __future__ import annotations

import math

import numpy as np

from watermain._engine.compile import formula, inner, kernel
from watermain._engine.records import (
    COLEBROOK,
    FLOW,
    FRICTION,
    HAZEN_WILLIAMS,
    LOSS,
    MINOR,
    QUADRATIC,
    REYNOLDS,
    ROUGHNESS,
    SLOPE,
    Floats,
)

_HAZEN_WILLIAMS_POWER = 0.852
_LAMINAR_BELOW = 2000.0
_TURBULENT_ABOVE = 4000.0
_LN2 = math.log(2)
_TWO_OVER_LN10 = 2 / math.log(10)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def evaluate_slots(law: int, laws: Floats, slots: Floats, first: int, stop: int, at: int) -> None:
    """Loss and slope of the slots `first` to `stop`, whose laws begin in column `at`."""
    flow, loss, slope = slots[FLOW, first:stop], slots[LOSS, first:stop], slots[SLOPE, first:stop]
    friction, minor = laws[FRICTION, at:], laws[MINOR, at:]
    if law == QUADRATIC:
        for s in range(len(flow)):
            per_flow = (friction[s] + minor[s]) * abs(flow[s])
            loss[s] = per_flow * flow[s]
            slope[s] = 2 * per_flow
    elif law == HAZEN_WILLIAMS:
        for s in range(len(flow)):
            per_flow = friction[s] * _power(abs(flow[s]), _HAZEN_WILLIAMS_POWER)
            minor_per_flow = minor[s] * abs(flow[s])
            loss[s] = (per_flow + minor_per_flow) * flow[s]
            slope[s] = (1 + _HAZEN_WILLIAMS_POWER) * per_flow + 2 * minor_per_flow
    else:
        for s in range(len(flow)):
            per_flow, rise = _darcy(
                law, abs(flow[s]), laws[ROUGHNESS, at + s], laws[REYNOLDS, at + s]
            )
            minor_per_flow = minor[s] * abs(flow[s])
            loss[s] = (friction[s] * per_flow + minor_per_flow) * flow[s]
            slope[s] = friction[s] * rise + 2 * minor_per_flow


@formula
def _power(x: float, exponent: float) -> float:
    """x^exponent to 9 digits, for 0 < exponent < 1.

    The C library's pow cannot be vectorised, and would take most of the solver's time.
    """
    bits = np.float64(x + 1e-300).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (twos << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    w = z * z
    series = (1 + w * (1 / 3)) + w * w * ((1 / 5 + w * (1 / 7)) + w * w * (1 / 9 + w * (1 / 11)))
    log2 = exponent * (twos + z * series * (2 / _LN2))
    whole = np.floor(log2 + 0.5)
    t = (log2 - whole) * _LN2
    u = t * t
    low = (1 + t) + u * (1 / 2 + t * (1 / 6))
    high = (1 / 24 + t * (1 / 120)) + u * (1 / 720 + t * (1 / 5040) + u * (1 / 40320))
    power: float = (low + u * u * high) * np.int64((np.int64(whole) + 1023) << 52).view(np.float64)
    return power


@inner
def _darcy(
    law: int, flow: float, roughness: float, reynolds_per_flow: float
) -> tuple[float, float]:
    """f·q and d(f·q²)/dq. Between laminar and turbulent flow, f is a cubic that meets both."""
    reynolds = flow * reynolds_per_flow
    if reynolds <= _LAMINAR_BELOW:
        return 64 / reynolds_per_flow, 64 / reynolds_per_flow
    turbulent = max(reynolds, _TURBULENT_ABOVE)
    f, log_slope = (
        _colebrook(turbulent, roughness) if law == COLEBROOK else _swamee_jain(turbulent, roughness)
    )
    if reynolds < _TURBULENT_ABOVE:
        laminar = 64 / _LAMINAR_BELOW
        t, end_slope = reynolds / _LAMINAR_BELOW - 1, log_slope / 2
        square = 3 * (f - laminar) + 2 * laminar - end_slope
        cube = -2 * (f - laminar) - laminar + end_slope
        f = laminar + t * (-laminar + t * (square + t * cube))
        log_slope = (1 + t) * (-laminar + t * (2 * square + 3 * t * cube))
    return f * flow, (2 * f + log_slope) * flow


@formula
def _swamee_jain(reynolds: float, roughness: float) -> tuple[float, float]:
    """f, and its derivative with respect to ln Re."""
    viscous = 5.74 / _power(reynolds, 0.9)
    inside = roughness / 3.7 + viscous
    logarithm = math.log(inside)
    f = 1 / (_TWO_OVER_LN10 * logarithm) ** 2
    return f, 1.8 * f * viscous / (inside * logarithm)


@formula
def _colebrook(reynolds: float, roughness: float) -> tuple[float, float]:
    """The same, by Newton's method on 1/√f; three steps from Swamee-Jain reach full precision."""
    rough, viscous = min(roughness, 1.0) / 3.7, 2.51 / reynolds
    x = 1 / math.sqrt(_swamee_jain(reynolds, min(roughness, 1.0))[0])
    for _ in range(3):
        inside = rough + viscous * x
        x -= (x + _TWO_OVER_LN10 * math.log(inside)) / (1 + _TWO_OVER_LN10 * viscous / inside)
    pull = _TWO_OVER_LN10 * viscous / (rough + viscous * x)
    return 1 / (x * x), -2 / (x * x) * pull / (1 + pull)
