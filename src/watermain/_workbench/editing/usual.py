"""Placeholders that make a new pump or valve sound until the user gives its data."""

import pandas as pd

from watermain._network.model import ASSUMED, Network
from watermain._network.schema import VALVE_SETTINGS
from watermain._units import FOOT_M, GPM_LPS, PSI_M
from watermain._workbench.editing.ids import next_id

# The word under which each column is marked as assumed.
_MARKS = {
    "elevation_m": "elevation",
    "head_m": "head",
    "diameter_m": "size",
    "volume_curve": "size",
}
_MARKS |= dict.fromkeys(("curve", "power_kw", "flow_lps", "shutoff_head_m"), "curve")
_MARKS |= dict.fromkeys(VALVE_SETTINGS.values(), "setting")


def usual_point(*, is_us: bool) -> tuple[float, float]:
    """Returns a flow and a head."""
    return (300 * GPM_LPS, 150 * FOOT_M) if is_us else (20.0, 50.0)


def give_curve(net: Network, pump: str, *, is_us: bool) -> None:
    net.curves[curve := next_id("C", net.curves)] = [usual_point(is_us=is_us)]
    net.pumps.loc[pump, "curve"] = curve
    _mark(net.pumps, pump, "curve")


def give_setting(net: Network, valve: str, *, is_us: bool) -> None:
    """Clears what belongs to other types of valve."""
    valves, (flow, head) = net.valves, usual_point(is_us=is_us)
    own = VALVE_SETTINGS.get(kind := str(valves.at[valve, "type"]))
    usual = {"setting_m": 50 * PSI_M if is_us else 30.0, "setting_lps": flow}
    usual |= {"loss_coefficient": 1.0, "opening_percent": 100.0}
    valves.loc[valve, [name for name in usual if name != own]] = float("nan")
    valves.loc[valve, ["curve", "loss_curve"]] = ""
    if own and pd.isna(valves.at[valve, own]):
        valves.loc[valve, own] = usual[own]
        _mark(valves, valve, "setting")
    elif not own:
        confirm(valves, [valve], "setting_m")
    if kind == "GPV":
        net.curves[curve := next_id("C", net.curves)] = [(0.0, 0.0), (flow, head / 10)]
        valves.loc[valve, "curve"] = curve
        _mark(valves, valve, "curve")


def _mark(table: pd.DataFrame, id: str, word: str) -> None:
    """A description of the user's own stays."""
    if pd.isna(text := table.at[id, "description"]) or not text or str(text).startswith(ASSUMED):
        table.loc[id, "description"] = ASSUMED + word


def confirm(table: pd.DataFrame, ids: list[str], column: str) -> None:
    """The user has given that column, so it is no longer assumed."""
    notes = table.loc[ids, "description"].fillna("")
    for note in notes[notes.str.startswith(ASSUMED)].unique() if column in _MARKS else ():
        words = [word for word in note.removeprefix(ASSUMED).split(", ") if word != _MARKS[column]]
        table.loc[notes.index[notes == note], "description"] = (ASSUMED + ", ".join(words)) * bool(
            words
        )
