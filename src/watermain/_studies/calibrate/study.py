"""Calibration, and its verdict."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from watermain._engine.model.records import Flags, Floats
from watermain._errors import InputError, listing
from watermain._network.model import Network
from watermain._network.scenarios import variant
from watermain._network.validation import checked
from watermain._results.tables import by_id
from watermain._studies.calibrate.causes import GAUGE
from watermain._studies.calibrate.fit import Fit, descend, fit, held_out_misfits
from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.options import Noise
from watermain._studies.calibrate.parameters import KINDS, Parameters
from watermain._studies.calibrate.readings import (
    FLOW,
    HYDRANT,
    LEVEL,
    LEVEL_NOISE_M,
    PRESSURE,
    STATUS,
    read_readings,
    starting_as_measured,
    thinned,
)
from watermain._studies.calibrate.result import CalibrateResult
from watermain._studies.calibrate.suspects import find_suspects
from watermain._studies.calibrate.verdict import verdict
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o

_FLOW_NOISE, _LEAST_FLOW_NOISE_LPS = 0.03, 0.1
_MOST_FAULTY_SHARE = 0.2  # of the gauges
_LEAST_OFFSET = 3  # times the noise
_AS_LIKELY = 0.9


@study("Calibration and reduction", proposes=True)
def calibrate(
    net: Network,
    measurements: Annotated[
        o.TableFile,
        About(
            "A table of time,id,quantity,value, or one with a column for each gauge.",
            is_argument=True,
        ),
    ],
    *,
    adjust: Annotated[
        Iterable[Literal["roughness", "demand", "valves", "patterns", "leakage"]] | None,
        About("What to adjust; by default roughness, demand and valves."),
    ] = None,
    group_by: Annotated[
        Iterable[str] | None,
        About("The columns that group pipes, or age; by default material and diameter."),
    ] = None,
    noise_m: Noise = 0.2,
    flow_unit: Annotated[
        str | None, About("The unit of flows whose heading names none, such as gpm.", shape="UNIT")
    ] = None,
    scenario: o.Scenario = None,
) -> CalibrateResult:
    """Fits the model to measured pressures, flows and tank levels.

    The result's `network` is the fitted one.
    """
    given = checked(variant(net, scenario))
    if not given.count("pipes"):
        raise InputError("The network has no pipes to calibrate. Check that it is the right file.")
    readings = thinned(read_readings(given, measurements, flow_unit))
    arrays = checked(starting_as_measured(given, readings))
    if readings["quantity"].isin((HYDRANT, STATUS)).all():
        raise InputError("The measurements hold nothing to fit to. Add pressures, flows or levels.")
    led, free = (Forward(arrays, readings, follows=follows) for follows in (True, False))
    rows = led.rows
    parameters = Parameters(
        arrays,
        adjust or KINDS[:3],
        group_by,
    )
    gauges = led.gauges
    noise = np.select(
        [rows["quantity"] == PRESSURE, rows["quantity"] == LEVEL],
        [float(noise_m), LEVEL_NOISE_M],
        _FLOW_NOISE * rows["value"].abs().groupby(gauges).transform("max") + _LEAST_FLOW_NOISE_LPS,
    )
    is_dynamic, start, led_noise = len(arrays.net.tanks) and rows["time_s"].max(), None, noise
    if is_dynamic:
        start = fit(led, parameters, noise, np.ones(len(rows), bool)).values
        led_noise = noise * np.where(led.learn_switches(parameters.network(start), noise), 20, 1)
    found, is_used, suspects = _fit_sound_gauges(led, parameters, led_noise, start)
    final = found
    if is_dynamic:
        final = descend(free, parameters, noise, is_used, found.values, found.values != 0)

    residuals = rows[["time_s", "id", "quantity"]].assign(
        measured=rows["value"],
        before=free.computed(arrays.net),
        computed=(computed := free.computed(fitted := parameters.network(final.values))),
        residual=computed - rows["value"],
        held_out=-noise * held_out_misfits(final, parameters.spreads, gauges),
        is_used=is_used,
    )
    tests, sound = verdict(arrays, residuals), residuals[is_used & (rows["quantity"] != FLOW)]
    left_out = rows["id"][~is_used].unique()
    summary = {
        "accepted": bool(tests["passes"].all()),
        "rmse_before_m": _rms(sound["before"] - sound["measured"]),
        "rmse_m": _rms(sound["residual"]),
        "rmse_held_out_m": _rms(sound["held_out"]),
        "readings": len(rows),
        "adjusted": np.count_nonzero(final.values),
        "faulty_gauges": list(left_out),
    }
    table = _parameter_table(parameters, final.values, found.doubts)
    at_bound = table["group"][np.abs(final.values) > 0.99 * parameters.highest]
    troubles = (
        (left_out, "These gauges seem to have a wrong zero, and were left out"),
        (at_bound, "These ended at their bounds, which points to another fault"),
    )
    warnings = [f"{text}: {listing(list(ids))}." for ids, text in troubles if len(ids)]
    tables = {
        "parameters": table,
        "residuals": residuals,
        "verdict": tests,
        "gauges": _gauge_table(residuals),
        "suspects": suspects,
    }
    return CalibrateResult("calibrate", arrays, summary, tables, warnings, fitted)


def _fit_sound_gauges(
    forward: Forward, parameters: Parameters, noise: Floats, start: Floats | None
) -> tuple[Fit, Flags, pd.DataFrame]:
    """Fit, and while a wrong zero is the likeliest cause of the misfit, drop that gauge."""
    ids, is_pressure = forward.rows["id"], (forward.rows["quantity"] == PRESSURE).to_numpy()
    is_used, named = np.ones(len(ids), bool), list[pd.DataFrame]()
    found, count = fit(forward, parameters, noise, is_used, start), ids[is_pressure].nunique()
    while True:
        named.append(suspects := find_suspects(forward, parameters, found, noise, is_used))
        shares = suspects["explained_percent"]
        worst = suspects["id"][
            (suspects["cause"] == GAUGE)
            & (shares >= _AS_LIKELY * shares.max())
            & (suspects["size"].abs() > _LEAST_OFFSET * noise[is_pressure.argmax()])
        ]
        if not len(worst) or count < 3 or len(named) > max(_MOST_FAULTY_SHARE * count, 1):
            return (
                found,
                is_used,
                pd.concat(named).drop_duplicates(["cause", "id"], ignore_index=True),
            )
        is_used &= ~(is_pressure & (ids == worst.iloc[0]).to_numpy())
        found = fit(forward, parameters, noise, is_used, found.values)


def _rms(values: pd.Series[float]) -> float:
    return float(np.sqrt((values**2).mean()))


def _gauge_table(residuals: pd.DataFrame) -> pd.DataFrame:
    gauges = residuals[residuals["quantity"] == PRESSURE].groupby("id", sort=False)
    errors = gauges["residual"]
    return by_id(
        errors.mean().index,
        mean_error_m=errors.mean(),
        rmse_m=errors.agg(_rms),
        rmse_held_out_m=gauges["held_out"].agg(_rms),
        is_used=gauges["is_used"].first(),
    )


def _parameter_table(parameters: Parameters, values: Floats, doubts: Floats) -> pd.DataFrame:
    kinds, groups, members, _ = zip(*parameters.all, strict=True)
    is_share = np.array(kinds) == "leakage"
    return pd.DataFrame(
        {
            "kind": kinds,
            "group": groups,
            "elements": list(map(len, members)),
            "factor": np.where(is_share, values, np.exp(values)),
            "uncertainty_percent": 100 * doubts * parameters.spreads,
            "determined_percent": 100 * (1 - doubts),
            "is_adjusted": values != 0,
        }
    )
