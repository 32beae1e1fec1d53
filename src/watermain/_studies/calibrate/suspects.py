"""Which single cause would explain a misfit that the parameters cannot.

A cause is as likely as its pattern is like the misfit, once all that the parameters could do has
been taken off both. All are ranked by derivatives, and the best are then simulated.
"""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags, Floats
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._studies.calibrate.causes import (
    GAUGE,
    LEAK,
    linear_patterns,
    list_causes,
    with_fault,
)
from watermain._studies.calibrate.fit import Fit
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.parameters import Parameters
from watermain._studies.calibrate.readings import PRESSURE
from watermain._studies.progress import progress_listener

_MOST_TIMES, _MOST_VALUES = 48, 60_000_000
_SUSPECTS, _SIMULATED_LINKS, _SIMULATED_LEAKS = 5, 80, 40
_ROUNDS = 3
# In squared standard deviations.
_SIGNIFICANT, _STRONG, _TELLS_APART, _UNLIKELY = 10.0, 25.0, 12.0, 6.0
_LIKELY_SHARE = 0.4  # of the misfit
_WORTH_A_RUN = 0.6  # of the best gain, once that explains the misfit
_LINEAR_ERROR = 0.03  # of a gain
_PRIOR_READINGS = 20
_COLUMNS = ["cause", "id", "explained_percent", "is_strong", "size", "alike"]


def find_suspects(
    forward: Forward, parameters: Parameters, found: Fit, noise: Floats, is_used: Flags
) -> pd.DataFrame:
    """`size` is a gauge's offset in metres or a leak in L/s. `alike` explain it about as well."""
    times = np.unique(forward.times)
    stride = max(
        len(times) / _MOST_TIMES, len(is_used) * 2 * len(parameters.zones) / _MOST_VALUES, 1
    )
    rows = np.flatnonzero(is_used & np.isin(forward.times, times[:: int(np.ceil(stride))]))
    ask = partial(_Inquiry, forward, parameters, found, noise, rows)
    if (
        not (inquiry := ask(found.values)).may_have_cause
        and not (inquiry := ask(0 * found.values)).may_have_cause
    ):
        return pd.DataFrame(columns=_COLUMNS)
    inquiry.simulate_best()
    # The fit has bent itself around the fault, so it is straightened and the question put again.
    for number in range(_ROUNDS):
        progress_listener.get()("Looking for a cause", number, _ROUNDS)
        values = inquiry.values_given_best() * (number > 0 or inquiry.is_explained)
        if np.abs((values - inquiry.values) / parameters.spreads).max() > 0.1:
            with suppress(SolveError):
                (other := ask(values)).simulate_best()
                inquiry = other if other.is_explained or other.left < inquiry.left else inquiry
    return inquiry.table() if inquiry.has_cause else pd.DataFrame(columns=_COLUMNS)


class _Inquiry:
    """Misfits and patterns are in standard deviations, at these values of the parameters."""

    def __init__(
        self,
        forward: Forward,
        parameters: Parameters,
        found: Fit,
        noise: Floats,
        rows: np.ndarray,
        values: Floats,
    ) -> None:
        self._forward, self._parameters, self._rows, self.values = forward, parameters, rows, values
        self._arrays = Arrays(parameters.network(values))
        self._computed = forward.computed(self._arrays.net)[rows]
        readings = forward.rows.iloc[rows]
        misses = readings["value"].to_numpy() - self._computed
        self._noise = noise[rows] * _disturbance(misses / noise[rows], forward.gauges[rows])
        self._slopes = found.slopes[rows] * (noise[rows] / self._noise)[:, None]
        axes, sizes, _ = np.linalg.svd(self._slopes, full_matrices=False)
        self._axes, self._shrink = axes, axes * (1 - 1 / np.sqrt(1 + sizes**2))
        self._raw_misfits = misses / self._noise
        self._raw_misfits += self._slopes @ (values / parameters.spreads)
        self._misfits = self._beyond_parameters(self._raw_misfits)
        gauges = readings["id"][readings["quantity"] == PRESSURE].unique().astype(object)
        self._causes = list_causes(self._arrays, np.asarray(gauges))
        self._raw = (
            linear_patterns(forward, self._arrays, rows, np.asarray(gauges)) / self._noise[:, None]
        )
        self._patterns = self._beyond_parameters(self._raw)
        self._bounds = self._causes[["least", "most"]].to_numpy().T.copy()
        self._sizes, self._gains = self._match(self._patterns, *self._bounds)
        self._total = float(self._misfits @ self._misfits)

    def _beyond_parameters(self, readings: Floats) -> Floats:
        return np.asarray(readings - self._shrink @ (self._axes.T @ readings))

    def _match(
        self, patterns: Floats, least: Floats | float, most: Floats | float
    ) -> tuple[Floats, Floats]:
        norms, products = np.maximum((patterns**2).sum(axis=0), 1e-30), self._misfits @ patterns
        sizes = np.clip(products / norms, least, most)
        return sizes, 2 * sizes * products - sizes**2 * norms

    @property
    def left(self) -> float:
        """Returns the misfit that the best cause leaves."""
        return float(self._total - self._gains.max())

    @property
    def is_explained(self) -> bool:
        return self.left < len(self._rows)

    @property
    def _scatter(self) -> float:
        """Many readings tell their own noise better than the user's figure does."""
        return (self.left + _PRIOR_READINGS) / (len(self._rows) + _PRIOR_READINGS)

    @property
    def _scores(self) -> Floats:
        return np.asarray(
            self._gains - _UNLIKELY * self._scatter * self._causes["is_unlikely"].to_numpy()
        )

    @property
    def may_have_cause(self) -> bool:
        return bool(self._gains.max() > _SIGNIFICANT * min(self._scatter, 1))

    @property
    def has_cause(self) -> bool:
        excess = self._total - len(self._rows)
        return bool(self._gains.max() > _LIKELY_SHARE * excess)

    def simulate_best(self) -> None:
        """A derivative stands for a throttled link or a small leak; a run for the whole fault."""
        causes = self._causes["cause"].to_numpy(object)
        order = np.argsort(-self._gains, kind="stable")
        order = order[self._gains[order] > _LIKELY_SHARE * self._gains.max()]
        is_link = (
            ~np.isin(causes[order], (GAUGE, LEAK)) & ~self._causes["is_unlikely"].to_numpy()[order]
        )
        links = order[is_link][:_SIMULATED_LINKS]
        leaks = order[causes[order] == LEAK][:_SIMULATED_LEAKS]
        if causes[order[0]] == GAUGE and self.is_explained:
            return
        for n in [*links, *leaks]:
            if self.is_explained and self._gains[n] < _WORTH_A_RUN * self._gains.max():
                continue
            size = self._sizes[n] if causes[n] == LEAK else 1.0
            with suppress(SolveError):
                faulty = with_fault(self._arrays.net, causes[n], self._causes["id"][n], size)
                raw = (
                    (self._forward.computed(faulty)[self._rows] - self._computed)
                    / self._noise
                    / size
                )
                pattern = self._beyond_parameters(raw)
                size, gain = self._match(
                    pattern, 0, self._bounds[1, n] if causes[n] == LEAK else 1.3
                )
                if gain > self._gains[n]:
                    self._raw[:, n], self._patterns[:, n] = raw, pattern
                    self._sizes[n], self._gains[n] = size, gain

    def values_given_best(self) -> Floats:
        best, slopes, parameters = self._scores.argmax(), self._slopes, self._parameters
        left = self._raw_misfits - self._sizes[best] * self._raw[:, best]
        values = np.linalg.solve(np.eye(slopes.shape[1]) + slopes.T @ slopes, slopes.T @ left)
        return np.asarray((values * parameters.spreads).clip(parameters.lowest, parameters.highest))

    def table(self) -> pd.DataFrame:
        """The likeliest, with one of each plausible kind. Each other joins the one most like it."""
        scores, causes = self._scores, self._causes["cause"].to_numpy(object)
        order = np.argsort(-scores.round(6), kind="stable")
        order = order[
            scores[order] > (1 - _LINEAR_ERROR) * scores.max() - _TELLS_APART * self._scatter
        ]
        shapes = self._patterns[:, order] / np.linalg.norm(self._patterns[:, order], axis=0).clip(
            min=1e-30
        )
        named = list(np.unique(causes[order], return_index=True)[1])
        named = sorted(
            named + [n for n in range(len(order)) if n not in named][: _SUSPECTS - len(named)]
        )
        is_kin = causes[order][named, None] == causes[order]
        nearest = np.where(is_kin, np.abs(shapes[:, named].T @ shapes), -1).argmax(axis=0)
        nearest[named] = -1
        ids, chosen = self._causes["id"].to_numpy(object), order[named]
        columns = (
            causes[chosen],
            ids[chosen],
            100 * self._gains[chosen] / self._total,
            self._gains[chosen] > _STRONG * self._scatter,
            np.where(np.isin(causes[chosen], (GAUGE, LEAK)), self._sizes[chosen], np.nan),
            [", ".join(ids[order[nearest == n]]) for n in range(len(named))],
        )
        return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))


def _disturbance(misfits: Floats, gauges: np.ndarray) -> Floats:
    """A reading far from its gauge's usual misfit saw a switch that the model missed."""
    off = np.abs(misfits - pd.Series(misfits).groupby(gauges).transform("median").to_numpy())
    usual = pd.Series(off).groupby(gauges).transform("median").to_numpy()
    return np.asarray(np.maximum(1, off / (4 * np.maximum(usual, 0.5))) ** 2)
