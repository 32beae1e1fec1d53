"""Whether a single fault explains the readings so much better than a plain fit that it is named.

The model is fitted again with the likeliest fault of each kind. The odds of that kind are the
chance of the readings with it, summed over its places and sizes, against that without any.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._errors import SolveError
from watermain._studies.calibrate.causes import Inquiry, Ranking
from watermain._studies.calibrate.faults import GAUGE, LEAK, OPEN, SHUT
from watermain._studies.calibrate.fit import Fit, Point, Problem, descend, is_plain, start
from watermain._studies.calibrate.posterior import Posterior, Scales
from watermain._studies.progress import progress_listener

NAMED, STRONG = np.log(20), np.log(1000)  # odds
_RIVAL = np.log(200)  # the odds by which a kind or a place may trail the best, and still be listed
_ROUNDS, _STEPS = 4, 6
_EARLY = 0.3  # of the record
_SUSPECTS = 5
_COLUMNS = ["cause", "id", "explained_percent", "is_strong", "size", "alike", "chance_percent"]


class Finding(NamedTuple):
    """One kind of fault, with the logarithm of its odds."""

    odds: float
    inquiry: Inquiry
    ranking: Ranking


def find_faults(plain: Fit) -> tuple[Fit, list[Finding]]:
    """Returns the best plain fit, and no finding, or the likeliest kind and then its rivals."""
    inquiry, findings = _stiff(plain), list[Finding]()
    rankings = (inquiry.rank(cause, simulates=False) for cause in (GAUGE, LEAK, SHUT, OPEN))
    hints = sorted(((_hint(inquiry, r), r) for r in rankings if r), key=lambda hint: -hint[0])
    for number, (hint, ranking) in enumerate(hints):
        progress_listener.get()("Looking for a cause", number, len(hints))
        best = max((finding.odds for finding in findings), default=0.0)
        # Derivatives are trusted to show a part of the odds.
        if hint > best / 3 - _RIVAL * (best > NAMED):
            with suppress(SolveError):
                findings.append(_pursue(plain, *_supposing(inquiry, ranking)))
    # A large fault may have led the plain fit too far astray for any derivative.
    for cause in OPEN, LEAK, SHUT:
        closest = min([plain, *(f.inquiry.found for f in findings)], key=lambda own: own.deviance)
        if not is_plain(closest) or closest.point.scales.is_unusual:
            with suppress(SolveError):
                if begun := _afresh(plain.problem, cause):
                    findings.append(_pursue(plain, *begun))
    if not findings:
        return plain, []
    findings.sort(key=lambda finding: finding.inquiry.found.deviance)
    plain = _freed(plain, findings[0].inquiry)
    by_cause = {f.ranking.cause: _weighed(plain, f.inquiry, f.ranking) for f in findings[::-1]}
    findings = sorted(by_cause.values(), key=lambda finding: -finding.odds)
    if findings[0].odds < NAMED:
        return plain, []
    return plain, [finding for finding in findings if finding.odds > findings[0].odds - _RIVAL]


def _freed(plain: Fit, inquiry: Inquiry) -> Fit:
    """A fault gets no credit for having led the fit out of a false minimum."""
    if inquiry.found.deviance > plain.deviance:
        return plain
    without = inquiry.posterior.learned(inquiry.targets, 4)
    coefficients, scales = without.coefficients(inquiry.targets), without.scales.with_fault()
    with suppress(SolveError):
        again = descend(plain.problem, Point(coefficients, scales, inquiry.found.point.is_loose))
        return min(plain, again, key=lambda own: own.deviance)
    return plain


def _stiff(found: Fit) -> Inquiry:
    """A fit bends itself around a fault that it lacks, or passes it off as outliers."""
    usual = Scales.usual(len(found.point.scales.noise))
    return Inquiry(found, found.lenient(Scales(*map(np.minimum, found.point.scales, usual))))


def _straightened(inquiry: Inquiry, ranking: Ranking) -> Posterior:
    effect = inquiry.targets - ranking.misfits[:, ranking.best]
    return inquiry.posterior.learned(inquiry.targets, 4, effect)


def _hint(inquiry: Inquiry, ranking: Ranking) -> float:
    """Returns the logarithm of the odds, to first order."""
    plain, posterior = inquiry.found, _straightened(inquiry, ranking)
    misfits = ranking.misfits[:, ranking.best]
    deviance = misfits @ posterior.pulls(misfits) + plain.complexity(posterior)
    return float(ranking.total + (plain.within_reach - deviance + ranking.lefts[ranking.best]) / 2)


def _supposing(inquiry: Inquiry, ranking: Ranking) -> tuple[Problem, Point]:
    """Returns the problem with the best place's fault, and where a fit of it may begin."""
    found = inquiry.found
    if not found.fault:
        ranking = inquiry.rank(ranking.cause, simulates=True) or ranking
    posterior = _straightened(inquiry, ranking)
    coefficients = posterior.coefficients(ranking.misfits[:, ranking.best])
    point = Point(coefficients, posterior.scales.with_fault(), found.point.is_loose)
    return found.problem.supposing(ranking.fault), point


def _afresh(problem: Problem, cause: str) -> tuple[Problem, Point] | None:
    """Starts again, with the fault that best explains the first readings in the unfitted model."""
    times = np.unique(problem.forward.times)
    early = Fit(problem, problem.origin(), times[int(len(times) * _EARLY)], 0)
    inquiry = Inquiry(early, early.lenient(early.point.scales))
    if not (ranking := inquiry.rank(cause, simulates=cause != LEAK)):
        return None
    revise = _with_likeliest_leak if cause == LEAK else None
    return start(problem.supposing(ranking.fault), revise=revise)


def _with_likeliest_leak(found: Fit) -> tuple[Problem, Point]:
    inquiry = Inquiry(found, found.given_fault)
    ranking = inquiry.rank(LEAK, simulates=False)
    assert ranking
    coefficients = inquiry.posterior.coefficients(ranking.misfits[:, ranking.best])
    return found.problem.supposing(ranking.fault), found.point._replace(coefficients=coefficients)


def _pursue(plain: Fit, problem: Problem, point: Point) -> Finding:
    """Fit with the fault, and rank its places again, until the best one stays the best."""
    findings = []
    for _ in range(_ROUNDS):
        found = descend(problem, point, _STEPS)
        inquiry = Inquiry(found, found.given_fault)
        assert found.fault
        ranking = inquiry.rank(found.fault.cause, simulates=True)
        assert ranking
        findings.append(_weighed(plain, inquiry, ranking))
        hope = inquiry.left - ranking.lefts[ranking.best]
        if hope < 2 and found.point.scales.is_unusual:
            inquiry = _stiff(found)
            ranking = inquiry.rank(ranking.cause, simulates=True) or ranking
            hope = inquiry.left - ranking.lefts[ranking.best]
        if hope < 2:
            break
        if any(ranking.fault.place == f.ranking.fault.place for f in findings[:-1]):
            break
        problem, point = _supposing(inquiry, ranking)
    return min(findings, key=lambda finding: finding.inquiry.found.deviance)


def _weighed(plain: Fit, inquiry: Inquiry, ranking: Ranking) -> Finding:
    found = inquiry.found
    gain = plain.within_reach - found.deviance
    if ranking.cause == GAUGE:
        # An offset moves no water, so its own fit tells exactly what it is worth.
        need = found.deviance_of(inquiry.targets) - found.complexity(inquiry.posterior)
        gain = min(gain, need - inquiry.left)
    # No more is credited to a place than a fit has reached.
    gain += min(inquiry.left, ranking.lefts[ranking.best])
    return Finding(float(ranking.total + gain / 2), inquiry, ranking)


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
    named["alike"] = [", ".join(places["id"][~is_named & (places["cause"] == c)]) for c in leads]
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
    return table.take(order[is_listed[order]])
