"""The resistance between any two nodes of a linearised network."""

import numpy as np

from watermain._engine.model.records import Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.screening import sensitivities_between
from watermain._studies.derivatives import Derivatives
from watermain._studies.parallel import Workers, cut
from watermain._studies.progress import heartbeat
from watermain._studies.reinforce.candidates import joinable_nodes

_MOST_EXACT_EFFORT = 3e8  # nodes times the size of a solve
_PROBES = 64  # which leave an error of about 18%


class Resistances:
    """Exact ones take a solve for each node. In a large network, a few random solves serve all.

    If each link pushes a random flow as large as the root of its conductance, the mean square of
    the head between two nodes is their resistance (Spielman and Srivastava).
    """

    def __init__(self, solver: Snapshot, workers: Workers) -> None:
        self._solver, nodes = solver, joinable_nodes(solver)
        self._own, self._probes = np.zeros(len(solver.is_supplied)), None
        if len(nodes) * solver.response_effort > _MOST_EXACT_EFFORT:
            state, random = Derivatives(solver), np.random.default_rng(0)
            self._probes = np.zeros((len(self._own), _PROBES), np.float32)
            for probe in self._probes.T:
                pushes = np.sqrt(state.conductances) * random.choice((-1, 1), len(state.flows))
                probe[:] = state.respond(detours=pushes)[0]
                heartbeat()
        else:
            blocks = [nodes[block] for block in cut(len(nodes), 2000)]
            self._own[nodes] = workers.sweep(
                lambda b: sensitivities_between(solver, b, b), blocks, "", float
            )

    def between(self, pairs: Records) -> Floats:
        starts, ends = pairs["start"].copy(), pairs["end"].copy()
        if self._probes is not None:
            heads = self._probes[starts] - self._probes[ends]
            return np.asarray(np.einsum("ij,ij->i", heads, heads) / _PROBES, float)
        falls = sensitivities_between(self._solver, starts, ends)
        return np.asarray(np.abs(self._own[starts] + self._own[ends] - 2 * falls))
