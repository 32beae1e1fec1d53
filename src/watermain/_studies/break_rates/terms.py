"""What a main's rate may depend on, as the columns of a design matrix."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from watermain._engine.model.records import Floats
from watermain._errors import InputError, listing, suggestion
from watermain._formats.numbers import NO_VALUE, cell_text, parse_numbers
from watermain._formats.remarks import remark
from watermain._studies.break_rates.register import one_spelling

SHORTEST_M = 1.0  # even a stub has its joints
COHORT = "cohort"

_MOST_LEVELS, _MOST_COHORTS = 60, 300
_SIZE_CLASSES_MM = (125, 175, 225, 275, 350, 500)
# Such columns were filled in after the breaks, or say nothing about a main.
_NO_CAUSE = re.compile(
    r"break|burst|fail|repair|leak|condition|risk|score|status|date|year|shape|length|diam|"
    r"(^|[\W_]|object|global|^f)id$|^[xyz]$",
    re.IGNORECASE,
)
_TELLTALE = 0.7  # a correlation with having broken that no cause reaches


class Term(NamedTuple):
    """A number, with one column; or a class, with one for each of its `levels`."""

    name: str
    columns: sparse.csr_array
    spread: float  # what is believed of its coefficients before any break is seen
    levels: tuple[str, ...] = ()
    step: float = 1.0  # the change in a number for which its effect is shown
    step_words: str = ""


def filled(mains: pd.DataFrame) -> pd.DataFrame:
    """What is not known is taken from the usual main of that material."""
    mains = mains.copy()
    for name, words in ("installed", "year"), ("diameter_mm", "diameter"), ("length_m", "length"):
        if name not in mains or not (is_missing := mains[name].isna()).any():
            continue
        if is_missing.all():
            remark(f"No main has a {words}, so the rates cannot depend on it.")
            continue
        usual = mains.groupby("material")[name].transform("median").fillna(mains[name].median())
        mains[name] = mains[name].fillna(usual.round())
        remark(
            f"Mains without a {words} got the usual one of their material: {is_missing.sum():,}."
        )
    return mains


def usual_terms(mains: pd.DataFrame, is_dated: np.ndarray) -> list[Term]:
    """Breaks in proportion to length are the start, from which the first term departs.

    Mains of one material and year often share their maker and their crew, and so their faults.
    """
    sizes = {"length": mains["length_m"].clip(lower=SHORTEST_M), "diameter": mains["diameter_mm"]}
    years = mains["installed"].where(is_dated, 0)
    classes = np.digitize(mains["diameter_mm"], _SIZE_CLASSES_MM)
    cohorts = [years // 10], [years // 10, classes], [years], [years, classes]
    terms = [
        *(
            Term(name, _centred(np.log(values.to_numpy())), 1.0, (), np.log(2), "twice as much")
            for name, values in sizes.items()
            if values.nunique() > 1
        ),
        _classes("material", mains["material"].to_numpy(object), 1.0),
        *(
            _cohorts(mains.groupby(["material", *keys]).ngroup(), sizes["length"])
            for keys in cohorts
        ),
    ]
    return [term for term in terms if term.columns.shape[1]]


def _cohorts(numbers: pd.Series[int], lengths: pd.Series[float]) -> Term:
    """Only the longest get an effect, and none of a single main, which has its own already."""
    term = _classes(COHORT, numbers.to_numpy(), 0.2)
    order = np.argsort(-(lengths.to_numpy() @ term.columns), kind="stable")
    kept = order[term.columns.sum(axis=0)[order] > 1][:_MOST_COHORTS]
    return term._replace(columns=term.columns[:, kept], levels=tuple(map(str, kept)))


def further_terms(
    others: pd.DataFrame, wanted: Iterable[str] | None, has_broken: np.ndarray
) -> list[Term]:
    """The wanted columns, or else all that could be a cause."""
    headings = {str(heading).lower(): heading for heading in others.columns}
    if wanted is None:
        terms = (_term(str(h), others[h]) for h in others.columns if not _NO_CAUSE.search(str(h)))
        return [term for term in terms if term and not _gives_away(term, has_broken)]
    found = []
    for name in wanted:
        if name.lower() not in headings:
            remedy = suggestion(name, map(str, others), f"It has {listing(others) or 'no more'}.")
            raise InputError(f"The register has no further column {name}. {remedy}")
        if (term := _term(str(heading := headings[name.lower()]), others[heading])) is None:
            raise InputError(
                f"The column {name} must hold differing numbers, or 2 to {_MOST_LEVELS} classes. "
                "Leave it out of `factors`."
            )
        found.append(term)
    return found


def _term(name: str, column: pd.Series[Any]) -> Term | None:
    cells = ["" if c.lower() in NO_VALUE else c for c in map(cell_text, column.tolist())]
    values, is_given = parse_numbers(cells), np.array(cells, object) != ""
    is_code = re.search("zone|district|dma|code|class|type", name, re.IGNORECASE)
    if is_given.any() and not is_code and np.isfinite(values[is_given]).all():
        if not (spread := np.nanstd(values)) > 0:
            return None
        step = 10 ** np.round(np.log10(spread))
        scaled = ((values - np.nanmean(values)) / spread).clip(-5, 5)  # a typing error stays mild
        return Term(name, _centred(scaled), 0.5, (), step / spread, f"{step:g} more")
    names = one_spelling(cells)
    return _classes(name, names, 0.3) if 1 < len(set(names)) <= _MOST_LEVELS else None


def _gives_away(term: Term, has_broken: np.ndarray) -> bool:
    columns, target = term.columns, has_broken - has_broken.mean()
    spreads = np.sqrt((columns**2).sum(axis=0) - columns.sum(axis=0) ** 2 / len(target))
    is_telltale = (np.abs(target @ columns) > _TELLTALE * spreads * np.linalg.norm(target)).any()
    if is_telltale:
        remark(f"The column {term.name} seems to record the breaks themselves, and was not used.")
    return bool(is_telltale)


def _centred(values: Floats) -> sparse.csr_array:
    return sparse.csr_array(np.nan_to_num(values - np.nanmean(values))[:, None])


def _classes(name: str, names: np.ndarray, spread: float) -> Term:
    numbers, levels = pd.factorize(names, sort=True)
    ones = np.ones(len(names)), (np.arange(len(names)), numbers)
    return Term(name, sparse.csr_array(ones), spread, tuple(levels))
