"""Bounded least squares with a robust loss, held near the model as it stands."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from watermain._engine.model.records import Flags, Floats
from watermain._errors import SolveError
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.parameters import Parameters
from watermain._studies.progress import progress_listener

_ROBUST_FROM = 2.5  # standard deviations
_MOST_STEPS = 14
_UNDETERMINED_BELOW = 0.15  # of a parameter's spread that the data take away


@dataclass
class Fit:
    """`misfits` and `slopes` are in standard deviations: of the readings, and of the parameters."""

    values: Floats
    computed: Floats
    misfits: Floats
    slopes: Floats
    weights: Floats

    @property
    def doubts(self) -> Floats:
        """By parameter, the share of its spread that remains."""
        slopes = self.slopes * self.weights[:, None]
        covariance = np.linalg.inv(np.eye(slopes.shape[1]) + slopes.T @ slopes)
        return np.asarray(np.sqrt(np.diag(covariance)))


def fit(
    forward: Forward,
    parameters: Parameters,
    noise: Floats,
    is_used: Flags,
    start: Floats | None = None,
) -> Fit:
    """Those that the data do not determine end at zero."""
    found = descend(
        forward,
        parameters,
        noise,
        is_used,
        np.zeros(len(parameters.all)) if start is None else start,
        np.ones(len(parameters.all), bool),
    )
    is_free = found.doubts < 1 - _UNDETERMINED_BELOW
    return (
        found
        if is_free.all()
        else descend(forward, parameters, noise, is_used, found.values * is_free, is_free)
    )


def descend(
    forward: Forward,
    parameters: Parameters,
    noise: Floats,
    is_used: Flags,
    values: Floats,
    is_free: Flags,
) -> Fit:
    """Gauss-Newton steps on reweighted readings, each halved until it helps."""
    measured, spreads = forward.rows["value"].to_numpy(), parameters.spreads

    def cost(values: Floats) -> tuple[float, Floats]:
        computed = forward.computed(parameters.network(values))
        losses = _ROBUST_FROM**2 * np.log1p(((measured - computed) / noise / _ROBUST_FROM) ** 2)
        return float(losses[is_used].sum() + ((values / spreads) ** 2).sum()), computed

    least, computed = cost(values)
    for number in range(_MOST_STEPS + 1):
        progress_listener.get()("Fitting", number, _MOST_STEPS)
        misfits = (measured - computed) / noise
        slopes = forward.jacobian(parameters.network(values), parameters) * spreads / noise[:, None]
        # While most readings are far off, none of them is an outlier.
        scale = _ROBUST_FROM * max(1.0, float(np.median(np.abs(misfits[is_used]))))
        found = Fit(
            values, computed, misfits, slopes, is_used / np.sqrt(1 + (misfits / scale) ** 2)
        )
        if number == _MOST_STEPS or not is_free.any():
            break
        matrix = np.vstack([slopes[:, is_free] * found.weights[:, None], np.eye(is_free.sum())])
        bounds = (
            ((limit - values) / spreads)[is_free]
            for limit in (parameters.lowest, parameters.highest)
        )
        step = np.zeros(len(values))
        step[is_free] = lsq_linear(
            matrix,
            np.r_[misfits * found.weights, -(values / spreads)[is_free]],
            tuple(bounds),
            "bvls",
        ).x
        for share in 1, 0.5, 0.2, 0.05:
            try:
                new_cost, new_computed = cost(tried := values + share * step * spreads)
            except SolveError:
                continue
            if new_cost < least - 1e-3 * least - 1e-3:
                values, least, computed = tried, new_cost, new_computed
                break
        else:
            break
    return found


def held_out_misfits(found: Fit, spreads: Floats, gauges: np.ndarray) -> Floats:
    """Returns each reading's misfit under a fit without its gauge, to first order."""
    slopes, now = found.slopes * found.weights[:, None], found.values / spreads
    targets, misfits = found.misfits * found.weights + slopes @ now, found.misfits.copy()
    normal, pull = np.eye(len(now)) + slopes.T @ slopes, slopes.T @ targets
    for gauge in np.unique(gauges):
        own = gauges == gauge
        without = np.linalg.solve(
            normal - slopes[own].T @ slopes[own], pull - slopes[own].T @ targets[own]
        )
        misfits[own] -= found.slopes[own] @ (without - now)
    return misfits
