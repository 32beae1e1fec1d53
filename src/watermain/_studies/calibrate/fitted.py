"""The network that a fit hands over, and how it would do at a gauge that it had not seen."""

import numpy as np

from watermain._engine.model.records import Flags, Floats
from watermain._errors import SolveError
from watermain._network.model import Network
from watermain._studies.calibrate.faults import Fault
from watermain._studies.calibrate.fit import Fit, descend
from watermain._studies.calibrate.prior import LOCAL_ROUGHNESS, NUMBERS
from watermain._studies.calibrate.slopes import Slopes
from watermain._studies.progress import heartbeat

_CERTAIN = 3.0  # standard deviations
_LEAST_SHIFT_M = 0.1
_MOST_SWITCHES, _MOST_TANKS = 6, 3
_NUDGES = np.outer(np.geomspace(0.05, 3, 16), [1, -1]).ravel()  # in standard deviations
_NEAR = 1.2  # times the cost of the fit


def by_groups_alone(found: Fit) -> Fit:
    """Fit again with one factor for all pipes of a group."""
    local, point = [NUMBERS[name] for name in LOCAL_ROUGHNESS], found.point
    families = point.scales.families.copy()
    families[local] = 0.0
    coefficients = point.coefficients * ~np.isin(found.problem.prior.families, local)
    scales = point.scales._replace(families=families)
    return descend(found.problem, point._replace(coefficients=coefficients, scales=scales))


def fitted_network(found: Fit) -> tuple[Floats, Network]:
    """Returns the unknowns and their network, without any fault.

    A model that is handed over gets no help with its tanks and switches, and a switch that falls a
    minute to the wrong side of a reading spoils that hour. So the tank that makes such a switch
    is nudged, within what the readings allow, until a free run matches them too.
    """
    problem = found.problem
    unknowns, forward = problem.unknowns, problem.forward
    is_kept = _is_kept(found)

    def network(values: Floats, fault: Fault | None) -> Network:
        net = unknowns.network(values, fault)
        for link, runs in found.trace.forced[0].runs.items() if 0 in found.trace.forced else ():
            id = unknowns.arrays.link_ids[link]
            table = next(own for own in (net.pipes, net.pumps, net.valves) if id in own.index)
            table.loc[id, "status"] = "open" if runs else "closed"
        return net

    def cost(coefficients: Floats) -> float:
        values = problem.prior.values(coefficients)
        try:
            computed = forward.free(network(values, unknowns.fitted_fault(values)), audits=False)
        except SolveError:
            return np.inf
        return found.cost_of(coefficients, found.misses_of(values, computed))

    best = found.point.coefficients * is_kept
    families = found.point.scales.families * np.isin(
        np.arange(len(NUMBERS)), problem.prior.families[is_kept]
    )
    rigid = found.posterior.given(found.point.scales._replace(families=families))
    best = min(best, rigid.coefficients(found.targets) * is_kept, key=cost)
    least, done_s = cost(best), 0
    for _ in range(_MOST_SWITCHES):
        if least < _NEAR * found.cost or not (missed := _first_missed(found, best, done_s)):
            break
        done_s, rows = missed
        nudges = np.array([rigid.nudge(row) * is_kept for row in rows])
        for tried in best + np.concatenate([size * nudges for size in _NUDGES]):
            heartbeat()
            if (own := cost(tried)) < least:
                best, least = tried, own
            if least < _NEAR * found.cost:
                break
    values = unknowns.bounded(problem.prior.values(best))
    return values, network(values, None)


def _first_missed(found: Fit, coefficients: Floats, after_s: int) -> tuple[int, Floats] | None:
    """Returns when the model next misses a switch, and the slopes of the levels that make it."""
    problem, point = found.problem, found.point._replace(coefficients=coefficients, is_loose=False)
    arrays, stops = problem.unknowns.arrays, problem.forward.stops
    try:
        trace = problem.run(point, problem.lead(point))
    except SolveError:
        return None
    missed = trace.forced | trace.inferred
    time = min((time for time in missed if time > after_s), default=0)
    if not time or not arrays.count("tanks"):
        return None
    watcher = Slopes(problem.forward, arrays, problem.unknowns)
    problem.run(point, problem.lead(point, stops[stops.index(time) - 1]), watcher)
    links = arrays.link_ids[list(missed[time].runs)]
    nodes = [control.node for control in arrays.net.controls if control.action.link in links]
    is_cause = np.isin(arrays.tanks["id"], nodes)
    is_cause[list(missed[time].rests)] = True
    return time, watcher.levels[is_cause | ~is_cause.any()][:_MOST_TANKS]


def _is_kept(found: Fit) -> Flags:
    """By coefficient. A tank begins at another level only if the readings insist."""
    unknowns, families = found.problem.unknowns, found.problem.prior.families
    first = unknowns.span["shifts"].start + np.arange(unknowns.arrays.count("tanks"))
    rows = 1.0 * (first[:, None] == np.arange(unknowns.count))
    doubts = np.sqrt(np.diag(found.posterior.covariances(rows)[1]).clip(min=0))
    is_kept = ~np.isin(families, (NUMBERS["drift"], NUMBERS["swings"]))
    is_kept[families == NUMBERS["first levels"]] = np.abs(found.values[first]) > np.maximum(
        _CERTAIN * doubts, _LEAST_SHIFT_M
    )
    return is_kept


def held_out_changes(found: Fit) -> Floats:
    """Returns how each computed reading would move in a fit without its gauge, to first order."""
    problem = found.problem
    gauges, kept = problem.forward.gauges, problem.unknowns.span["others"].stop
    changes = np.zeros(len(gauges))
    for gauge in np.unique(gauges):
        rows = np.flatnonzero(gauges == gauge)
        moves = problem.prior.values(found.posterior.change_without(found.targets, rows))
        changes[rows] = found.slopes[rows, :kept] @ moves[:kept]
    return changes
