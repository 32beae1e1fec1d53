"""Taps that are solved in lanes, against the same taps solved one by one."""

import itertools

import numpy as np
import pytest

from tests.engine.tangles import tangle
from tests.networks import ROUGHNESS, town
from watermain._engine.steady.solver import Snapshot
from watermain._engine.sweeps.draws import AT_FLOW, DRAW, LIMIT, OPEN_OUTLET, UP_TO_LIMITS
from watermain._engine.sweeps.pipe_sweep import TRIAL, NewPipes, SideEffectLimits
from watermain._engine.sweeps.variants import sweep
from watermain._studies.state import operating_state

RESIDUAL_M = 10.0


def draws_and_limits(solver, velocity=3.0):
    """Every kind of draw at every junction, under limits that hold at rest."""
    arrays, nodes = solver.arrays, solver.supplied_junctions
    kept, pipes = nodes[solver.pressures[nodes] > RESIDUAL_M + 1], solver.connected_pipes
    most = velocity * arrays.flow_areas[pipes] + np.abs(solver.state.links["flow"][pipes])
    limits = np.zeros(len(kept) + len(pipes), LIMIT)
    limits["element"] = np.r_[kept, ~pipes]
    limits["bound"] = np.r_[arrays.elevations[kept] + RESIDUAL_M, most]
    draws = np.zeros(3 * len(nodes), DRAW)
    draws["node"], draws["kind"] = (
        nodes.repeat(3),
        [AT_FLOW, OPEN_OUTLET, UP_TO_LIMITS] * len(nodes),
    )
    draws["flow"], draws["stop_limit"] = 0.004, len(limits)
    draws["least_head"] = arrays.elevations[draws["node"]] + RESIDUAL_M
    draws["resistance"] = 800.0 * (draws["kind"] == OPEN_OUTLET)
    return draws, limits


def drawn(solver, chosen=slice(None), in_pairs=False):
    draws, limits = draws_and_limits(solver)
    draws["follows"] = in_pairs & (draws["kind"] == UP_TO_LIMITS)
    return sweep(solver, draws=draws[chosen].copy(), limits=limits).draws


def paired(solver, chosen=slice(None)):
    """The same, with each available flow begun at the open flow. A junction's draws go together."""
    places = np.arange(3 * len(solver.supplied_junctions)).reshape(-1, 3)
    return drawn(solver, places[chosen].ravel(), in_pairs=True).reshape(-1, 3)


def tried(solver, chosen=slice(None)):
    nodes, junctions = np.flatnonzero(solver.is_supplied), solver.supplied_junctions
    pairs = np.array([*itertools.combinations(nodes, 2)])[:150]
    trials = np.zeros(len(pairs), TRIAL)
    (trials["start"], trials["end"]), trials["length"] = pairs.T, 150.0
    inflows = solver.state.nodes["delivered"][solver.arrays.count("junctions") :]
    bounds = SideEffectLimits(solver.heads - 0.1, solver.heads + 0.1, inflows + 1e-3)
    metre = solver.pipe(1.0, 100.0, ROUGHNESS[solver.arrays.net.options.headloss])
    NewPipes(solver, metre, junctions, bounds).solve(trials := trials[chosen].copy())
    return trials


@pytest.fixture
def both_ways(monkeypatch):
    def solved(job, solver):
        with monkeypatch.context() as patch:
            patch.setattr(Snapshot, "may_use_lanes", False)
            alone = job(solver)
        return job(solver), alone

    return solved


def towns():
    for seed, headloss in enumerate(ROUGHNESS):
        yield operating_state(town(seed, headloss=headloss), 0)
        yield operating_state(town(seed, headloss=headloss, devices=("PRV", "pump", "CV")), 0)


def test_draws_agree(both_ways):
    limited_by = set()
    for solver in towns():
        together, alone = both_ways(drawn, solver)
        assert together["flow"] == pytest.approx(alone["flow"], rel=5e-4, abs=1e-6)
        assert together["margin"][::3] == pytest.approx(alone["margin"][::3], abs=1e-4)
        binding = together["binding"][together["kind"] == UP_TO_LIMITS]
        limited_by |= {
            *np.sign(np.append(draws_and_limits(solver)[1]["element"] + 0.5, 0)[binding])
        }
    assert limited_by == {-1, 0, 1}  # a velocity, the hydrant itself, and another node


def test_new_pipes_agree(both_ways):
    for solver in towns():
        together, alone = both_ways(tried, solver)
        for name in "flow", "mean_sensitivity", "peak_sensitivity":
            assert together[name] == pytest.approx(alone[name], rel=1e-3, abs=1e-6)
        for name in "overfed_node", "worst_node":
            assert ((together[name] < 0) == (alone[name] < 0)).all()


def test_they_agree_where_taps_change_statuses(both_ways):
    """Such networks may have several solutions, and limits that break and then hold again."""
    differing = count = 0
    for seed in range(0, 400, 2):
        solver = operating_state(tangle(seed), 0)
        for job in (drawn, paired, tried) if len(solver.supplied_junctions) else ():
            together, alone = both_ways(job, solver)
            is_same = np.isclose(together["flow"], alone["flow"], 1e-3, 2e-6, equal_nan=True)
            if job is not tried:  # there a study searches on, past the control that acts
                is_same |= (alone["switched"] != 0) & (alone["kind"] == UP_TO_LIMITS)
            differing, count = differing + (~is_same).sum(), count + is_same.size
    assert count > 10_000 and differing < count / 3000


@pytest.mark.parametrize(
    ("job", "names"),
    [(drawn, ("flow", "margin")), (paired, ("flow",)), (tried, ("flow", "mean_sensitivity"))],
)
def test_a_result_does_not_depend_on_the_other_lanes(job, names):
    for solver in [*towns(), *(operating_state(tangle(seed), 0) for seed in range(0, 60, 2))]:
        whole = job(solver)
        for chosen in slice(None, None, -1), slice(1, None, 5), slice(2, 3):
            for name in names:
                np.testing.assert_array_equal(job(solver, chosen)[name], whole[name][chosen])


@pytest.mark.parametrize("in_lanes", [True, False])
def test_the_available_flow_is_where_a_limit_first_breaks(monkeypatch, in_lanes):
    """Regulators keep the head at some of these hydrants steady while the flow rises."""
    monkeypatch.setattr(Snapshot, "may_use_lanes", in_lanes)
    tangles = [operating_state(tangle(seed), 0) for seed in (40, 84, 88, 136, 142, 322, 376)]
    for solver in [*towns(), *tangles]:
        found = drawn(solver, slice(2, None, 3))
        probes = found[(found["flow"] > 0) & (found["switched"] == 0)].repeat(3)
        probes["kind"] = AT_FLOW
        probes["flow"] *= np.resize([0.5, 0.999, 1.001], len(probes))
        margins = sweep(solver, draws=probes, limits=draws_and_limits(solver)[1]).draws["margin"]
        assert len(margins) and ((margins >= 0).reshape(-1, 3) == [True, True, False]).all()
