import numpy as np
import pytest

from tests.networks import town
from watermain._engine.extended.operation import SOLVED
from watermain._engine.isolation.removals import Isolator, Removals
from watermain._studies.state import operating_state


@pytest.mark.parametrize("devices", [(), ("pump", "PRV", "CV")])
def test_a_sweep_finds_what_each_case_does_by_itself(devices):
    solver = operating_state(town(1, devices=devices))
    before = solver.state_copy()
    isolator, ends = Isolator(solver), np.array(solver.arrays.ends)
    at_nodes = [np.flatnonzero((ends == node).any(axis=0)) for node in range(ends.max() + 1)]
    cases = [np.zeros(0, int), *at_nodes]
    unserved, outcomes, inflows = isolator.sweep(Removals.of(cases))
    assert (outcomes == SOLVED).all()
    assert unserved[0] == pytest.approx(isolator.intact_unserved, abs=1e-6)
    assert unserved == pytest.approx([isolator.without(links)[0] for links in cases], abs=1e-5)
    assert unserved.max() > 0
    tanks = [isolator.without(links)[1].nodes[solver.model.tanks["node"]] for links in cases]
    assert inflows == pytest.approx(np.array(tanks)["delivered"], abs=2e-4)
    assert (solver.state.nodes == before.nodes).all()


def test_removals_may_be_none_but_not_miscounted():
    isolator = Isolator(operating_state(town(1)))
    assert len(isolator.sweep(Removals.of([])).outcomes) == 0
    with pytest.raises(ValueError, match="one case"):
        isolator.sweep(Removals(np.array([2]), np.array([0])))
