"""What the readings say of the coefficients and their scales, where the model is linear."""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cho_factor, lapack

from watermain._engine.model.records import Floats
from watermain._studies.calibrate.prior import FAMILIES, NUMBERS, Prior

_USUAL, _MOST = np.transpose(list(FAMILIES.values()))
_IS_LEARNED = _MOST > _USUAL
# How many observations the usual scale and the stated noise are worth.
_SCALE_WEIGHT, _NOISE_WEIGHT = 1.0, 4.0
_LEAST_NOISE = 0.25  # of that stated
_LEAST_DIRECTIONS = 60
_UNUSUAL = 1.5


class Scales(NamedTuple):
    """By family; and by quantity, the noise as a multiple of that stated."""

    families: Floats
    noise: Floats

    @classmethod
    def usual(cls, quantities: int) -> Self:
        return cls(_USUAL.copy(), np.ones(quantities))

    def with_fault(self, scale: float = FAMILIES["fault"].usual) -> Self:
        """Zero holds the fault's size."""
        families = self.families.copy()
        families[NUMBERS["fault"]] = scale
        return self._replace(families=families)

    @property
    def is_unusual(self) -> bool:
        """Whether some family strays much more than it usually does."""
        return bool((self.families > _UNUSUAL * _USUAL).any())

    @property
    def surprise(self) -> float:
        """Returns minus twice the logarithm of their prior chance."""
        is_free = _IS_LEARNED & (self.families > 0)
        ratios = (_USUAL[is_free] / self.families[is_free]) ** 2, self.noise**-2
        by_scale, by_noise = ((own - np.log(own) - 1).sum() for own in ratios)
        return float(_SCALE_WEIGHT * by_scale + _NOISE_WEIGHT * by_noise)


class Posterior:
    """Readings are weighed by `weights`, one over their stated noise or less, and by their scale.

    Gauges see only a few directions among thousands of pipes, so the algebra is done in those.
    """

    def __init__(
        self,
        prior: Prior,
        families: np.ndarray,
        slopes: Floats,
        weights: Floats,
        quantities: np.ndarray,
        scales: Scales,
        gauges: int,
    ) -> None:
        self._prior, self._weights, self._quantities = prior, weights, quantities
        self._all_families, self._axes, blocks, owners = families, [], [], []
        most = max(_LEAST_DIRECTIONS, 3 * gauges)
        for part in prior.parts:
            block, own = part.times(slopes), np.arange(len(families))[part.coefficients]
            is_plain = len(own) <= 1.5 * most or part.unknowns.start >= prior.first_lone
            axes = None if is_plain else _seen_axes(block * weights[:, None], most)
            self._axes.append(axes)
            blocks.append(block if axes is None else block @ axes)
            owners.append(own[: blocks[-1].shape[1]])
        self._design, self._owners = np.hstack(blocks), np.concatenate(owners)
        self._stops = np.cumsum([len(own) for own in owners])[:-1]
        self._families = families[self._owners]
        weighed = self._design * weights[:, None]
        by_quantity = (weighed[quantities == n] for n in range(len(scales.noise)))
        self._grams = np.array([own.T @ own for own in by_quantity])
        self._take(scales)

    def _take(self, scales: Scales) -> None:
        self.scales, self._spreads = scales, scales.families[self._families]
        self.precisions = (self._weights / scales.noise[self._quantities]) ** 2
        both = np.outer(self._spreads, self._spreads)
        normal = np.tensordot(scales.noise**-2, self._grams, 1) * both + np.eye(len(both))
        factor, _ = cho_factor(normal, lower=True, check_finite=False)
        self.log_determinant = 2 * float(np.log(np.diag(factor)).sum())
        inverse = np.tril(lapack.dpotri(factor, lower=True)[0])
        self._remaining = np.diag(inverse).copy()
        self._covariance = (inverse + np.tril(inverse, -1).T) * both

    def given(self, scales: Scales) -> Self:
        (other := copy(self))._take(scales)
        return other

    def learned(self, targets: Floats, rounds: int, explained: Floats | None = None) -> Self:
        """With the likeliest scales, by MacKay's iteration. `explained` is a shape that is free."""
        now, count = self, len(FAMILIES)
        counts = np.bincount(self._quantities, self._weights > 0, len(self.scales.noise))
        for _ in range(rounds):
            left = targets
            if explained is not None:
                pulls = now.pulls(explained)
                left = targets - explained * (pulls @ targets) / max(
                    float(pulls @ explained), 1e-30
                )
            found = now._mean(left)
            squares = np.bincount(self._families, found**2, count) + _SCALE_WEIGHT * _USUAL**2
            seen = np.bincount(self._families, 1 - now._remaining, count) + _SCALE_WEIGHT
            is_free = _IS_LEARNED & (now.scales.families > 0)
            families = np.where(
                is_free, np.minimum(np.sqrt(squares / seen), _MOST), now.scales.families
            )
            misfits = (left - self._design @ found) * self._weights
            spent = np.tensordot(self._grams, now._covariance) / now.scales.noise**2
            noise = (np.bincount(self._quantities, misfits**2, len(counts)) + _NOISE_WEIGHT) / (
                np.maximum(counts - spent, 0) + _NOISE_WEIGHT
            )
            now = now.given(Scales(families, np.maximum(np.sqrt(noise), _LEAST_NOISE)))
        return now

    def _mean(self, targets: Floats) -> Floats:
        return np.asarray(self._covariance @ (self._design.T @ (targets.T * self.precisions).T))

    def coefficients(self, targets: Floats) -> Floats:
        """The likeliest within their bounds. `targets` are the readings less the model at zero."""
        found = free = self._mean(targets)
        lowest, highest = self._prior.lowest[self._owners], self._prior.highest[self._owners]
        bounds = np.full(len(found), np.nan)
        while (is_out := np.isnan(bounds) & ((found < lowest) | (found > highest))).any():
            bounds[is_out] = found.clip(lowest, highest)[is_out]
            held = np.flatnonzero(~np.isnan(bounds))
            pulls = np.linalg.lstsq(self._covariance[np.ix_(held, held)], (bounds - free)[held])[0]
            found = free + self._covariance[:, held] @ pulls
        return self._unfolded(found)

    def _unfolded(self, folded: Floats) -> Floats:
        parts = zip(self._axes, np.split(folded, self._stops), strict=True)
        return np.concatenate([own if axes is None else axes @ own for axes, own in parts])

    def surprise(self, coefficients: Floats) -> float:
        spreads = self.scales.families[self._all_families]
        return float(((coefficients / np.where(spreads > 0, spreads, np.inf)) ** 2).sum())

    def pulls(self, shapes: Floats) -> Floats:
        """Returns shapes over the readings, times the inverse of the readings' prior covariance."""
        return np.asarray(((shapes - self._design @ self._mean(shapes)).T * self.precisions).T)

    def covariances(self, rows: Floats) -> tuple[Floats, Floats]:
        """Of these sums of the unknowns, before the readings and after them."""
        shapes = [part.times(rows) for part in self._prior.parts]
        spread = np.hstack(shapes) * self.scales.families[self._all_families]
        parts = zip(self._axes, shapes, strict=True)
        folded = np.hstack([own if axes is None else own @ axes for axes, own in parts])
        removed = folded @ (np.diag(self._spreads**2) - self._covariance) @ folded.T
        return spread @ spread.T, spread @ spread.T - removed

    def errors(self, random: np.random.Generator) -> Floats:
        """Returns one draw of the error that remains in the coefficients."""
        drawn = random.normal(0, self.scales.families[self._all_families])
        noise = random.normal(0, np.where(self.precisions > 0, self.precisions, np.inf) ** -0.5)
        return self._unseen(drawn, noise)

    def nudge(self, row: Floats) -> Floats:
        """Returns the cheapest change that raises this sum of unknowns by a standard deviation."""
        shapes = np.concatenate([part.times(row[None])[0] for part in self._prior.parts])
        change = self._unseen(shapes * self.scales.families[self._all_families] ** 2, 0.0)
        return np.asarray(change / np.sqrt(max(change @ shapes, 1e-30)))

    def _unseen(self, drawn: Floats, noise: Floats | float) -> Floats:
        """Returns what a fit would fail to find of these coefficients."""
        own = (drawn[part.coefficients] for part in self._prior.parts)
        parts = zip(self._axes, own, strict=True)
        folded = np.concatenate([own if axes is None else own @ axes for axes, own in parts])
        seen = self._design @ folded + noise
        return np.asarray(drawn - self._unfolded(self._mean(seen)))

    def change_without(self, targets: Floats, rows: np.ndarray) -> Floats:
        """Returns how the coefficients would move if these readings were left out."""
        roots = np.sqrt(self.precisions[rows])
        own = self._design[rows] * roots[:, None]
        misfits = targets[rows] * roots - own @ self._mean(targets)
        gains = self._covariance @ own.T
        return self._unfolded(-gains @ np.linalg.solve(np.eye(len(rows)) - own @ gains, misfits))


def _seen_axes(slopes: Floats, count: int) -> Floats:
    """Returns orthogonal directions that span nearly all that the rows can see."""
    if len(slopes) > count:
        sketch = slopes @ np.random.default_rng(0).standard_normal((slopes.shape[1], count))
        slopes = np.linalg.qr(sketch)[0].T @ slopes
    return np.asarray(np.linalg.qr(slopes.T)[0])
