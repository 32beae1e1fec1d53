"""Whether a run can be believed: its water balance, its steps and its pumps' speeds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

import numpy as np

from watermain._engine.extended.balancing import RESTLESS_AFTER
from watermain._engine.extended.timeline import TANK_FULL
from watermain._errors import listing

if TYPE_CHECKING:
    from watermain._engine.extended.run import Run

RunWarnings = dict[str, set[str]]  # by sentence, the elements that it names

_MOST_IMBALANCE_PERCENT = 0.1
_MOST_SHORT_STEPS = 500
_OFF_BALANCE = (
    "The run's water balance is off by more than 0.1%, mostly at {}. Check that tank's size and "
    "volume curve, or shorten the hydraulic step."
)
_RESTLESS = (
    "The links of {} would open and shut within seconds, so at a limit they were throttled to the "
    "flow that balances the tank. If it should not be full or empty so soon, check its size and "
    "volume curve."
)
_COLLAPSED = (
    "The run's steps collapsed to seconds, as {} switched again and again. Widen the band between "
    "the controls, or check the size of the tank that they watch."
)
_FASTEST = 3.0  # more is a percentage or a pressure that was typed for a speed
_RACING = (
    "{} ran at over three times the normal speed, so flows and energy mean little. A pump's "
    "setting is its relative speed, and 1 is normal; check its controls and its pattern."
)
_ABSURD_HEAD_M = 1000.0  # above the highest ground
_CHOKED = (
    "{} ran at constant power with nowhere for the water to go, so pressures passed 1,000 m "
    "(1,400 psi) and mean nothing. Give it a head curve, or a control that stops it."
)

_heard: ContextVar[RunWarnings | None] = ContextVar("heard", default=None)


def water_balance(run: Run) -> dict[str, float]:
    """Each term is summed on its own, so the error is a true check."""
    clock, tanks = run.ledger.clock[0], run.ledger.tanks
    outgoings = {
        "consumed_m3": clock["consumed_volume"],
        "leaked_m3": clock["escaped_volume"],
        "spilled_m3": tanks["spilled"].sum(),
        "returned_m3": clock["returned_volume"],
        "stored_m3": (run.solver.state.volumes - run.first_volumes).sum(),
    }
    error = clock["inflow_volume"] - sum(outgoings.values())
    turnover = clock["inflow_volume"] + tanks["volume_out"].sum()
    return {
        "supplied_m3": clock["inflow_volume"],
        **outgoings,
        "balance_error_percent": 100 * error / turnover if turnover > 1e-3 else 0.0,
    }


def audit_run(run: Run, known: Container[str] = ()) -> RunWarnings:
    """A collapse that is `known` is not looked into again, as that goes through all events."""
    arrays, clock, tanks = run.solver.arrays, run.ledger.clock[0], run.ledger.tanks
    doubts: RunWarnings = {}
    if (is_restless := tanks["hasty_arrivals"] >= RESTLESS_AFTER).any():
        doubts[_RESTLESS] = set(arrays.tanks["id"][is_restless])
    if (is_racing := run.ledger.pumps["peak_speed"] > _FASTEST).any():
        doubts[_RACING] = set(arrays.pumps["id"][is_racing])
    if (has_power := ~np.isnan(arrays.pumps["power_kw"])).any():
        heads = run.ledger.nodes["highest"][arrays.ends[1][arrays.span["pumps"]]]
        is_choked = has_power & (heads > arrays.elevations.max() + _ABSURD_HEAD_M)
        if (is_choked := is_choked & (run.ledger.pumps["seconds"] > 0)).any():
            doubts[_CHOKED] = set(arrays.pumps["id"][is_choked])
    is_collapsed = clock["short_steps"] > max(_MOST_SHORT_STEPS, clock["steps"] / 4)
    if is_collapsed and _COLLAPSED not in known:
        events = run.events
        is_link = events["cause"] < TANK_FULL
        counts = np.bincount(events["element"] + len(arrays.node_ids) * is_link, minlength=1)
        ids = np.r_[arrays.node_ids, arrays.link_ids][: len(counts)]
        doubts[_COLLAPSED] = set(ids[counts >= counts.max() / 3])
    if len(tanks) and abs(water_balance(run)["balance_error_percent"]) > _MOST_IMBALANCE_PERCENT:
        doubts[_OFF_BALANCE] = {arrays.tanks["id"][np.abs(tanks["unshown"]).argmax()]}
    return doubts


def warning_texts(doubts: RunWarnings) -> list[str]:
    return [sentence.format(listing(sorted(ids))) for sentence, ids in doubts.items()]


def report_warnings(run: Run) -> None:
    """Pass them to whoever is `collecting_warnings`."""
    if (heard := _heard.get()) is not None:
        for sentence, ids in audit_run(
            run, heard if run.solver.time_s < run.duration_s else ()
        ).items():
            if sentence != _OFF_BALANCE or run.solver.time_s >= run.duration_s:
                heard[sentence] |= ids


@contextmanager
def collecting_warnings(*, propagate: bool = True) -> Iterator[RunWarnings]:
    """Collects those of every run in this part. A search need not pass on those of its trials."""
    outer, heard = _heard.get(), defaultdict[str, set[str]](set)
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)
        for sentence, ids in heard.items():
            if outer is not None and propagate:
                outer[sentence] |= ids
