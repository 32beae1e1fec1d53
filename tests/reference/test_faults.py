"""Small inputs with known right values, and every public model run to its end."""

import os
from pathlib import Path

import pytest
from pytest import approx

import watermain as wm
from tests.reference_data import cases, load

EXPECTED = load("faults/expected.json")
FOLDER = Path(os.environ.get("WATERMAIN_DATA", "no data"))
MODELS = sorted(
    f"{p.parent.name}/{p.name}" for f in ("epanet", "towns") for p in (FOLDER / f).glob("*.inp")
)
SLOW = [name for name in MODELS if (FOLDER / name).stat().st_size > 400_000 or "Morley" in name]


@pytest.mark.parametrize("name", cases(n for n in EXPECTED if "hydrant" not in EXPECTED[n]))
def test_each_case_gives_its_right_value(data, name):
    wanted = EXPECTED[name]
    net = wm.read(data / "faults" / name, encoding=wanted.get("encoding"))
    if "time_s" in wanted:
        state = wm.solve(net, at_s=wanted["time_s"])
        for table, column in (state.nodes, "pressure_m"), (state.links, "flow_lps"):
            assert dict(table[column][list(wanted[column])]) == approx(wanted[column], abs=0.05)
    else:
        summary = wm.simulate(net).summary
        assert summary["supplied_m3"] <= wanted["most_supplied_m3"]
        assert summary["steps"] <= wanted["most_steps"]
        assert abs(summary["balance_error_percent"]) < 0.1


@pytest.mark.parametrize("name", cases(MODELS, slow=SLOW))
def test_a_public_model_runs_in_balance_and_every_burst_has_a_solution(data, name):
    net = wm.read(data / name)
    run = wm.simulate(net, duration_s=net.times.duration_s or "24h", keep=())
    assert abs(run.summary["balance_error_percent"]) < 0.1
    if wm.solve(net).summary["demand_lps"] > 0 and len(net.pipes):
        found = wm.vulnerability(net, valves="type:TCV" if name.endswith("_v.inp") else "N")
        assert found.failures.empty
        assert found.valves["criticality"].notna().all()
