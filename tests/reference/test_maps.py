"""Real layers, and real models through a project file."""

import json

import pandas as pd
import pytest

import watermain as wm
from tests.maps import assert_topology, untidy
from tests.networks import assert_same_network, links_of
from tests.reference_data import cases, load

INDEX = load("epanet/index.json")
MODELS = [
    f"epanet/{name}" for kind in ("settled", "sensitive", "legacy") for name in INDEX.get(kind, ())
]
MODELS += [f"sopron/{name}.inp" for name in load("sopron/reference.json")]


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_ky4_has_the_topology_of_its_model(data, seed):
    net, layer = (
        wm.read(data / "epanet/ky4.inp"),
        json.loads((data / "gis/ky4/pipes.geojson").read_text()),
    )
    if seed:
        layer["features"] = untidy(layer["features"], seed, gap=1.0)  # in feet
    across_pumps = dict(zip(net.pumps["to_node"], net.pumps["from_node"], strict=True))
    links = links_of(net)
    ends = {id: [across_pumps.get(n, n) for n in links[id]] for id in net.pipes.index}
    assert_topology(wm.build(layer), ends)


def test_rwanda_solves_as_the_manual_says(data):
    names = {"sources": "reservoirs"} | {
        n: n for n in ("pipes", "tanks", "pumps", "valves", "junctions")
    }
    layers = {role: data / "gis" / "rwanda" / f"{name}.geojson" for role, name in names.items()}
    units = {"pumps.flow": "m3/h", "junctions.demand": "L/s"}
    result = wm.build(**layers, join_touching=True, column_units=units)
    state = wm.solve(result.network)
    asked = sum(
        f["properties"]["demand"] for f in json.loads(layers["junctions"].read_text())["features"]
    )
    assert result.summary["components"] == 1
    assert state.summary["delivered_lps"] == pytest.approx(asked)
    assert (state.links["flow_lps"][result.network.pumps.index] > 1).all()


@pytest.mark.parametrize("name", cases(MODELS, every=3))
def test_a_project_file_changes_no_result(data, name, tmp_path):
    net = wm.read(data / name)
    wm.write(net, tmp_path / "net.gpkg")
    again = wm.read(tmp_path / "net.gpkg")
    assert_same_network(again, net)
    hours = min(net.times.duration_s, 3 * 3600)
    pd.testing.assert_frame_equal(
        *(wm.simulate(n, duration_s=hours).head_m for n in (again, net)), check_exact=True
    )
