"""The usual rule for accepting a calibration."""

from __future__ import annotations

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._studies.calibrate.readings import FLOW, LEVEL, LEVEL_NOISE_M, PRESSURE

WITHIN_M, WITHIN_PERCENT = 1.0, 5.0


def verdict(arrays: Arrays, residuals: pd.DataFrame) -> pd.DataFrame:
    """Each gauge's worst error, each station's summed delivery, and each tank's turnover."""
    used = residuals[residuals["is_used"]]
    stations = {
        id: station or id
        for id, station in zip(arrays.pumps["id"], arrays.pumps["station"], strict=True)
    }
    names = used["id"].where(
        used["quantity"] != FLOW, used["id"].map(lambda id: stations.get(id, id))
    )
    rows = []
    for (kind, id), own in used.groupby([used["quantity"], names], sort=False):
        values = own[["measured", "computed"]]
        if kind == PRESSURE or (kind == LEVEL and own["time_s"].nunique() < 3):
            rows.append(
                (
                    id,
                    "pressure" if kind == PRESSURE else "level",
                    own["residual"].abs().max(),
                    np.nan,
                )
            )
            continue
        measured, computed = values.abs().sum() if kind == FLOW else _turnovers(values.to_numpy())
        error = (
            100 * (computed - measured) / max(measured, 1e-9)
            if abs(computed - measured) > LEVEL_NOISE_M
            else 0.0
        )
        rows.append((id, "delivery" if kind == FLOW else "turnover", np.nan, error))
    table = pd.DataFrame(rows, columns=["id", "test", "error_m", "error_percent"])
    return table.assign(
        passes=~(table["error_m"] > WITHIN_M) & ~(table["error_percent"].abs() > WITHIN_PERCENT)
    )


def _turnovers(levels: np.ndarray) -> np.ndarray:
    """The sum of each column's rises and falls, between the times at which either of them turns.

    Else a ripple that is just large enough to count in one alone would fail a good model.
    """
    turns = np.union1d(*map(_turns, levels.T))
    return np.asarray(np.abs(np.diff(levels[turns], axis=0)).sum(axis=0))


def _turns(levels: np.ndarray) -> list[int]:
    """A gauge's own flutter makes none."""
    turns, direction = [0], 0.0
    for n, level in enumerate(levels):
        if (rise := level - levels[turns[-1]]) * direction > 0:
            turns[-1] = n
        elif abs(rise) > 3 * LEVEL_NOISE_M:
            direction = rise
            turns.append(n)
    return turns
