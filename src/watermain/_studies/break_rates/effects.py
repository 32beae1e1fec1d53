"""What the fit has learnt, as factors on a main's rate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from watermain._engine.model.records import Floats
from watermain._studies.break_rates.fit import TAILS, Fit, Mains
from watermain._studies.break_rates.terms import COHORT


def effect_table(fit: Fit, mains: Mains) -> pd.DataFrame:
    rows = []
    for name, change, contrast in _contrasts(fit, mains):
        # The fit starts from breaks in proportion to length.
        mean = contrast @ fit.coefficients + np.log(2) * (name == "length")
        spread = np.sqrt(contrast @ fit.covariance @ contrast)
        rows.append((name, change, *np.exp(mean + spread * np.r_[0, ndtri(TAILS)])))
    return pd.DataFrame(rows, columns=["term", "change", "factor", "factor_low", "factor_high"])


def _contrasts(fit: Fit, mains: Mains) -> Iterator[tuple[str, str, Floats]]:
    """A class is compared with the one that has most length; a material with all its cohorts."""
    units = np.eye(len(fit.coefficients))
    if mains.is_dated.any():
        yield "age", "twice as much", np.log(2) * units[fit.age]
    for number, term in enumerate(mains.terms):
        own = units[fit.places(number)]
        if not term.levels:
            yield term.name, term.step_words, term.step * own[0]
        elif term.name != COHORT:
            lengths = mains.lengths @ term.columns
            for place, other in enumerate(mains.terms):
                if (term.name, other.name) == ("material", COHORT):
                    shared = ((term.columns.T * mains.lengths) @ other.columns).toarray()
                    own = own + (shared / lengths[:, None]) @ units[fit.places(place)]
            first, *others = np.argsort(-lengths, kind="stable")
            for n in others:
                yield (
                    term.name,
                    f"{term.levels[n]} against {term.levels[first]}",
                    own[n] - own[first],
                )
