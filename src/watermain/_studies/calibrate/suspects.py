"""Whether a single fault explains the readings so much better than a plain fit that it is named.

The model is fitted again with the likeliest fault of each kind. The odds of that kind are the chance
of the readings with it, summed over its places and sizes, against their chance without any.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._errors import SolveError
from watermain._studies.calibrate.causes import Inquiry, Ranking
from watermain._studies.calibrate.faults import GAUGE, LEAK, OPEN, SHUT
from watermain._studies.calibrate.fit import Fit, Point, descend
from watermain._studies.calibrate.posterior import Posterior, Scales
from watermain._studies.progress import progress_listener

NAMED, STRONG = np.log(20), np.log(1000)  # odds
_RIVAL = np.log(200)  # the odds by which a kind or a place may trail the best, and still be listed
_ROUNDS, _STEPS = 3, 6
_SUSPECTS = 5
_COLUMNS = ["cause", "id", "explained_percent", "is_strong", "size", "alike", "chance_percent"]


class Finding(NamedTuple):
    """One kind of fault, with the logarithm of its odds."""

    odds: float
    inquiry: Inquiry
    ranking: Ranking


def find_faults(plain: Fit) -> tuple[Fit, list[Finding]]:
    """Returns the best plain fit, and no finding, or the likeliest kind and then its rivals."""
    # The plain fit has bent itself around any fault, and may have passed it off as outliers.
    usual = Scales.usual(len(plain.point.scales.noise))
    stiff = plain.lenient(Scales(*map(np.minimum, plain.point.scales, usual)))
    inquiry, hints = Inquiry(plain, stiff), []
    for cause in GAUGE, LEAK, SHUT, OPEN:
        if ranking := inquiry.rank(cause, simulates=False):
            hints.append((_hint(inquiry, ranking), ranking))
    findings: list[Finding] = []
    hints.sort(key=lambda hint: -hint[0])
    for number, (hint, ranking) in enumerate(hints):
        progress_listener.get()("Looking for a cause", number, len(hints))
        best = max((finding.odds for finding in findings), default=0.0)
        # Derivatives are trusted to show a part of the odds.
        if hint > best / 3 - _RIVAL * (best > NAMED):
            with suppress(SolveError):
                findings.append(_pursue(inquiry, ranking))
    findings.sort(key=lambda finding: -finding.odds)
    if findings and findings[0].odds > NAMED:
        # A fault gets no credit for having led the fit out of a false minimum.
        with suppress(SolveError):
            again = descend(plain.problem, findings[0].inquiry.found.point, _STEPS)
            if (gain := plain.deviance - again.deviance) > 0:
                plain, findings = again, [f._replace(odds=f.odds - gain / 2) for f in findings]
    if not findings or findings[0].odds < NAMED:
        return plain, []
    return plain, [finding for finding in findings if finding.odds > findings[0].odds - _RIVAL]


def _straightened(inquiry: Inquiry, ranking: Ranking) -> Posterior:
    effect = inquiry.targets - ranking.misfits[:, ranking.best]
    return inquiry.posterior.learned(inquiry.targets, 4, effect)


def _hint(inquiry: Inquiry, ranking: Ranking) -> float:
    """Returns the logarithm of the odds, to first order."""
    plain, posterior = inquiry.found, _straightened(inquiry, ranking)
    misfits = ranking.misfits[:, ranking.best]
    deviance = misfits @ posterior.pulls(misfits) + plain.complexity(posterior)
    return float(ranking.total + (plain.deviance - deviance + ranking.lefts[ranking.best]) / 2)


def _pursue(first: Inquiry, ranking: Ranking) -> Finding:
    """Fit with the best place, and rank the places again, until that one stays the best."""
    plain, inquiry, cause, findings = first.found, first, ranking.cause, []
    if cause in (SHUT, OPEN):
        ranking = first.rank(cause, simulates=True) or ranking
    for _ in range(_ROUNDS):
        posterior = _straightened(inquiry, ranking)
        coefficients = posterior.coefficients(ranking.misfits[:, ranking.best])
        point = Point(coefficients, posterior.scales.with_fault(), plain.point.is_loose)
        found = descend(plain.problem.supposing(ranking.fault), point, _STEPS)
        inquiry = Inquiry(found, found.given_fault)
        ranking = inquiry.rank(cause, simulates=True) or ranking
        # No more is credited than a fit has reached.
        hope = max(inquiry.left - ranking.lefts[ranking.best], 0)
        odds = ranking.total + (plain.deviance - found.deviance + inquiry.left - hope) / 2
        findings.append(Finding(odds, inquiry, ranking))
        if hope < 2:
            break
    return max(findings, key=lambda finding: finding.odds)


def suspect_table(findings: list[Finding], leak_junctions: np.ndarray) -> pd.DataFrame:
    """The likeliest places, with one of each kind. The first of a kind lists the rest as alike."""
    if not findings:
        return pd.DataFrame(columns=_COLUMNS)
    places = pd.concat([_places(own, leak_junctions) for own in findings], ignore_index=True)
    places["chance_percent"] = np.exp(places["odds"] - places["odds"].max())
    places["chance_percent"] *= 100 / places["chance_percent"].sum()
    is_first = ~places["cause"].duplicated()
    is_named = is_first | ((~is_first).cumsum() <= _SUSPECTS - is_first.sum())
    others, named = places[~is_named].groupby("cause"), places[is_named].copy()
    leads = named["cause"].where(is_first)
    named["alike"] = leads.map(others["id"].agg(", ".join)).fillna("")
    named["chance_percent"] += leads.map(others["chance_percent"].sum()).fillna(0.0)
    return named[_COLUMNS].reset_index(drop=True)


def _places(finding: Finding, leak_junctions: np.ndarray) -> pd.DataFrame:
    odds, inquiry, ranking = finding
    problem, scores = inquiry.found.problem, ranking.scores
    arrays, ids = problem.unknowns.arrays, problem.unknowns.arrays.link_ids
    fits = scores - ranking.shares * (ranking.cause == LEAK)
    is_listed = fits > fits.max() - _RIVAL
    if ranking.cause == GAUGE:
        ids = problem.forward.rows["id"].groupby(problem.forward.gauges).first().to_numpy()
    elif ranking.cause == LEAK:
        ids, is_listed = arrays.node_ids, np.isin(ranking.places, leak_junctions)
        is_listed[ranking.best] = True
    whole = inquiry.targets @ inquiry.posterior.pulls(inquiry.targets)
    sizes = np.full(len(fits), np.nan)
    if ranking.cause in (GAUGE, LEAK):
        sizes = ranking.sizes
    table = pd.DataFrame(
        {
            "cause": ranking.cause,
            "id": ids[ranking.places],
            "explained_percent": 100 * (1 - ranking.lefts / whole),
            "is_strong": odds > STRONG,
            "size": sizes,
            "odds": odds + scores - ranking.total,
        }
    )
    order = np.argsort(-fits.round(6), kind="stable")
    return table.iloc[order[is_listed[order]]]
