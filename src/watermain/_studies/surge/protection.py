"""Devices against surges, each at a junction."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from watermain._engine.model.records import Records
from watermain._engine.surge.laws import GAS_EXPONENT
from watermain._engine.surge.records import ATMOSPHERE_M
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.own_units import in_own_units
from watermain._network.physics import GRAVITY, area, velocity_head
from watermain._studies.surge.grid import Draft

Sizes = Mapping[str, float | str]

TANK, VESSEL, RELIEF, AIR_VALVE = "surge tank", "air vessel", "relief valve", "air valve"

_DISCHARGE = 0.6
_USUAL_BORES = {RELIEF: 0.5, AIR_VALVE: 0.05}  # of the widest pipe there


class Device(NamedTuple):
    kind: str
    node: int
    size: float
    bore_m: float | None


def list_devices(
    arrays: Arrays,
    tanks_m: Sizes,
    vessels_m3: Sizes,
    reliefs_m: Sizes,
    air_valves: Iterable[str],
    orifices_mm: Sizes,
) -> list[Device]:
    bores = {arrays.junction(id): float(bore) / 1000 for id, bore in orifices_mm.items()}
    devices = [
        Device(kind, node := arrays.junction(id), float(size), bores.get(node))
        for kind, sizes in (
            (TANK, tanks_m),
            (VESSEL, vessels_m3),
            (RELIEF, reliefs_m),
            (AIR_VALVE, dict.fromkeys(air_valves, 1.0)),
        )
        for id, size in sizes.items()
    ]
    for node in bores.keys() - {device.node for device in devices}:
        raise InputError(f"{arrays.node_ids[node]} has an orifice but no device. Add one there.")
    return devices


def install(draft: Draft, device: Device) -> int:
    """Returns the node that holds it. A tank or a vessel has one of its own."""
    arrays, (kind, node, size, bore_m) = draft.solver.arrays, device
    id, pressure = arrays.node_ids[node], draft.solver.pressures[node]
    if not pressure > 0:
        raise InputError(f"{id} has no pressure before the event. Put the {kind} elsewhere.")
    if kind in (TANK, VESSEL):
        holder = draft.nodes[number := draft.node_beside(node)]
        throttle = velocity_head(bore_m, GRAVITY) / _DISCHARGE**2 if bore_m else 0.0
        draft.new_joint(node, number)["resistance"] = throttle
        holder["vapour_head"] = -math.inf
        if kind == TANK:
            holder["surface"] = area(size)
        else:
            holder["has_device"], holder["cavity"], holder["largest_cavity"] = True, size, size
            holder["vessel"] = size * (pressure + ATMOSPHERE_M) ** (1 / GAS_EXPONENT)
        return number
    widest = np.nanmax(arrays.flow_areas[(np.array(arrays.ends) == node).any(axis=0)], initial=1e-3)
    opening = _DISCHARGE * (area(bore_m) if bore_m else widest * _USUAL_BORES[kind] ** 2)
    holder = draft.nodes[node]
    holder["has_device"] = True
    if kind == AIR_VALVE:
        holder["vent"], holder["vapour_head"] = opening, holder["elevation"]
    elif size <= pressure:
        present = in_own_units(arrays.net, pressure, "pressure", ".1f")
        raise InputError(f"{id} has {present} before the event. Set its relief valve higher.")
    else:
        holder["relief"], holder["relief_setting"] = opening * math.sqrt(2 * GRAVITY), size
    return node


def device_table(arrays: Arrays, devices: list[Device], holders: Records) -> pd.DataFrame:
    """The volume is a tank's swing, the most air that is held, or the water let out."""
    kinds = np.array([device.kind for device in devices], object)
    swings = (holders["highest"] - holders["lowest"]) * holders["surface"]
    return pd.DataFrame(
        {
            "id": arrays.node_ids[[device.node for device in devices]],
            "device": kinds,
            "min_pressure_m": holders["lowest"] - holders["elevation"],
            "max_pressure_m": holders["highest"] - holders["elevation"],
            "volume_m3": np.select(
                [kinds == TANK, kinds == RELIEF],
                [swings, holders["relieved"]],
                holders["largest_cavity"],
            ),
        }
    )
