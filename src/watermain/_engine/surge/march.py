"""Stepping the grid through time. Friction is steady, and taken half at the new flow."""

from watermain._engine.compile import inner, kernel
from watermain._engine.model.records import NONE, Floats, Indices, Record, Records
from watermain._engine.surge.clusters import solve_cluster
from watermain._engine.surge.laws import boiled_volume, gas_volume, joint_flow, relief_flow
from watermain._engine.surge.records import ATMOSPHERE_M, SPEED, THROTTLE, Grid


@kernel
def march(
    grid: Grid,
    step_s: float,
    first_step: int,
    event_values: Floats,
    watched: Indices,
    stride: int,
    heads: Floats,
) -> int:
    """One step for each row of `event_values`. Returns NONE, or a node that did not settle."""
    nodes = grid.nodes
    for row in range(len(event_values)):
        step = first_step + row
        _apply_events(grid, event_values[row])
        for node in nodes:
            node.conductance = node.supply = 0.0
        for conduit in grid.conduits:
            _carry_waves(conduit, grid.points, step_s)
            start, end = nodes[conduit.start], nodes[conduit.end]
            start.conductance += 1 / conduit.start_slope
            start.supply += conduit.start_wave / conduit.start_slope
            end.conductance += 1 / conduit.end_slope
            end.supply += conduit.end_wave / conduit.end_slope
        for cluster in range(len(grid.cluster_nodes) - 1):
            if not solve_cluster(grid, cluster, step_s):
                return int(grid.cluster_nodes[cluster])
        for node in nodes[: grid.cluster_nodes[-1]]:
            _settle(node, step, step_s)
        for joint in grid.joints:
            drop = nodes[joint.start].head - nodes[joint.end].head
            joint.flow = joint_flow(joint, drop, step_s)[0]
        for conduit in grid.conduits:
            at_start, at_end = nodes[conduit.start].head, nodes[conduit.end].head
            leaving = (at_start - conduit.start_wave) / conduit.start_slope
            arriving = (conduit.end_wave - at_end) / conduit.end_slope
            _set(grid.points[conduit.first], at_start, leaving, leaving)
            _set(grid.points[conduit.last], at_end, arriving, arriving)
        for column in range(len(watched) if step % stride == 0 else 0):
            heads[step // stride, column] = nodes[watched[column]].head
    return NONE


@inner
def _apply_events(grid: Grid, values: Floats) -> None:
    for n in range(len(values)):
        event = grid.events[n]
        if event.kind == THROTTLE:
            grid.joints[event.element].throttle = values[n]
        elif event.kind == SPEED:
            grid.joints[event.element].speed = values[n]
        else:
            grid.nodes[event.element].orifice = values[n]


@inner
def _set(point: Record, head: float, inflow: float, outflow: float) -> None:
    point.head, point.inflow, point.outflow = head, inflow, outflow
    point.highest, point.lowest = max(point.highest, head), min(point.lowest, head)


@inner
def _carry_waves(conduit: Record, points: Records, step_s: float) -> None:
    """Move the inner points on, and note the waves that reach the two ends."""
    impedance, resistance, bias = conduit.impedance, conduit.resistance, conduit.bias
    least_slope = impedance + conduit.linear
    first = points[conduit.first]
    second = points[conduit.first + 1]
    now_forward = first.head + impedance * first.outflow - bias
    now_backward = second.head - impedance * second.inflow + bias
    forward = now_forward + conduit.lag * (conduit.earlier_forward - now_forward)
    conduit.start_wave = now_backward + conduit.lag * (conduit.earlier_backward - now_backward)
    conduit.earlier_forward, conduit.earlier_backward = now_forward, now_backward
    conduit.start_slope = least_slope + resistance * abs(second.inflow)
    forward_slope = least_slope + resistance * abs(first.outflow)
    inside = points[conduit.first + 1 : conduit.last + 1]
    for n in range(len(inside) - 1):
        point, ahead = inside[n], inside[n + 1]
        backward = ahead.head - impedance * ahead.inflow + bias
        backward_slope = least_slope + resistance * abs(ahead.inflow)
        inflow = outflow = (forward - backward) / (forward_slope + backward_slope)
        head = forward - forward_slope * inflow
        if point.cavity > 0 or head < point.vapour_head:
            to_fill = point.cavity / step_s / (1 / forward_slope + 1 / backward_slope)
            head = max(head - to_fill, point.vapour_head)
            inflow, outflow = (forward - head) / forward_slope, (head - backward) / backward_slope
            grown = max(point.cavity + step_s * (outflow - inflow), 0.0)
            point.cavity = grown if head == point.vapour_head else 0.0
            point.largest_cavity = max(point.largest_cavity, point.cavity)
        forward = point.head + impedance * point.outflow - bias
        forward_slope = least_slope + resistance * abs(point.outflow)
        _set(point, head, inflow, outflow)
    conduit.end_wave, conduit.end_slope = forward, forward_slope


@inner
def _settle(node: Record, step: int, step_s: float) -> None:
    node.head = head = node.trial
    node.cavity = boiled_volume(node, head, step_s)
    if node.has_device:
        node.cavity += gas_volume(node, head, step_s)
        node.relieved += step_s * relief_flow(node, head)
        if node.vent > 0:
            node.air = node.cavity * (1 + max(head - node.elevation, 0.0) / ATMOSPHERE_M)
    node.largest_cavity = max(node.largest_cavity, node.cavity)
    if head > node.highest:
        node.highest, node.highest_step = head, step
    if head < node.lowest:
        node.lowest, node.lowest_step = head, step
