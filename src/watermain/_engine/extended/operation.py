"""What patterns and simple controls do at one moment, and the solve that follows."""

import math

from watermain._engine.compile import inner, kernel, shared
from watermain._engine.laws.curves import X, Y, held, pattern_factor
from watermain._engine.model import records as r
from watermain._engine.model.records import Layout, Model, Record, State, Work
from watermain._engine.reduction.unfold import load, start_from, store
from watermain._engine.steady.newton import COLD, converge, troubled_link
from watermain._engine.steady.status import give_command

DAY = 86400
SOLVED = -2  # in place of the link where a solve failed

_ATTEMPTS = 7


@inner
def tank_volume(model: Model, tank: Record, head: float) -> float:
    if tank.volume_curve != r.NONE:
        level = head - model.nodes[tank.node].elevation
        return held(model.curves, tank.volume_curve, level, X)
    volume: float = tank.min_volume + (head - tank.min_head) * tank.area
    return volume


@inner
def tank_head(model: Model, tank: Record, volume: float) -> float:
    head: float = tank.min_head + (volume - tank.min_volume) / tank.area
    if tank.volume_curve != r.NONE:
        level = held(model.curves, tank.volume_curve, volume, Y)
        head = model.nodes[tank.node].elevation + level
    return head


@inner
def run_pump(now: Record, speed: float, cause: int, number: int) -> bool:
    return give_command(now, r.OPEN if speed > 0 else r.CLOSED, max(speed, 0.0), cause, number)


@inner
def _apply_patterns(model: Model, layout: Layout, state: State, time: int) -> None:
    junctions = model.settings[0].junctions
    for node in range(junctions):
        state.nodes[node].demand = 0.0
    pattern, factor = r.NONE, 1.0
    for demand in model.demands:  # sorted by pattern
        if demand.pattern != pattern:
            pattern, factor = demand.pattern, pattern_factor(model, demand.pattern, time)
        state.nodes[demand.node].demand += demand.base_flow * factor
    for node in range(junctions, len(model.nodes) - len(model.tanks)):
        reservoir = model.nodes[node]
        state.nodes[node].head = reservoir.elevation * pattern_factor(
            model, reservoir.pattern, time
        )
    for c in layout.devices:
        link = layout.chains[c].link
        pattern = model.links[link].speed_pattern
        if pattern != r.NONE:
            run_pump(state.links[link], pattern_factor(model, pattern, time), r.BY_PATTERN, pattern)


@inner
def _is_triggered(model: Model, state: State, control: Record, time: int) -> bool:
    if control.trigger == r.AT_TIME:
        return bool(time == control.threshold)
    if control.trigger == r.AT_CLOCK:
        return bool((time + model.settings[0].start_clock) % DAY == control.threshold)
    if control.node < model.settings[0].junctions:
        return False  # it acts within the solve
    now, tank = state.nodes[control.node], model.nodes[control.node].tank
    excess, slack = now.head - control.threshold, 1e-9
    if tank != r.NONE:
        excess = state.volumes[tank] - tank_volume(model, model.tanks[tank], control.threshold)
        slack += abs(now.delivered)  # steps are whole seconds, so allow one second of flow
    return bool((excess if control.trigger == r.ABOVE else -excess) >= -slack)


@kernel
def operate(model: Model, layout: Layout, state: State, time: int) -> None:
    """Set the demands, reservoir heads and commands of this moment."""
    _apply_patterns(model, layout, state, time)
    for control in model.controls:
        if _is_triggered(model, state, control, time):
            now = state.links[control.link]
            give_command(now, control.command, control.setting, r.BY_CONTROL, control.number)


@shared
def solve_loaded(model: Model, layout: Layout, state: State, work: Work, is_cold: bool) -> bool:
    """Converge; if that fails from the last solution, try again from rest, in several ways."""
    for attempt in range(is_cold, _ATTEMPTS):
        if attempt:
            _start_at_rest(model, layout, state, work, attempt)
        if converge(model, layout, state, work, attempt):
            return True
    return False


@inner
def _start_at_rest(model: Model, layout: Layout, state: State, work: Work, attempt: int) -> None:
    highest = -math.inf
    for position in range(layout.free_count, len(layout.core_nodes)):
        highest = max(highest, work.heads[position])
    for position in range(layout.free_count):
        work.heads[position] = highest
    for c in range(len(layout.chains)):
        work.flows[c] = -work.carried[layout.chains[c].tightest]
    for k in layout.outlets:
        state.outlet_flows[k] = 0.0
    for c in layout.devices:
        kind, now = model.links[layout.chains[c].link].kind, state.links[layout.chains[c].link]
        now.status, now.is_blocked = now.command, False
        if attempt > COLD and now.command == r.ACTIVE and kind in (r.FCV, r.PRV, r.PSV):
            # All shut, then all open, then mixed.
            mix = attempt if attempt < COLD + 3 else ((c + 1) * attempt * 2654435761) >> 16
            now.status = r.OPEN if mix % 2 or kind == r.FCV else r.CLOSED
    if not work.tap[0].is_fixed:
        work.tap[0].flow = 0.0


@kernel
def solve_state(model: Model, layout: Layout, state: State, work: Work, is_cold: bool) -> int:
    """Solve a state in place. Returns SOLVED, or the link that gave most trouble."""
    load(model, layout, state, work)
    if not is_cold and not work.progress[0].is_classified:
        start_from(layout, state, state, work)
    if not solve_loaded(model, layout, state, work, is_cold):
        return troubled_link(layout, work)
    store(model, layout, state, work)
    return SOLVED
