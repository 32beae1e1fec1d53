"""The network that a fit hands over, and how it would do at a gauge that it had not seen."""

import numpy as np

from watermain._engine.model.records import Floats
from watermain._network.model import Network
from watermain._studies.calibrate.fit import Fit, descend
from watermain._studies.calibrate.prior import LOCAL_ROUGHNESS, NUMBERS

_CERTAIN = 3.0  # standard deviations
_LEAST_SHIFT_M = 0.1


def by_groups_alone(found: Fit) -> Fit:
    """Fit again with one factor for all pipes of a group."""
    local, point = [NUMBERS[name] for name in LOCAL_ROUGHNESS], found.point
    families = point.scales.families.copy()
    families[local] = 0.0
    coefficients = point.coefficients * ~np.isin(found.problem.prior.families, local)
    scales = point.scales._replace(families=families)
    return descend(found.problem, point._replace(coefficients=coefficients, scales=scales))


def fitted_network(found: Fit) -> tuple[Floats, Network]:
    """Without any fault. A tank begins at another level only if the readings insist."""
    unknowns = found.problem.unknowns
    arrays, values = unknowns.arrays, unknowns.bounded(found.values)
    first = unknowns.span["shifts"].start + np.arange(arrays.count("tanks"))
    rows = 1.0 * (first[:, None] == np.arange(unknowns.count))
    doubts = np.sqrt(np.diag(found.posterior.covariances(rows)[1]).clip(min=0))
    values[first] *= np.abs(values[first]) > np.maximum(_CERTAIN * doubts, _LEAST_SHIFT_M)
    net = unknowns.network(values)
    for link, runs in found.trace.forced[0].runs.items() if 0 in found.trace.forced else ():
        table = net.pipes if link < arrays.count("pipes") else net.pumps
        table.loc[arrays.link_ids[link], "status"] = "open" if runs else "closed"
    return values, net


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
