"""Staci's files, against the laws that Staci solves."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

import watermain as wm
from tests.networks import assert_same_network, hazen_williams_loss, parse
from watermain._formats.staci import parse_spr


def tags(**values):
    """Staci puts each value on a line of its own."""
    return "".join(f"<{name}>\n\t{value}\n</{name}>" for name, value in values.items())


def node(id, height, demand=0, **more):
    usual = {"xcoord": 1, "ycoord": 2, "density": 1000.0, "endnode": "false"}
    return tags(node=tags(id=id, height=height, demand=demand, **usual | more))


def edge(id, start, end, kind, aref="", **spec):
    spec = tags(**{kind: tags(**spec)})
    return tags(edge=tags(id=id, node_from=start, node_to=end, aref=aref, edge_spec=spec))


def curve(*points):
    return tags(points="".join(tags(point_x=x, point_y=y) for x, y in points))


def pipe(id, start, end, roughness=-0.02, **more):
    return edge(id, start, end, "pipe", length=800, diameter=0.15, roughness=roughness, **more)


def spr(*edges, model="DW"):
    """Water enters at In, and Hűtő draws 10 L/s."""
    nodes = node("In", 20) + node("Mid", 15) + node("Hűtő", 10, 36) + node("E", 0, endnode="true")
    body = tags(settings=tags(friction_model=model), nodes=nodes, edges="".join(edges))
    return f'<?xml version="1.0" encoding="utf-8"?>\n<staci>{body}</staci>'


def read(text):
    return parse_spr(text.encode(), "town.spr")


PRESS = edge("PRESS", "In", "E", "press", pressure=392400)  # 40 m
MAIN = pipe("P", "Mid", "Hűtő")
GATE = edge("V", "In", "Mid", "valve", position=0, curve=curve(("0,00", "0,00"), (100, 100)))
VELOCITY = 0.01 / (math.pi / 4 * 0.15**2)
LOSS_PER_FACTOR = 800 / 0.15 * VELOCITY**2 / (2 * 9.81)


def colebrook(roughness_mm):
    def miss(x):
        return x + 2 * math.log10(roughness_mm / 150 / 3.71 + 2.51 * x / (VELOCITY * 0.15 / 1e-6))

    return brentq(miss, 1, 20) ** -2


@pytest.mark.parametrize(
    ("model", "roughness", "loss"),
    [
        ("DW", -0.02, 0.02 * LOSS_PER_FACTOR),
        ("HW", -0.03, 0.03 * LOSS_PER_FACTOR),
        ("DW", 0.4, colebrook(0.4) * LOSS_PER_FACTOR),
        ("HW", 120, hazen_williams_loss(10, 800, 150, 120)),
    ],
)
def test_each_law_of_friction(model, roughness, loss):
    net = read(spr(PRESS, GATE, pipe("P", "Mid", "Hűtő", roughness), model=model))
    assert wm.solve(net).nodes["pressure_m"]["Hűtő"] == approx(50 - loss, abs=0.005)
    assert wm.segments(net).summary["segments"] == 2
    assert net.warnings == []


@pytest.mark.parametrize("heads", [(50, 47, 39, 21), (50, 35, 24, 16), (50, 40, 30, 20)])
def test_a_pump_from_a_pool_runs_on_its_parabola(heads):
    flows = 0, 20, 40, 60
    pool = edge("POOL", "In", "E", "pool", aref=math.pi, bottom_level=21, water_level="2,5")
    pump = edge("U", "In", "Mid", "pump", curve=curve(*zip(flows, heads, strict=True)))
    net = read(spr(pool, pump, MAIN))
    lift = np.polyval(np.polyfit(flows, heads, 2), 36)
    assert wm.solve(net).nodes["head_m"]["Mid"] == approx(23.5 + lift, abs=0.02)
    assert net.tanks.loc["POOL", "diameter_m"] == approx(2)
    assert "no highest level" in net.warnings[0]


def test_a_throttled_valve_and_a_check_valve():
    valve = edge("V", "In", "Mid", "valve", 0.01, position=50, curve=curve((0, 0), (100, 0.1)))
    net = read(spr(PRESS, valve, MAIN, edge("C", "Hűtő", "In", "checkvalve")))
    state = wm.solve(net)
    assert state.nodes["head_m"]["Mid"] == approx(60 - 0.05 * 10**2)
    assert state.links["flow_lps"]["C"] == 0


def test_material_and_year_reach_a_project(tmp_path):
    net = read(spr(PRESS, pipe("Q", "In", "Mid", material="ac", year=1968), MAIN))
    assert net.pipes["material"].tolist() == ["ac", ""]
    assert net.pipes["installed"].tolist() == approx([1968, math.nan], nan_ok=True)
    wm.write(net, path := tmp_path / "town.gpkg")
    assert wm.read(path).pipes.loc["Q", ["material", "installed"]].tolist() == ["ac", 1968]


def test_material_and_year_in_an_inp_file():
    net = parse("""
        [JUNCTIONS]
        A 10 8
        [RESERVOIRS]
        R 60
        [PIPES]
        P R A 800 150 120 2 Closed hdpe 1994;
        Q R A 800 150 120 0 Open unkown 0   ;
        S R A 800 150 120 0 Open pvc
    """)
    assert net.pipes["material"].tolist() == ["hdpe", "", "pvc"]
    assert net.pipes["installed"].tolist() == approx([1994, math.nan, math.nan], nan_ok=True)
    assert net.pipes.loc["P", ["minor_loss", "status"]].tolist() == [2, "closed"]
    assert net.warnings == []


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-16", "iso-8859-2", "gb18030"])
def test_the_declared_encoding_is_followed(encoding):
    text = spr(PRESS, GATE, MAIN)
    saved = text.replace("utf-8", encoding).replace("\n", "\r\n") + "\r\n"
    assert_same_network(parse_spr(saved.encode(encoding), "town.spr"), read(text))


def test_a_code_page_that_is_not_declared_can_be_named():
    text = spr(PRESS, GATE, MAIN)
    assert_same_network(parse_spr(text.encode("cp1250"), "town.spr", "cp1250"), read(text))


def test_a_real_town_in_this_form_gives_the_heads_of_its_inp_file(data):
    twin = wm.read(data / "sopron" / "ivan.inp")
    nodes = [node(r.Index, r.elevation_m, 3.6 * r.demand_lps) for r in twin.junctions.itertuples()]
    nodes += [node(id, 100) for id in (*twin.reservoirs.index, *twin.tanks.index)]
    edges = [
        edge(id, id, "", "press", pressure=9810 * (head - 100))
        for id, head in twin.reservoirs["head_m"].items()
    ]
    for r in twin.tanks.itertuples():
        levels = {"bottom_level": r.elevation_m, "water_level": r.level_m}
        edges.append(edge(r.Index, r.Index, "", "pool", **levels))
    for r in twin.pipes.itertuples():
        sizes = {"length": r.length_m, "diameter": r.diameter_mm / 1000, "roughness": -r.roughness}
        edges.append(edge(r.Index, r.from_node, r.to_node, "pipe", **sizes))
    edges += [edge(r.Index, r.from_node, r.to_node, "valve") for r in twin.valves.itertuples()]
    net = read(tags(staci=tags(nodes="".join(nodes), edges="".join(edges))))
    np.testing.assert_allclose(*(wm.solve(n).nodes["head_m"] for n in (net, twin)), atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not the XML"),
        (spr(PRESS, GATE, MAIN)[:-30], r"not the XML.*line \d+"),
        ('<!DOCTYPE staci [<!ENTITY a "b">]><staci>&a;</staci>', "document type"),
        ("<html/>", "not a Staci network"),
        (spr(PRESS, MAIN.replace("800", "long")), "edge P has `long` for <length>"),
        (spr(PRESS, pipe("P", "In", "Mit")), "Did you mean Mid"),
        (spr(PRESS, edge("K", "In", "Mid", "channel1")), "edge K is of the kind channel1"),
        (spr(PRESS, MAIN, pipe("Q", "In", "Mid"), pipe("S", "In", "Mid", 0.1)), "Change S"),
        (spr(PRESS, PRESS.replace("PRESS", "TWO")), "both set the head at In"),
        (spr(PRESS, pipe("P", "In", "Mid", 1), model="CM"), "model CM is unknown"),
    ],
    ids=range(10),
)
def test_faulty_files_are_refused_with_the_place(text, cause):
    with pytest.raises(wm.InputError, match=rf"town\.spr: .*{cause}"):
        read(text)
