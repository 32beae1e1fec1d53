"""What leaves a node, and what passes a joint, at given heads. All of it rises with the head."""

import math

from watermain._engine.compile import inner
from watermain._engine.model.records import Record
from watermain._engine.surge.records import ATMOSPHERE_M

GAS_EXPONENT = 1.2
SMOOTH_BELOW_M = 1e-4  # an orifice's slope would be infinite at no pressure

_BOILING = 1e3  # m³/s of vapour per metre below the floor
_RELIEF_BAND = 0.05  # of its setting, over which a relief valve opens
_AIR_PER_ROOT_M, _CHOKED_AIR_MPS = 128.0, 200.0


@inner
def root(pressure: float) -> float:
    return max(pressure, 0.0) / math.sqrt(abs(pressure) + SMOOTH_BELOW_M)


@inner
def relief_flow(node: Record, head: float) -> float:
    pressure = head - node.elevation
    opening = (pressure - node.relief_setting) / (_RELIEF_BAND * node.relief_setting + 1e-3)
    return float(node.relief * min(max(opening, 0.0), 1.0) * root(pressure))


@inner
def gas_volume(node: Record, head: float, step_s: float) -> float:
    """In an air vessel, or under an air valve once this step's share has been let out."""
    pressure = head - node.elevation
    volume = node.vessel * max(pressure + ATMOSPHERE_M, 0.1) ** (-1 / GAS_EXPONENT)
    if node.air > 0:
        squeeze = 1 + max(pressure, 0.0) / ATMOSPHERE_M
        speed = min(_AIR_PER_ROOT_M * root(pressure), _CHOKED_AIR_MPS * squeeze)
        volume += max(node.air - step_s * node.vent * speed, 0.0) / squeeze
    return float(volume)


@inner
def boiled_volume(node: Record, head: float, step_s: float) -> float:
    """Of vapour, or of air that an air valve has just let in."""
    vapour = node.cavity if node.vent == 0 else 0.0
    return float(max(vapour + _BOILING * step_s * (node.vapour_head - head), 0.0))


@inner
def _device_flow(node: Record, head: float, step_s: float) -> float:
    return relief_flow(node, head) - gas_volume(node, head, step_s) / step_s


@inner
def node_excess(node: Record, head: float, step_s: float) -> tuple[float, float]:
    """Returns what leaves less what the conduits bring, and its slope."""
    pressure, storing = head - node.elevation, node.surface / step_s
    excess = node.conductance * head - node.supply + node.fixed_flow + storing * (head - node.head)
    boiled = boiled_volume(node, head, step_s)
    excess += (node.cavity - boiled) / step_s
    slope = node.conductance + storing + (_BOILING if boiled > 0 else 0.0)
    if pressure > 0:
        drawn = node.orifice * root(pressure)
        excess += drawn
        slope += drawn * (1 / pressure - 0.5 / (pressure + SMOOTH_BELOW_M))
    if node.has_device:
        taken = _device_flow(node, head, step_s)
        excess += taken
        slope += max(_device_flow(node, head + 1e-7, step_s) - taken, 0.0) / 1e-7
    return excess, slope


@inner
def joint_flow(joint: Record, drop: float, step_s: float) -> tuple[float, float]:
    """And its slope."""
    linear, quadratic = joint.linear + joint.inertia / step_s, joint.resistance + joint.throttle
    push = drop - joint.bias + joint.lift * joint.speed**2 + joint.inertia / step_s * joint.flow
    if quadratic == math.inf or (joint.is_one_way and push <= 0):
        return 0.0, 0.0
    slope = math.sqrt(linear * linear + 4 * quadratic * abs(push))
    return 2 * push / (linear + slope), 1 / slope
