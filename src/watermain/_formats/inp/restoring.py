"""Undoing what our writer did to suit EPANET, by the comments that it left."""

import json
import math
from contextlib import suppress

from watermain._formats.inp.equivalents import manning_per_root_friction
from watermain._formats.inp.extensions import COMMENTED_COLUMNS
from watermain._formats.inp.portable_settings import RESTORED_SETTINGS
from watermain._formats.inp.renaming import Renaming, rename
from watermain._formats.inp.units import PRESSURE_UNITS_M
from watermain._network.model import Network
from watermain._network.schema import SCHEMA

_EDITED = (ValueError, TypeError, KeyError)  # a person may have changed a comment


def restore(net: Network, comments: list[str]) -> None:
    renaming, kept = Renaming(), []
    for comment in comments:
        keyword, _, rest = comment.partition(" ")
        formulas = (net.options.headloss, rest) if keyword == "headloss" else ()
        if formulas == ("darcy-weisbach", "colebrook-white"):
            net.options.headloss = rest
        elif formulas == ("chezy-manning", "constant-friction"):
            net.options.headloss = rest
            per_root = manning_per_root_friction(net.pipes["diameter_mm"].to_numpy())
            net.pipes["roughness"] = ((net.pipes["roughness"] / per_root) ** 2).round(10)
        elif keyword == "renamed":
            with suppress(*_EDITED):
                kind, written, original = map(str, json.loads(rest))
                renaming.of[kind][written] = original
        elif keyword == "crs":
            net.crs = rest
        elif keyword == "value":
            kept.append(rest)
        elif keyword == "setting":
            with suppress(*_EDITED):
                _restore_setting(net, *json.loads(rest))
    rename(net, renaming)
    for entry in kept:
        with suppress(*_EDITED):
            table, column, id, value = json.loads(entry)
            if (table, column) in COMMENTED_COLUMNS and id in getattr(net, table).index:
                getattr(net, table).at[id, column] = value


def _restore_setting(net: Network, name: str, written: str | float, original: str | float) -> None:
    """Only while the file still says what was written: a person's edit of the line wins."""
    group = getattr(net, RESTORED_SETTINGS[name])
    if isinstance(present := getattr(group, name), str):
        is_known = name != "pressure_units" or original in PRESSURE_UNITS_M
        if present != written or not isinstance(original, str) or not is_known:
            return
    elif math.isclose(present, float(written)):
        original = float(original)
    else:
        return
    if name == "default_pattern" and present in net.patterns:
        if net.patterns[present] != [1.0]:
            return
        if not _is_named(net, present):
            del net.patterns[present]
    setattr(group, name, original)


def _is_named(net: Network, pattern: str) -> bool:
    return pattern == net.energy.price_pattern or any(
        (getattr(net, table)[column.name] == pattern).any()
        for table, columns in SCHEMA.items()
        for column in columns
        if column.refers_to == "pattern"
    )
