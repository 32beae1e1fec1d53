"""The usual rule for accepting a calibration."""

from __future__ import annotations

import numpy as np
import pandas as pd

from watermain._network.arrays import Arrays
from watermain._studies.calibrate.readings import FLOW, LEVEL, LEVEL_NOISE_M, PRESSURE

_WITHIN_M, _WITHIN_PERCENT = 1.0, 5.0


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
        # A tank's turnover is the sum of its rises and falls, less the gauge's own flutter.
        measured, computed = values.abs().sum() if kind == FLOW else values.apply(_turnover)
        error = (
            100 * (computed - measured) / max(measured, 1e-9)
            if abs(computed - measured) > LEVEL_NOISE_M
            else 0.0
        )
        rows.append((id, "delivery" if kind == FLOW else "turnover", np.nan, error))
    table = pd.DataFrame(rows, columns=["id", "test", "error_m", "error_percent"])
    return table.assign(
        passes=~(table["error_m"] > _WITHIN_M) & ~(table["error_percent"].abs() > _WITHIN_PERCENT)
    )


def _turnover(levels: pd.Series[float]) -> float:
    turns, direction = [levels.iloc[0]], 0.0
    for level in levels:
        if (level - turns[-1]) * direction > 0:
            turns[-1] = level
        elif abs(level - turns[-1]) > 3 * LEVEL_NOISE_M:
            direction = level - turns[-1]
            turns.append(level)
    return float(np.abs(np.diff(turns)).sum())
