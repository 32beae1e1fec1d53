"""Head loss in pipes. Each law returns loss/flow and the slope of the loss, for a flow >= 0."""

import math

from watermain._engine.compile import bits_of, formula, from_bits, inner, kernel, where
from watermain._engine.model import records as r
from watermain._engine.model.records import Floats

_HAZEN_WILLIAMS_POWER = 0.852
_LAMINAR_BELOW = 2000.0
_TURBULENT_ABOVE = 4000.0
_LN2 = math.log(2)
_TWO_OVER_LN10 = 2 / math.log(10)
_ROOT_HALF_BITS = bits_of(math.sqrt(0.5))
_ROUNDER = 1.5 * 2.0**52  # a number added to it is rounded, and stands in its last bits
_ROUNDER_BITS = bits_of(_ROUNDER)


@kernel
def evaluate_slots(law: int, laws: Floats, slots: Floats, first: int, stop: int, at: int) -> None:
    """Loss and slope of the slots `first` to `stop`, whose laws begin in column `at`."""
    flow, loss, slope = (
        slots[r.FLOW, first:stop],
        slots[r.LOSS, first:stop],
        slots[r.SLOPE, first:stop],
    )
    friction, minor = laws[r.FRICTION, at:], laws[r.MINOR, at:]
    if law == r.QUADRATIC:
        for s in range(len(flow)):
            per_flow = (friction[s] + minor[s]) * abs(flow[s])
            loss[s] = per_flow * flow[s]
            slope[s] = 2 * per_flow
    elif law == r.HAZEN_WILLIAMS:
        for s in range(len(flow)):
            per_flow = friction[s] * _power(abs(flow[s]), _HAZEN_WILLIAMS_POWER)
            minor_per_flow = minor[s] * abs(flow[s])
            loss[s] = (per_flow + minor_per_flow) * flow[s]
            slope[s] = (1 + _HAZEN_WILLIAMS_POWER) * per_flow + 2 * minor_per_flow
    else:
        for s in range(len(flow)):
            per_flow, rise = _darcy(
                law, abs(flow[s]), laws[r.ROUGHNESS, at + s], laws[r.REYNOLDS, at + s]
            )
            minor_per_flow = minor[s] * abs(flow[s])
            loss[s] = (friction[s] * per_flow + minor_per_flow) * flow[s]
            slope[s] = friction[s] * rise + 2 * minor_per_flow


@formula
def _log(x: float) -> float:
    """To 11 digits. The C library's functions cannot be vectorised, and would take most time."""
    bits = bits_of(x + 1e-300)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (twos << 52))
    z = (mantissa - 1) / (mantissa + 1)
    w = z * z
    series = (2 + w * (2 / 3)) + w * w * ((2 / 5 + w * (2 / 7)) + w * w * (2 / 9 + w * (2 / 11)))
    logarithm: float = (from_bits(twos + _ROUNDER_BITS) - _ROUNDER) * _LN2 + z * series
    return logarithm


@formula
def _power(x: float, exponent: float) -> float:
    """x^exponent to 9 digits, for 0 < exponent < 1."""
    logarithm = exponent * _log(x)
    twos = logarithm * (1 / _LN2) + _ROUNDER
    t = logarithm - (twos - _ROUNDER) * _LN2
    u = t * t
    low = (1 + t) + u * (1 / 2 + t * (1 / 6))
    high = (1 / 24 + t * (1 / 120)) + u * (1 / 720 + t * (1 / 5040) + u * (1 / 40320))
    power: float = (low + u * u * high) * from_bits((bits_of(twos) + 1023) << 52)
    return power


@inner
def _darcy(
    law: int, flow: float, roughness: float, reynolds_per_flow: float
) -> tuple[float, float]:
    """f·q and d(f·q²)/dq. Between laminar and turbulent flow, f is a cubic that meets both."""
    reynolds = flow * reynolds_per_flow
    f, log_slope = _turbulent(law, max(reynolds, _TURBULENT_ABOVE), roughness)
    laminar = 64 / _LAMINAR_BELOW
    t, end_slope = reynolds * (1 / _LAMINAR_BELOW) - 1, log_slope / 2
    square = 3 * (f - laminar) + 2 * laminar - end_slope
    cube = -2 * (f - laminar) - laminar + end_slope
    is_between, is_laminar = reynolds < _TURBULENT_ABOVE, reynolds <= _LAMINAR_BELOW
    f = where(is_between, laminar + t * (-laminar + t * (square + t * cube)), f)
    log_slope = where(is_between, (1 + t) * (-laminar + t * (2 * square + 3 * t * cube)), log_slope)
    viscous = 64 / reynolds_per_flow
    return (
        where(is_laminar, viscous, f * flow),
        where(is_laminar, viscous, (2 * f + log_slope) * flow),
    )


@inner
def _turbulent(law: int, reynolds: float, roughness: float) -> tuple[float, float]:
    """f by Swamee and Jain, and its derivative with respect to ln Re.

    From there, three of Newton's steps on 1/√f solve Colebrook's equation.
    """
    rough = (min(roughness, 1.0) if law == r.COLEBROOK else roughness) / 3.7
    viscous = 5.74 / _power(reynolds, 0.9)
    logarithm = _log(rough + viscous)
    x = -_TWO_OVER_LN10 * logarithm
    if law != r.COLEBROOK:
        f = 1 / (x * x)
        return f, 1.8 * f * viscous / ((rough + viscous) * logarithm)
    viscous = 2.51 / reynolds
    for _ in range(3):
        inside = rough + viscous * x
        x -= (x + _TWO_OVER_LN10 * _log(inside)) / (1 + _TWO_OVER_LN10 * viscous / inside)
    pull = _TWO_OVER_LN10 * viscous / (rough + viscous * x)
    return 1 / (x * x), -2 / (x * x) * pull / (1 + pull)
