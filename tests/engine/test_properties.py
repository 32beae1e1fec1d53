"""What must hold on any network."""

import warnings

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import watermain as wm
from tests.networks import hazen_williams_loss, links_of, town

DEVICES = st.lists(
    st.sampled_from(["PRV", "PSV", "FCV", "TCV", "GPV", "ISO", "CV", "pump"]), max_size=4
)
TOWNS = st.builds(town, st.integers(0, 10**6), st.integers(3, 6), devices=DEVICES, hours=st.just(8))


@given(TOWNS, st.booleans())
def test_mass_balances_at_every_node_and_over_the_run(net, is_pressure_driven):
    net.options.pressure_driven, net.options.required_pressure_m = is_pressure_driven, 50
    run = wm.simulate(net)
    surplus = -run.demand_lps
    for link, (start, end) in links_of(net).items():
        surplus[start] -= run.flow_lps[link]
        surplus[end] += run.flow_lps[link]
    assert surplus.abs().max().max() < 1e-4
    assert abs(run.summary["balance_error_percent"]) < 0.02


@given(TOWNS)
def test_energy_balances_along_every_pipe_and_in_all(net):
    net.pipes["minor_loss"] = 0.0
    state = wm.solve(net)
    pipes = state.links.loc[net.pipes.index].query("status == 'open'").dropna()
    sizes = net.pipes.loc[pipes.index, ["length_m", "diameter_mm", "roughness"]]
    by_law = hazen_williams_loss(pipes["flow_lps"].abs(), *sizes.to_numpy().T)
    np.testing.assert_allclose(pipes["headloss_m"], by_law, rtol=1e-4, atol=1e-4)
    spent = (state.links["headloss_m"] * state.links["flow_lps"].abs()).sum()
    assert spent == approx(-(state.nodes["head_m"] * state.nodes["demand_lps"]).sum(), abs=1e-3)


@given(TOWNS, st.integers(0, 99))
def test_results_do_not_depend_on_the_order_of_elements(net, seed):
    shuffled = net.copy()
    for table in "junctions", "pipes", "valves", "pumps":
        setattr(shuffled, table, getattr(net, table).sample(frac=1, random_state=seed))
    expected, found = wm.simulate(net).head_m, wm.simulate(shuffled).head_m
    pd.testing.assert_frame_equal(found[expected.columns], expected, atol=2e-3)


@given(net=TOWNS, units=st.sampled_from(["GPM", "CFS", "CMH", "MLD"]))
def test_results_do_not_depend_on_units(tmp_path_factory, net, units):
    with warnings.catch_warnings(action="ignore"):
        wm.convert(net, path := tmp_path_factory.mktemp("units") / "x.inp", flow_units=units)
    pd.testing.assert_frame_equal(
        wm.simulate(wm.read(path)).head_m, wm.simulate(net).head_m, atol=1e-4
    )


def test_results_do_not_depend_on_threads():
    net = town(1, 18, devices=["PRV", "CV", "pump"])
    for study, options in (wm.hydrants, {}), (wm.reinforce, {"max_length_m": 400}):
        assert (
            study(net, threads=1, **options).to_dict() == study(net, threads=3, **options).to_dict()
        )
