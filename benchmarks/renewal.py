"""Break rates."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import watermain as wm
from benchmarks.timing import process_mb, timed
from tests.histories import history, register

_FIRST_YEAR = 1997


def _simple_model(mains):
    """Each cohort's rate, as the mean of a gamma prior of shape 1 that a main's breaks update."""
    cohorts = mains.groupby(["material", mains["installed"] // 10, mains["diameter_mm"] > 200])
    rates = cohorts["past_breaks"].transform("sum") / cohorts["exposure"].transform("sum")
    return rates * (1 + mains["past_breaks"]) / (1 + rates * mains["exposure"])


def _caught(mains, scores):
    ranked = mains.iloc[np.argsort(-scores, kind="stable")]
    lengths, later = ranked["length_m"].cumsum() / ranked["length_m"].sum(), ranked["later"]
    return " ".join(f"{later[lengths <= s].sum() / later.sum():6.1%}" for s in (0.05, 0.1, 0.2))


def breaks(data):
    """Kitchener: the next four years' breaks in the worst 5, 10 and 20% of length"""
    paths = [data / "breaks" / f"{name}.csv" for name in ("mains", "breaks")]
    log = pd.read_csv(paths[1], dtype=str)
    for until in 2004, 2008, 2012:
        result = wm.break_rates(*paths, until=until, years=4)
        later = log["id"][log["date"].between(f"{until + 1}", f"{until + 5}")].value_counts()
        mains = result.mains.assign(later=later).query(f"installed <= {until}").fillna({"later": 0})
        years = until + 1 - mains["installed"].clip(lower=_FIRST_YEAR)
        simple = _simple_model(mains.assign(exposure=years * mains["length_m"]))
        yield (
            f"{until}   ours {_caught(mains, mains['yearly_breaks_per_km'])}   simple model "
            f"{_caught(mains, simple)}   {mains['expected_breaks'].sum():.0f} expected, "
            f"{mains['later'].sum():.0f} recorded"
        )


def large_register(data):
    """200,000 mains and twenty years of their breaks, from CSV files, in a process of their own"""
    random = np.random.default_rng(0)
    mains = register(200_000, random).assign(zone=random.choice(list("ABCDEFGH"), 200_000))
    log = history(mains, random)[0]
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "mains.csv"), Path(folder, "breaks.csv")
        for table, path in zip((mains, log), paths, strict=True):
            table.to_csv(path, index=False)
        seconds, memory = timed(partial(process_mb, "wm.break_rates(*sys.argv[1:])", *paths))
    yield f"{len(log):,} breaks   {seconds:.0f} s   {memory:.0f} MB"
