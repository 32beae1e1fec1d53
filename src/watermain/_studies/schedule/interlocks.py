"""Taking the planned pumps out of a model's controls, with the links that move with them."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from watermain._errors import InputError
from watermain._network.model import Network
from watermain._network.operation import Action, Control


class Interlock(NamedTuple):
    """What other links do when a pump starts and when it stops, such as its bypass."""

    starting: tuple[Action, ...]
    stopping: tuple[Action, ...]


def interlocks(net: Network, pumps: list[str]) -> dict[str, Interlock]:
    """Returns the pipes and valves that are switched with one pump, and never without it."""
    together = defaultdict(list)
    for control in net.controls:
        if control.enabled:
            together[control.trigger, control.node, control.threshold].append(control.action)
    rules = [
        actions for rule in net.rules if rule.enabled for actions in (rule.then, rule.otherwise)
    ]
    groups = [*together.values(), *rules]
    found: dict[str, dict[bool, list[Action]]] = {id: {True: [], False: []} for id in pumps}
    for link in sorted({action.link for group in groups for action in group} - {*net.pumps.index}):
        own = [{a.link: a for a in group} for group in groups if any(a.link == link for a in group)]
        for pump in [pump for pump in pumps if all(pump in actions for actions in own)][:1]:
            moves = {(actions[pump].value not in ("closed", 0), actions[link]) for actions in own}
            if sorted(is_start for is_start, _ in moves) == [False, True]:
                for is_start, action in moves:
                    found[pump][is_start].append(action)
    return {id: Interlock(tuple(own[True]), tuple(own[False])) for id, own in found.items()}


def unoperated(net: Network, interlocked: dict[str, Interlock]) -> Network:
    """Returns a copy in which nothing operates these pumps and their links, and they rest."""
    free, rules, pumps = net.copy(), [], list(interlocked)
    resting = [action for own in interlocked.values() for action in own.stopping]
    links = {*pumps, *(action.link for action in resting)}
    free.controls = [control for control in net.controls if control.action.link not in links]
    free.controls += [Control(action, "time", 0) for action in resting]
    free.level_controls = [control for control in net.level_controls if control.pump not in pumps]
    for rule in net.rules:
        then, otherwise = (
            tuple(a for a in actions if a.link not in links)
            for actions in (rule.then, rule.otherwise)
        )
        if otherwise and not then:
            raise InputError(
                f"Rule {rule.id} operates a pump, and else something other. Split it in two."
            )
        rules += [replace(rule, then=then, otherwise=otherwise)] * bool(then)
    free.rules = rules
    free.pumps.loc[pumps, ["pattern", "status"]] = "", "closed"
    return free
