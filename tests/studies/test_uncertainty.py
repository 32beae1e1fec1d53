"""Samples against the same ones in EPANET, and against a closed form."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import lognorm

import watermain as wm
from tests import epanet
from tests.networks import ONE_PIPE, hazen_williams_loss, parse, town
from watermain._network.validation import checked
from watermain._studies.uncertainty.quantiles import Histograms
from watermain._studies.uncertainty.samples import Sampler


def test_it_agrees_with_the_same_samples_in_epanet():
    net, flows = town(5, 4, devices=["PRV"]), {"J3-0": 30, "J0-3": 30, "J2-2": 30}
    limits = wm.hydrants(net, hydrants=list(flows), whole_network=True).hydrants["available_lps"]
    flows = dict(limits * [0.95, 1.0, 1.05])
    result = wm.uncertainty(net, samples=40, required_flow_lps=flows, seed=3)
    pressures, passes = [], []
    for demands, roughness in zip(
        *Sampler.of(checked(net), seed=3).factors(range(40)), strict=True
    ):
        sample = net.copy()
        sample.junctions["demand_lps"] *= demands
        sample.pipes["roughness"] *= roughness
        pressures.append(
            epanet.run(sample, 1e-7)[0].loc[0, net.junctions.index] - net.junctions["elevation_m"]
        )
        passes.append(epanet.fire_margins(sample, flows) >= 0)
    assert dict(result.hydrants["pass_percent"]) == approx(dict(100 * pd.DataFrame(passes).mean()))
    assert result.hydrants["pass_percent"].between(5, 95).all()
    ordered = np.sort(pressures, axis=0)
    bins = (ordered[-1] - ordered[0]) / 80 + 1e-3
    for column, rank in ("p05_m", 2), ("p50_m", 20), ("p95_m", 38):
        assert (result.nodes[column] >= ordered[rank - 1] - bins).all()
        assert (result.nodes[column] <= ordered[rank] + bins).all()


def test_one_pipe_has_the_range_of_its_demand():
    result = wm.uncertainty(parse(ONE_PIPE), samples=4000, demand_spread="30%", roughness_spread=0)
    demand, node = lognorm(np.log(1.09) ** 0.5, scale=8 / 1.09**0.5), result.nodes.loc["A"]
    low, high = 50 - hazen_williams_loss(demand.ppf([0.95, 0.05]), 800, 150, 120)
    assert node["p05_m"] == approx(low, abs=node["p05_error_m"])
    assert node["p05_error_m"] < 0.05 * (high - low)
    assert node["p95_m"] == approx(high, abs=0.03)


def test_a_table_gives_spreads_by_zone_material_and_element():
    net = town(5, 4)
    net.junctions["zone"] = ["north"] * 8 + ["south"] * 8
    net.pipes["material"] = ["iron"] * 5 + [None] * (len(net.pipes) - 5)
    table = pd.DataFrame(
        {
            "id": ["J0-0", "north", "iron"],
            "demand_spread": ["0", "50%", ""],
            "roughness_spread": ["", "", "0.3"],
        }
    )
    demands, roughness = Sampler.of(checked(net), table=table, common_share=0.8).factors(
        range(4000)
    )
    assert list(demands.std(axis=0)[[0, 1, 9]]) == approx([0, 0.5, 0.2], abs=0.02)
    assert list(roughness.std(axis=0)[[0, 9]]) == approx([0.3, 0.1], abs=0.02)
    assert list(np.corrcoef(np.log(demands[:, [1, 2, 9]]).T)[0]) == approx([1, 0.8, 0], abs=0.04)
    with pytest.raises(wm.InputError, match="east, which is no junction or zone"):
        wm.uncertainty(net, spreads=table.replace("north", "east"))
    with pytest.raises(wm.InputError, match="20%"):
        wm.uncertainty(net, demand_spread=20)


def test_histograms_give_quantiles_with_gaps_and_late_outliers():
    values = np.random.default_rng(0).normal(size=(5000, 3))
    values[1000:1400, 1], values[::10, 2] = -40.0, np.nan
    (histograms := Histograms(values[:128])).add(values[128:])
    assert list(histograms.quantile(0.5)) == approx(
        np.median(np.nan_to_num(values, nan=-99), axis=0), abs=0.01
    )
    low = histograms.quantile(0.05)
    assert (low[0], low[1] < -10, np.isnan(low[2])) == (
        approx(np.quantile(values[:, 0], 0.05), abs=0.01),
        True,
        True,
    )


def test_results_do_not_depend_on_threads_nor_memory_on_samples():
    net, peaks = town(1, 12), []
    alone, spread = (
        wm.uncertainty(net, samples=200, required_flow_lps=20, threads=n) for n in (1, 3)
    )
    assert alone.to_dict() == spread.to_dict()
    for samples in 300, 3000:
        tracemalloc.start()
        wm.uncertainty(net, samples=samples, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_a_consumer_who_puts_many_hydrants_in_doubt_is_named():
    net = town(1, 4)
    net.junctions.loc["J3-3", ["demand_lps", "elevation_m"]] = 1, 0
    net.junctions.loc["J3-3", "elevation_m"] = wm.solve(net).nodes["head_m"]["J3-3"] - 14.005
    flows = dict(wm.hydrants(net, whole_network=True).hydrants["available_lps"] * 0.99)
    result = wm.uncertainty(net, samples=50, required_flow_lps=flows)
    assert [w for w in result.warnings if "fails by them: J3-3." in w]
