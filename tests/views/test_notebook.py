import networkx as nx
import pytest
import wntr
from bokeh.models import Plot

import watermain as wm
from tests.networks import town


@pytest.fixture
def net():
    net = town(3, devices=["PRV"])
    net.title = "<script>alert(1)</script>"
    return net


def test_a_network_and_a_result_display_as_a_summary_and_a_map(net):
    for shown in net._repr_html_(), wm.solve(net)._repr_html_():
        assert "<svg" in shown or "<iframe" in shown
        assert "<script>alert" not in shown


def test_plots_are_bokeh_layouts(net):
    for thing in net, wm.solve(net):
        assert list(thing.plot("us").select({"type": Plot}))


def test_the_graph_has_every_link_and_keeps_parallel_ones(net):
    first = net.pipes.iloc[0]
    ends = first["from_node"], first["to_node"]
    net.add_pipe("twin", *ends, length_m=7, diameter_mm=100, roughness=120)
    graph = net.to_graph()
    assert graph.number_of_edges() == len(net.pipes) + len(net.pumps) + len(net.valves)
    assert graph.edges[(*ends, "twin")]["length_m"] == 7
    assert nx.shortest_path_length(graph, *ends, weight="length_m") == 7


def test_layers_have_the_models_places_and_the_results_values():
    net = wm.demo_town()
    junctions, result = net.to_gis()["junctions"], wm.solve(net)
    assert junctions.geometry.x.tolist() == net.junctions["x"].tolist()
    nodes = result.to_gis(table_units="us")["nodes"]
    assert nodes["head_ft"].max() == pytest.approx(result.nodes["head_m"].max() / 0.3048)


def test_a_model_from_wntr_and_back_has_its_heads(net, tmp_path):
    model = wm.to_wntr(net)
    heads = wntr.sim.EpanetSimulator(model).run_sim(str(tmp_path / "run")).node["head"].iloc[0]
    for own in net, wm.from_wntr(model):
        ours = wm.solve(own).nodes["head_m"]
        assert ours.tolist() == pytest.approx(heads[ours.index].tolist(), abs=0.01)
