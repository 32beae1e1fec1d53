"""Flushing without valves: each hydrant that scours more mains is opened as far as it may be."""

import math
from collections.abc import Iterator

import numpy as np

from watermain._network.graph import link_paths
from watermain._studies.flush.runs import Run, Scourer
from watermain._studies.flush.trials import OUTLET_LOSS
from watermain._studies.hydrants.flows import FireLimits
from watermain._studies.parallel import ALONE
from watermain._studies.progress import progress_listener

NOT_REACHED = "no open hydrant brings it to the velocity"

_SHARES = 0.99, 0.9, 0.75, 0.5  # of the most that the hydrant might draw, in the order tried


def quick_runs(scourer: Scourer, least_m: float = 0.0) -> Iterator[Run]:
    trials, streets = scourer.trials, scourer.streets
    today, limits, nodes = trials.today, trials.limits, np.array(sorted(streets.hydrants))
    distances = link_paths(trials.arrays, 1e-3).distances(streets.sources)
    nodes = nodes[np.argsort(distances[nodes], kind="stable")]
    fire = FireLimits.of(today, limits.residual_m, None, True, True)
    most = np.fmin(*fire.open_and_available(today, nodes, OUTLET_LOSS, ALONE)[:2])
    lengths = trials.arrays.pipes["length_m"] * scourer.is_wanted
    for done, (node, flow) in enumerate(
        zip(nodes.tolist(), most.clip(max=limits.max_flow), strict=True)
    ):
        progress_listener.get()("Flushing", done, len(nodes))
        own = [link for link, _ in streets.meeting[node] if link < streets.pipe_count]
        flow = min(flow, limits.max_velocity_mps * trials.areas[own].sum() or np.inf)
        for tried in (math.floor(1e4 * share * flow) / 1e4 for share in _SHARES if flow > 1e-3):
            if not (found := trials.outcome((), node, tried)).fault:
                run = scourer.run_of(node, tried, frozenset(), found, [])
                if lengths[run.scoured].sum() > least_m:
                    scourer.note(run)
                    yield run
                break
