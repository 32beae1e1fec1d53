"""Models from maps whose right answer can be read off the coordinates."""

import json

import ezdxf
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from pytest import approx

import watermain as wm
from tests.maps import EAST, NORTH, UTM, assert_topology, collection, lines, untidy
from tests.networks import hazen_williams_loss, links_of, town

STREET = [(0, 0), (100, 0)], [(100, 0), (200, 0)]
SOURCE = collection([((0, 0), {"id": "R", "head": 50})])


def kinds(result):
    return sorted(result.repairs.query("kind != 'island'")["kind"])


def drawn(net, crs=UTM):
    places = pd.concat([net.junctions, net.reservoirs, net.tanks])[["x", "y"]]
    routes = {id: [tuple(places.loc[end]) for end in ends] for id, ends in links_of(net).items()}
    return collection([(route, {"name": id, "dn": 100}) for id, route in routes.items()], crs)


@pytest.mark.parametrize("seed", range(5))
def test_an_untidy_layer_gives_the_clean_topology(seed):
    net = town(seed, side=7)
    layer = drawn(net)
    result = wm.build(layer | {"features": untidy(layer["features"], seed, 0.24)})
    assert_topology(result, links_of(net))
    assert set(kinds(result)) == {"gap", "double", "zero length"}


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857", "EPSG:3035"])
def test_lengths_are_true_metres_and_layers_of_any_system_meet(crs):
    result = wm.build(
        lines([(0, 0), (3000, 4000)], crs=crs),
        sources=collection([((0, 0), {"head": 9})], "EPSG:4326"),
    )
    degrees = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(
        [EAST, EAST + 3000], [NORTH, NORTH + 4000]
    )
    assert result.network.pipes["length_m"].item() == approx(
        pyproj.Geod(ellps="WGS84").line_length(*degrees), abs=0.01
    )
    assert (result.summary["components"], result.network.crs) == (1, crs)


@pytest.mark.parametrize(
    ("size", "options", "metres"), [(80, {}, 80), (10, {"map_unit": "ft"}, 3.048)]
)
def test_geojson_in_local_coordinates(size, options, metres):
    def layer(shape):
        return {"type": "Feature", "properties": {"dn": 100}, "geometry": shape.__geo_interface__}

    result = wm.build(
        layer(shapely.LineString([(0, 0), (size, 0)])),
        sources=layer(shapely.Point(0, 0)),
        **options,
    )
    assert (result.summary["pipe_length_m"], result.summary["islands"]) == (approx(metres), 0)


@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".geojson"])
def test_each_format_gives_the_same_model(ending, tmp_path):
    layer = lines(*STREET, Werkstoff="Grauguß", laid=1962)
    meta, _, shapes, columns = pyogrio.raw.read(json.dumps(layer).encode())
    pyogrio.raw.write(
        path := tmp_path / f"Straße{ending}",
        shapes,
        columns,
        meta["fields"],
        crs=UTM,
        geometry_type="LineString",
    )
    pd.testing.assert_frame_equal(
        wm.build(path).network.pipes, wm.build(layer).network.pipes, check_dtype=False
    )
    assert wm.build(path).network.pipes["Werkstoff"].tolist() == ["Grauguß"] * 2


def test_a_drawing_gives_sizes_by_layer_names(tmp_path):
    space = (drawing := ezdxf.new()).modelspace()
    for n, name in enumerate(
        ["W_PE100_d110_SDR11", "Water-DN150-CI", "AC 80", "Streets", "Parcels 2019"]
    ):
        space.add_lwpolyline(
            [(100 * n, 0), (100 * n + 50, 9), (100 * n + 100, 0)], dxfattribs={"layer": name}
        )
    drawing.blocks.new("H").add_circle((0, 0), 1)
    space.add_blockref("H", (100, 0), dxfattribs={"layer": "Hydrants"})
    drawing.saveas(path := tmp_path / "town.dxf")
    result = wm.build(path, hydrants=f"{path}:hydr*")
    pipes = result.network.pipes
    assert pipes[["nominal_diameter_mm", "diameter_mm", "roughness"]].to_numpy().tolist() == [
        [110, 90, 140],
        [150, 150, 100],
        [80, 80, 130],
    ]
    assert result.network.junctions.query("tag == 'hydrant'")["x"].tolist() == [100]
    assert "left out: Streets and Parcels 2019" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("properties", "inner_mm"),
    [
        ({"DIAMETER": 150}, 150),
        ({"diam": 0.15}, 150),
        ({"Size": 6}, 152.4),
        ({"size": '6"'}, 152.4),
        ({"dn": "DN 150"}, 150),
        ({"dn": "15 cm"}, 150),
        ({"size": '1 1/2"'}, 38.1),
        ({"Diameter (in)": 20}, 508),
        ({"dn": 110, "material": "HDPE"}, 97.1),
        ({"dn": 110, "material": "PE", "PN": 16}, 90),
        ({"dn": 110, "material": "PE", "inner_diameter": "96,8"}, 96.8),
    ],
)
def test_diameters_are_recognised(properties, inner_mm):
    result = wm.build(collection([(STREET[0], properties)]))
    assert result.network.pipes["diameter_mm"].item() == approx(inner_mm)
    assert set(result.guesses["column"]) >= set(properties)


@pytest.mark.parametrize(
    ("properties", "message", "options", "inner_mm"),
    [
        ({"dn": 20}, "unit of the column dn", {"column_units": {"diameter": "mm"}}, 20),
        ({"dn": 100, "size": 6}, "could be dn or size", {"columns": {"diameter": "size"}}, 152.4),
        ({"dn": 100, "roughness": 0.1}, "does not fit hazen", {"headloss": "darcy-weisbach"}, 100),
    ],
)
def test_two_readings_are_refused_until_an_option_decides(properties, message, options, inner_mm):
    layer = collection([(STREET[0], properties)])
    with pytest.raises(wm.InputError, match=message):
        wm.build(layer)
    assert wm.build(layer, **options).network.pipes["diameter_mm"].item() == approx(inner_mm)


@pytest.mark.parametrize(
    ("extra", "found", "pipes", "parts"),
    [
        ([(50, -50), (50, 50)], [], 3, 2),
        ([(50, 0.2), (50, 50)], ["touches part-way"], 3, 2),
        ([(201.5, 0), (300, 0)], ["near miss", "near miss"], 3, 2),
        ([(200.4, 0), (300, 0)], ["gap"], 3, 1),
        ([(200, 0), (200.3, 0)], [], 3, 1),
        ([(100, 0), (50, 30), (0, 0)], [], 3, 1),
        ([(100, 0), (50, 0.1), (0, 0)], ["double"], 2, 1),
        ([(200, 0), (250, 0), (250, 50), (200, 0)], ["closed loop"], 4, 1),
        ([(100, 0), (60, 0), (60, 40)], ["overlap"], 3, 1),
        ([(7, 7), (7, 7)], ["zero length"], 2, 1),
        (None, ["no geometry"], 2, 1),
    ],
)
def test_faults_of_lines(extra, found, pipes, parts):
    result = wm.build(lines(*STREET, extra), sources=SOURCE)
    assert kinds(result) == found
    assert (result.summary["pipes"], result.summary["components"]) == (pipes, parts)
    assert (result.repairs["kind"] == "island").sum() == parts - 1


def test_unlike_doubles_both_stay():
    result = wm.build(collection([(STREET[0], {"dn": 100}), (STREET[0], {"dn": 300})]))
    assert (kinds(result), result.summary["pipes"]) == (["unlike double"], 2)


def test_touching_ends_are_joined_on_request():
    net = wm.build(lines(*STREET, [(30, 0.2), (30, 50)]), join_touching=True).network
    assert net.pipes["length_m"][["L1", "L1-2"]].tolist() == approx([30, 70], abs=0.05)
    assert len({*links_of(net)["L1"]} & {*links_of(net)["L1-2"]} & {*links_of(net)["L3"]}) == 1


@pytest.mark.parametrize("route", [[(0, 0), (400, 0)], [(400, 0), (0, 0)]])
def test_points_become_a_model_that_solves(route):
    valves = [
        ((100, 0), {"type": "Gate"}),
        ((300, 0), {"type": "PRV", "setting": 30}),
        ((350, 0), {"type": "Air valve"}),
    ]
    result = wm.build(
        lines(route, roughness=120),
        sources=SOURCE,
        pumps=collection([((50, 0), {"id": "Pump", "head": 20, "flow_m3h": 18})]),
        valves=collection(valves),
        hydrants=collection([((200, 4), {"id": "H"})]),
        junctions=collection([((400, 0), {"id": "End", "elevation": 10, "demand (L/s)": 5})]),
    )
    nodes = wm.solve(result.network).nodes
    assert nodes["head_m"]["H"] == approx(70 - hazen_williams_loss(5, 200, 100, 120), abs=0.01)
    assert nodes["pressure_m"]["End"] == approx(
        30 - hazen_williams_loss(5, 100, 100, 120), abs=0.01
    )
    assert wm.segments(result.network).segments["length_m"].tolist() == approx([300, 100], abs=0.2)
    assert wm.hydrants(result.network).hydrants["id"].tolist() == ["H"]
    assert kinds(result) == []


def test_a_tank_is_joined_at_its_wall_and_sized_by_its_volume():
    tanks = [
        ((208, 1), {"elevation": 30, "capacity": 100 * np.pi, "max_level": 4}),
        ((900, 0), {"elevation": 30}),
    ]
    result = wm.build(lines(*STREET), tanks=collection(tanks))
    assert result.network.tanks["diameter_m"]["T1"] == approx(10)
    assert links_of(result.network)["L2"][1] == "T1"
    assert kinds(result) == ["off the pipes", "out of reach"]


def ground(x, y):
    return 100 + 0.1 * x - 0.05 * y


def raster(folder):
    x, y = np.meshgrid(np.arange(-95, 300, 10), np.arange(95, -100, -10))
    corner = rasterio.Affine(10, 0, EAST - 100, 0, -10, NORTH + 100)
    with rasterio.open(folder / "dem.tif", "w", "GTiff", 40, 20, 1, UTM, corner, "float64") as file:
        file.write(ground(x, y), 1)
    return folder / "dem.tif"


def contours(folder):
    return collection(
        [([(x - 50, -100), (x + 50, 100)], {"ELEV": ground(x, 0)}) for x in range(-130, 400, 70)]
    )


def spot_heights(folder):
    places = [(x, y) for x in (-30, 90, 260) for y in (-40, 70)]
    rows = [(EAST + x, NORTH + y, ground(x, y)) for x, y in places]
    pd.DataFrame(rows, columns=["X", "Y", "Z"]).to_csv(
        folder / "spots.csv", sep=";", decimal=",", index=False
    )
    return folder / "spots.csv"


@pytest.mark.parametrize("source", [raster, contours, spot_heights, None])
def test_elevations_of_a_sloping_plane(source, tmp_path):
    routes = [
        [(x, y + 13, ground(x, y + 13) * (source is None)) for x, y in route] for route in STREET
    ]
    junctions = wm.build(lines(*routes), elevation=source and source(tmp_path)).network.junctions
    assert junctions["elevation_m"].tolist() == approx(
        [ground(x, 13) for x in (0, 100, 200)], abs=0.01
    )
    assert set(junctions["description"]) == {""}


@pytest.mark.parametrize("ending", [".gpkg", ".inp"])
def test_an_incomplete_model_is_saved_and_keeps_warning(ending, tmp_path):
    result = wm.build(collection([(route, {}) for route in STREET]))
    assert "no source" in result.warnings[-1]
    wm.write(result.network, tmp_path / f"draft{ending}")
    said = " ".join(wm.info(wm.read(tmp_path / f"draft{ending}")).warnings)
    assert "elevation of 3 junctions is assumed" in said
    assert "diameter of 2 pipes is assumed" in said


def test_valves_of_a_study_may_be_points():
    net = wm.build(lines(*STREET), sources=SOURCE).network
    valves = wm.segments(
        net, valves=collection([((97, 1), {}), ((110, 0), {})], "EPSG:4326")
    ).valves
    assert valves[["link", "node"]].to_numpy().tolist() == [["L1", "J1"], ["L2", "J1"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pipes": SOURCE}, "holds no lines"),
        ({"pipes": lines(*STREET, dn="1,200")}, "decimals or thousands"),
        ({"columns": {"diameter": "bore"}}, "no column bore"),
        ({"column_units": {"diamter": "mm"}}, "Did you mean diameter"),
        (
            {
                "tanks": {
                    "type": "Feature",
                    "properties": {},
                    "geometry": shapely.Point(100, -40).__geo_interface__,
                }
            },
            "far from the network",
        ),
    ],
)
def test_faulty_requests_are_named(options, message):
    with pytest.raises(wm.InputError, match=message):
        wm.build(**{"pipes": lines(*STREET)} | options)
