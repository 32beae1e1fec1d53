"""Head loss across pumps and valves, and flow through outlets."""

import math

from watermain._engine.compile import inner
from watermain._engine.laws.curves import X, extended, held
from watermain._engine.model import records as r
from watermain._engine.model.records import Record, State

TRICKLE = 1e-8
GREATEST_LIFT = 1e4  # a constant-power pump's head is unbounded at rest
_GREATEST_RESISTANCE = 1e14
_STEEP_BELOW = 1e-6


@inner
def valve_resistance(curves: r.Curves, link: Record, now: Record) -> float:
    """Loss per q|q|, at the present setting."""
    resistance: float = link.quadratic
    if now.command == r.ACTIVE and link.kind == r.TCV:
        resistance = now.setting * link.velocity_head
    elif now.command == r.ACTIVE and link.kind == r.PCV:
        if link.curve_gives_loss:
            resistance = held(curves, link.curve, now.setting, X) * link.velocity_head
        elif now.setting < 100:
            capacity = held(curves, link.curve, now.setting, X) / 100
            resistance /= min(max(capacity, 1e-6), 1.0) ** 2
    return min(resistance, _GREATEST_RESISTANCE)


@inner
def device_loss(curves: r.Curves, link: Record, now: Record, flow: float) -> tuple[float, float]:
    """Loss and slope of a pump or a valve that conducts."""
    if link.kind >= r.FIRST_PUMP:
        if now.command == r.CLOSED:
            return 0.0, 0.0  # through its bypass
        head, slope = _pump_head(curves, link, now.setting, flow)
        return -head, max(-slope, 0.0)
    if link.kind == r.GPV:
        # A curve that starts above zero would make the loss jump where the flow turns.
        size = max(abs(flow), _STEEP_BELOW)
        loss, slope = extended(curves, link.curve, size, X)
        loss = max(loss, 0.0)
        return loss * flow / size, max(slope, 0.0) if size > _STEEP_BELOW else loss / size
    per_flow = valve_resistance(curves, link, now) * abs(flow)
    if link.kind == r.PBV and now.command == r.ACTIVE:
        if now.setting > per_flow * abs(flow):
            return now.setting, 0.0
        beyond = _turning_flow(link, now) - flow
        if 0 <= beyond < _STEEP_BELOW:
            return now.setting * (1 - 2 * beyond / _STEEP_BELOW), 2 * now.setting / _STEEP_BELOW
    return (per_flow + link.linear) * flow, 2 * per_flow + link.linear


@inner
def _turning_flow(breaker: Record, now: Record) -> float:
    """The backward flow at which a PBV's minor loss takes over, so that its loss changes sign."""
    return -math.sqrt(max(now.setting, 0.0) / max(breaker.quadratic, 1e-30))


@inner
def guarded_step(link: Record, now: Record, flow: float, step: float) -> float:
    """Returns a change of flow that does not leap over the steep part of a device's law."""
    if link.kind == r.POWER_PUMP and now.status > r.CLOSED and flow > least_flow(link):
        return max(step, -0.8 * flow)  # its head is a hyperbola
    if link.kind == r.PBV and now.command == r.ACTIVE:
        to_middle = _turning_flow(link, now) - _STEEP_BELOW / 2 - flow
        if abs(to_middle) > _STEEP_BELOW / 2 and step / to_middle > 1:
            return to_middle
    return step


@inner
def throttling(state: State, link: Record, flow: float) -> float:
    """Loss per q|q| that the tanks at a link's ends add to it."""
    source, target = (link.start, link.end) if flow > 0 else (link.end, link.start)
    inlet, outlet = float(state.nodes[target].throttle), float(state.nodes[source].throttle)
    return max(inlet, 0.0) - min(outlet, 0.0)


@inner
def _pump_head(curves: r.Curves, pump: Record, speed: float, flow: float) -> tuple[float, float]:
    """The affinity laws scale the head with speed² and the flow with speed."""
    q = flow / speed
    head = slope = 0.0
    if pump.kind == r.FITTED_PUMP:
        fall_per_flow = pump.lift * max(abs(q), TRICKLE) ** (pump.exponent - 1)
        head, slope = pump.shutoff_head - fall_per_flow * q, -pump.exponent * fall_per_flow
    elif pump.kind == r.SEGMENTED_PUMP:
        head, slope = extended(curves, pump.curve, q, X)
    elif pump.kind == r.QUADRATIC_PUMP:
        linear = pump.linear if q > 0 else -abs(pump.linear)
        head = pump.shutoff_head + (linear + pump.quadratic * abs(q)) * q
        slope = linear + 2 * pump.quadratic * abs(q)
    elif pump.kind == r.POWER_PUMP:
        touching = max(q, least_flow(pump))
        slope = -pump.lift / (touching * touching)
        head = pump.lift / touching + slope * (q - touching)
    return speed * speed * head, speed * slope


@inner
def least_flow(power_pump: Record) -> float:
    """Below this flow, a constant-power pump follows the tangent to its curve."""
    flow: float = power_pump.lift / GREATEST_LIFT
    return flow


@inner
def linearise_outlet(
    outlet: Record, coefficient: float, most: float, flow: float, head: float
) -> tuple[float, float]:
    """The flow at this head along a tangent to the outlet's law, and the tangent's conductance.

    The tangent touches at the last flow where the law is concave, and at the last head elsewhere:
    Newton's method then closes in from one side.
    """
    pressure, exponent = head - outlet.base_head, outlet.exponent
    by_law = 0.0
    if pressure > 0 or outlet.may_reverse:
        by_law = min(math.copysign(coefficient * abs(pressure) ** exponent, pressure), most)
    if exponent >= 1 or abs(flow) <= 0.2 * abs(by_law) or abs(flow) < 1e-14:
        if by_law == 0 or by_law >= most:
            return by_law, 0.0
        return by_law, exponent * by_law / pressure
    if flow >= most and by_law >= most:
        return most, 0.0
    touching = math.copysign((abs(flow) / coefficient) ** (1 / exponent), flow)
    conductance = exponent * abs(flow) / max(abs(touching), 1e-12)
    return flow + conductance * (pressure - touching), conductance
