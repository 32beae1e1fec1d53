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
from watermain._views.brief import brief_of, pictures_of
from watermain._views.display import Display


def test_it_agrees_with_the_same_samples_in_epanet():
    net, flows = town(5, 4, devices=["PRV"]), {"J3-0": 30, "J0-3": 30, "J2-2": 30}
    limits = wm.hydrants(net, hydrants=list(flows), whole_network=True).hydrants["available_lps"]
    flows = dict(limits * [0.95, 1.0, 1.05])
    least = wm.solve(net).nodes["pressure_m"]["J2-2"]
    result = wm.uncertainty(net, samples=40, required_flow_lps=flows, seed=3, min_pressure_m=least)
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
    lows = 100 * (pd.DataFrame(pressures) < least).mean()
    assert dict(result.nodes["below_percent"]) == approx(dict(lows))
    assert 5 < lows["J2-2"] < 95
    assert result.nodes["p05_error_m"].isna().all()  # 40 samples may all lie above the true value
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
    # Python's lists of free objects fill up, but keeping one byte per sample and node would show.
    assert peaks[1] - peaks[0] < 2700 * len(net.junctions) / 2


def test_a_consumer_who_puts_many_hydrants_in_doubt_is_named():
    net = town(1, 4)
    net.junctions.loc["J3-3", ["demand_lps", "elevation_m"]] = 1, 0
    net.junctions.loc["J3-3", "elevation_m"] = wm.solve(net).nodes["head_m"]["J3-3"] - 14.005
    flows = dict(wm.hydrants(net, whole_network=True).hydrants["available_lps"] * 0.99)
    result = wm.uncertainty(net, samples=50, required_flow_lps=flows)
    (warning,) = [w for w in result.warnings if "fails by them: J3-3." in w]
    doubtful = result.hydrants.query("5 < pass_percent < 95")
    assert f"limit {(doubtful['limited_by'] == 'J3-3').sum()} of the {len(doubtful)} " in warning


def street():
    """Two consumers and a junction without demand on a hill, and a consumer who is shut off."""
    return parse("""
        [JUNCTIONS]
        LOW 0 1
        HILL 34 5
        TOP 45 0
        SHUT 0 1
        [RESERVOIRS]
        R 50
        [PIPES]
        MAIN R LOW 1000 150 120
        UP LOW HILL 10 300 120
        ON HILL TOP 10 300 120
        OFF LOW SHUT 10 100 120 0 Closed
        [COORDINATES]
        R 0 0
        LOW 1000 0
        HILL 1010 0
        TOP 1020 0
        SHUT 1000 10
        [OPTIONS]
        Units LPS
        """)


def said(result, units="si"):
    brief = brief_of(result, Display(street(), units))
    return " ".join([brief.answer, *brief.remarks]), {
        one.caption: one.table for one in brief.listings
    }


def test_the_chance_of_too_little_pressure_is_that_of_too_much_demand():
    demand = lognorm(np.log(1.09) ** 0.5, scale=8 / 1.09**0.5)
    least = 50 - hazen_williams_loss(demand.ppf(0.8), 800, 150, 120)
    result = wm.uncertainty(
        parse(ONE_PIPE), samples=4000, demand_spread=0.3, roughness_spread=0, min_pressure_m=least
    )
    assert result.nodes["below_percent"]["A"] == approx(20, abs=2)


def test_the_answer_counts_and_maps_only_consumers_and_those_without_supply_as_low():
    least = 16 - hazen_williams_loss(6, 1000, 150, 120)
    result = wm.uncertainty(street(), samples=100, residual_pressure_m=least)
    text, tables = said(result)
    assert text.startswith(
        f"Of 3 consumers: 1 sure to keep {least:.1f} m, 1 sure to fall below it, and 1 in doubt."
    )
    assert list(tables["Consumers in doubt"]["id"]) == ["HILL"]
    assert list(tables["Other consumers, lowest first"]["id"]) == ["SHUT", "LOW"]
    (drawn,) = pictures_of(result, Display(street(), "si"))[0].figures
    marked = {
        item.label.value: list(item.renderers[0].data_source.data["id"])
        for item in drawn.legend.items
    }
    assert marked == {"Surely (1)": ["LOW"], "Surely not (1)": ["SHUT"], "In doubt (1)": ["HILL"]}


def test_the_answer_states_its_rule_and_its_assumptions():
    net = street()
    net.pipes["Material"] = ["iron", "PVC", "PVC", "PVC"]
    result = wm.uncertainty(
        net,
        samples=20,
        required_flow_lps="100gpm",
        residual_pressure_m="15psi",
        spreads=pd.DataFrame({"material": ["iron"], "roughness_spread": [0.25]}),
        common_share="80%",
    )
    text, tables = said(result, "us")
    assert "gives 100.0 gpm and keeps 15.0 psi" in text
    assert "of 20%, and Hazen-Williams C with one of 10 to 25%" in text
    assert "80% is common to all demands and to each material" in text
    assert tables["Assumed spreads"].to_numpy().tolist() == [
        ["demand", "", 20, 4],
        ["roughness", "PVC", 10, 3],
        ["roughness", "iron", 25, 1],
    ]


def test_a_hydrant_names_the_node_by_which_it_fails():
    flows = {"LOW": 20, "HILL": 0.1, "TOP": 1, "SHUT": 1}
    hydrants = wm.uncertainty(
        street(), samples=30, required_flow_lps=flows, residual_pressure_m=10
    ).hydrants
    assert dict(hydrants["limited_by"]) == {"LOW": "HILL", "HILL": "", "TOP": "TOP", "SHUT": "SHUT"}


def test_negative_pressure_that_only_samples_have_is_named():
    net = street()
    net.junctions.loc["HILL", "elevation_m"] = 49.9 - hazen_williams_loss(6, 1000, 150, 120)
    assert [w for w in wm.uncertainty(net, samples=50).warnings if "not in the model: HILL." in w]


def test_a_network_without_junctions_is_refused():
    net = parse("[RESERVOIRS]\nA 50\nB 40\n[PIPES]\nP A B 100 100 100\n[OPTIONS]\nUnits LPS")
    with pytest.raises(wm.InputError, match="no junctions"):
        wm.uncertainty(net)


def spreads_from(text, folder):
    net = street()
    net.junctions["zone"] = ["LOW", "LOW", "upper", ""]
    (path := folder / "spreads.csv").write_text(text)
    sampler = Sampler.of(checked(net), table=path)
    return list(sampler.demands.spreads.shares), list(sampler.roughness.spreads.shares)


@pytest.mark.parametrize(
    "text",
    [
        "id;zone;demand;roughness\nHILL;;0,35;\n;LOW;0,5;\nUP;;-;12,5 %",
        "Junction,Zone,Pipe,Demand spread (%),Roughness (%)\nHILL,LOW,,35,\n,LOW,UP,50,12.5",
    ],
)
def test_spreads_are_read_as_people_write_them(text, tmp_path):
    assert spreads_from(text, tmp_path) == ([0.5, 0.35, 0.2, 0.2], [0.1, 0.125, 0.1, 0.1])


def test_every_faulty_row_of_the_spreads_is_named(tmp_path):
    rows = {
        "LOW,0.3,": "both a junction and a zone",
        ",0.3,": "names no junction or zone",
        "Upper,0.3,": "the zones are LOW and upper",
        "iron,,0.3": "give the network's pipes a column material",
        "HILL,0.4,": "An earlier row gives HILL another",
        "TOP,30,": "Write it like 0.2 or 20%",
        "TOP,-1,": "Found '-1'",
        "UP,,150%": "at most 100%",
    }
    with pytest.raises(wm.InputError) as refusal:
        spreads_from("\n".join(["id,demand,roughness", "HILL,0.3,", *rows]), tmp_path)
    for line, (problem, words) in enumerate(
        zip(refusal.value.problems, rows.values(), strict=True), 3
    ):
        assert f"spreads.csv, line {line}:" in str(problem)
        assert words in str(problem)
