"""Which pumps ran and which tanks were full, as the pressures tell it.

Both make the pressures jump. A model that is still wrong switches at the wrong hours, so a fit that
left them to it would see its error jump too.
"""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from watermain._engine.model import records as r
from watermain._engine.model.records import Flags
from watermain._engine.steady.solver import Snapshot
from watermain._errors import SolveError
from watermain._network.arrays import Arrays
from watermain._network.operation import Action
from watermain._studies.storage import is_at_limit, volume_at
from watermain._units import HOUR_S

_CLEAR_GAIN, _CLEAR_SHARE = 25.0, 0.5  # in squared standard deviations, and of the misfit
_WITHIN_REACH_S = 2 * HOUR_S
_JUST_INSIDE_M = 0.005
_STILL = 1e-6  # m³/s


class Switches(NamedTuple):
    """By link, whether it runs. By tank, 1 if it rests full, -1 if empty, and otherwise 0."""

    runs: dict[int, bool]
    rests: dict[int, int]

    def __or__(self, other: "Switches") -> "Switches":
        return Switches(self.runs | other.runs, self.rests | other.rests)

    def __bool__(self) -> bool:
        return bool(self.runs or self.rests)

    def tried(self, solver: Snapshot) -> Snapshot:
        """Returns a solved copy with these switches."""
        self.impose(copy := solver.copy())
        return copy.solve()

    def unlike(self, solver: Snapshot) -> "Switches":
        """Returns those that the solver has otherwise."""
        commands, rests = solver.state.links["command"], resting(solver)
        return Switches(
            {link: on for link, on in self.runs.items() if on != (commands[link] != r.CLOSED)},
            {tank: side for tank, side in self.rests.items() if side != rests[tank]},
        )

    def impose(self, solver: Snapshot) -> None:
        for link, runs in self.runs.items():
            now = solver.state.links[link]
            now["command"] = now["status"] = r.OPEN if runs else r.CLOSED
            if solver.model.links["kind"][link] >= r.FIRST_PUMP:
                now["setting"] = now["setting"] or float(runs)
        for number, side in self.rests.items():
            tank = solver.model.tanks[number]
            now = solver.state.nodes["head"][tank["node"]]
            inside = np.clip(
                now, tank["min_head"] + _JUST_INSIDE_M, tank["max_head"] - _JUST_INSIDE_M
            )
            set_head(solver, number, (inside, np.inf, -np.inf)[side])


def set_head(solver: Snapshot, number: int, head: float) -> None:
    """Of a tank, within its limits."""
    tank = solver.model.tanks[number]
    if tank["min_head"] < head < tank["max_head"]:
        volume = volume_at(solver, number, head)
    else:
        end = "max" if head >= tank["max_head"] else "min"
        head, volume = tank[f"{end}_head"], tank[f"{end}_volume"]
    solver.state.nodes["head"][tank["node"]], solver.state.volumes[number] = head, volume


def resting(solver: Snapshot) -> np.ndarray:
    """By tank, as in `Switches`. One that is just leaving its limit does not rest."""
    tanks = solver.model.tanks
    sides = is_at_limit(solver) * np.where(solver.state.volumes >= tanks["max_volume"], 1, -1)
    return np.asarray(sides * (sides * solver.state.nodes["delivered"][tanks["node"]] > -_STILL))


def running(solver: Snapshot) -> Flags:
    links = solver.state.links
    return np.asarray((links["status"] > r.CLOSED) & ~links["is_blocked"])


def joint_switches(arrays: Arrays, metered: Container[int]) -> list[dict[int, bool]]:
    """Returns what a level or a rule switches at once, such as a pump and its bypass."""
    net, by_trigger = arrays.net, defaultdict[object, list[Action]](list)
    for control in net.controls:
        if control.node and control.enabled:
            by_trigger[control.node, control.trigger, control.threshold].append(control.action)
    ruled = (part for rule in net.rules if rule.enabled for part in (rule.then, rule.otherwise))
    found = []
    for actions in (*by_trigger.values(), *ruled):
        runs = {
            link: action.value not in ("closed", 0)
            for action in actions
            if (link := arrays.link(action.link)) < arrays.span["pumps"].stop
            or action.value in ("open", "closed")
        }
        if runs and runs not in found:
            found.append(runs)
    return [{link: on for link, on in runs.items() if link not in metered} for runs in found]


def switching_heads(arrays: Arrays) -> list[tuple[int, float]]:
    """Returns each tank's number with each head at which something happens."""
    net, tanks, ids = arrays.net, arrays.tanks, arrays.tanks["id"].tolist()
    levels = [(c.node, c.threshold) for c in net.controls]
    levels += [(c.tank, level) for c in net.level_controls for level, _ in c.speeds]
    levels += [*zip(ids, tanks["min_level_m"], strict=True)]
    levels += [*zip(ids, tanks["max_level_m"], strict=True)]
    for condition in (c for rule in net.rules for group in rule.conditions for c in group):
        if condition.id in ids and condition.attribute in ("level", "pressure", "head"):
            floor = tanks["elevation_m"][ids.index(condition.id)] * (condition.attribute == "head")
            levels.append((condition.id, float(condition.value) - floor))
    return [
        (ids.index(id), tanks["elevation_m"][ids.index(id)] + level)
        for id, level in levels
        if id in ids
    ]


def settle(
    solver: Snapshot, joint: list[dict[int, bool]], misfit: Callable[[Snapshot], float]
) -> tuple[Snapshot, Switches]:
    """Returns the state after the switches that fit the readings clearly better, and those.

    One switch may help only with a second, as when a pump fills a tank to the brim.
    """
    made, least = Switches({}, {}), misfit(solver)
    while least > _CLEAR_GAIN:
        goal = min(_CLEAR_SHARE * least, least - _CLEAR_GAIN)
        trials = _trials(solver, made, joint, misfit)
        if trials and trials[0][0] >= goal:
            trials = _trials(*trials[0][1:], joint, misfit)
        if not trials or trials[0][0] >= goal:
            break
        least, solver, made = trials[0]
    return solver, made


def _trials(
    solver: Snapshot,
    made: Switches,
    joint: list[dict[int, bool]],
    misfit: Callable[[Snapshot], float],
) -> list[tuple[float, Snapshot, Switches]]:
    """With one more switch each, the best first."""
    trials = []
    for switches in _alternatives(solver, joint):
        with suppress(SolveError):
            trials.append((misfit(tried := switches.tried(solver)), tried, made | switches))
    return sorted(trials, key=lambda trial: trial[0])


def _alternatives(solver: Snapshot, joint: list[dict[int, bool]]) -> Iterator[Switches]:
    commands, tanks, state = solver.state.links["command"], solver.model.tanks, solver.state
    for runs in joint:
        if any(on != (commands[link] != r.CLOSED) for link, on in runs.items()):
            yield Switches(runs, {})
    reached = state.volumes + _WITHIN_REACH_S * state.nodes["delivered"][tanks["node"]]
    sides = (reached > tanks["max_volume"]) * 1 - (reached < tanks["min_volume"])
    for number, (side, rests) in enumerate(zip(sides, resting(solver), strict=True)):
        if side or rests:
            yield Switches({}, {number: 0 if rests else int(side)})
