"""Looking values up in curves and patterns."""

from watermain._engine.compile import inner
from watermain._engine.model.records import NONE, Curves, Model

X, Y = 0, 1


@inner
def extended(curves: Curves, curve: int, value: float, axis: int) -> tuple[float, float]:
    """Returns the other coordinate and its slope, with the end segments continued."""
    points, other = curves.points, 1 - axis
    k, last = curves.starts[curve] + 1, curves.starts[curve + 1] - 1
    if k > last:
        return points[last, other], 0.0
    while k < last and points[k, axis] < value:
        k += 1
    slope = (points[k, other] - points[k - 1, other]) / (points[k, axis] - points[k - 1, axis])
    return points[k - 1, other] + slope * (value - points[k - 1, axis]), slope


@inner
def held(curves: Curves, curve: int, value: float, axis: int) -> float:
    """Returns the other coordinate, with the end values held."""
    lowest = curves.points[curves.starts[curve], axis]
    highest = curves.points[curves.starts[curve + 1] - 1, axis]
    return extended(curves, curve, min(max(value, lowest), highest), axis)[0]


@inner
def pattern_factor(model: Model, pattern: int, time: int) -> float:
    if pattern == NONE:
        return 1.0
    settings, first = model.settings[0], model.pattern_starts[pattern]
    period = (time + settings.pattern_start) // settings.pattern_step
    factor: float = model.pattern_factors[
        first + period % (model.pattern_starts[pattern + 1] - first)
    ]
    return factor
