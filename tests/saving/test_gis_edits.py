"""Edits as QGIS makes them: through GDAL and SQLite, and not through watermain."""

import json
import struct

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from pytest import approx

import watermain as wm
from tests.files import done, execute
from tests.maps import UTM
from watermain._network.arrays import Arrays
from watermain._views.display import Display
from watermain._workbench.editing.values import change_many
from watermain._workbench.element import column_entries
from watermain._workbench.fields import model_fields
from watermain._workbench.measures import readable
from watermain._workbench.sheets import Sheet

LAYERS = "junctions", "reservoirs", "tanks", "pipes", "pumps", "valves"
MERCATOR = "EPSG:3857"
TO_MERCATOR = pyproj.Transformer.from_crs(UTM, MERCATOR, always_xy=True).transform
COLUMNS = {
    "asset": ("INTEGER", 2**53 + 1),
    "bursts": ("MEDIUMINT", 3),
    "lined": ("BOOLEAN", 1),
    "laid": ("DATE", "1887-05-03"),
    "seen": ("DATETIME", "2024-05-31T00:00:00.000"),
    "logged": ("DATETIME", "2024-05-31T13:05:09.250Z"),
    "local": ("DATETIME", "2024-05-31T13:05:09.000+02:00"),
    "photo": ("BLOB", b"\x89PNG\x00\xff"),
    "code": ("TEXT(8)", "007"),
}


@pytest.fixture(autouse=True)
def net(folder):
    wm.write(net := wm.read("town.inp"), "p.gpkg")
    return net


def redraw(name, change=lambda shapes: shapes, crs=UTM):
    meta, _, shapes, columns = pyogrio.raw.read("p.gpkg", layer=name)
    shapes = change(shapely.from_wkb(shapes))
    options = {"layer": name, "crs": crs, "geometry_type": "Unknown"}
    options["layer_options"] = {"SPATIAL_INDEX": "NO"}
    pyogrio.raw.write("p.gpkg", shapely.to_wkb(shapes), columns, meta["fields"], **options)


def reproject(name):
    redraw(name, lambda shapes: shapely.transform(shapes, TO_MERCATOR, interleaved=False), MERCATOR)


def places(net):
    return net.junctions[["x", "y"]].to_numpy()


@pytest.mark.parametrize("name", ["junctions", "pipes"])
def test_one_reprojected_layer_is_brought_back(name, net):
    reproject(name)
    again = wm.read("p.gpkg")
    assert again.crs == UTM
    assert places(again) == approx(places(net), abs=1e-4)
    assert np.array(again.vertices["main"]) == approx(np.array(net.vertices["main"]), abs=1e-4)


def test_a_reprojected_project_takes_its_labels_and_scenarios_along(net):
    net.annotations.labels.append((5.0, 6.0, "Hill", ""))
    grown = net.copy()
    grown.add_junction("New", elevation_m=1, x=500, y=40)
    grown.junctions.loc["J0-0", "x"] += 7
    grown.vertices["P4"] = [(30.0, 9.0)]
    net.add_scenario("grown", grown)
    wm.write(net, "p.gpkg")
    for name in LAYERS:
        reproject(name)
    done("scenario add p.gpkg later")
    again = wm.read("p.gpkg")
    assert again.crs == pyogrio.read_info("p.gpkg", layer="pipes")["crs"] == MERCATOR
    assert places(again.scenario("grown")) == approx(np.transpose(TO_MERCATOR(*places(grown).T)))
    assert again.scenario("grown").vertices["P4"][0] == approx(TO_MERCATOR(30, 9))
    assert again.annotations.labels[0][:2] == approx(TO_MERCATOR(5, 6))


def test_a_corrected_system_is_taken_only_if_all_layers_have_it(net):
    redraw("junctions", crs="EPSG:32634")
    with pytest.raises(wm.InputError, match=r"junctions is marked as .*34N"):
        wm.read("p.gpkg")
    for name in LAYERS:
        redraw(name, crs="EPSG:32634")
    again = wm.read("p.gpkg")
    assert (again.crs, places(again).tolist()) == ("EPSG:32634", places(net).tolist())
    assert "34N" in again.warnings[0]


@pytest.mark.parametrize(
    "crs", ["", "+proj=tmerc +lon_0=15.5 +ellps=GRS80", "ESRI:102008", "EPSG:4326"]
)
def test_an_unchanged_system_stays_as_it_was_given(crs, net):
    net.crs = crs
    wm.write(net, "p.gpkg")
    assert ((again := wm.read("p.gpkg")).crs, again.warnings) == (crs, [])


def test_a_multipoint_is_a_node_if_it_is_at_one_place(net):
    redraw("junctions", lambda points: shapely.multipoints(points[:, None]))
    assert places(wm.read("p.gpkg")).tolist() == places(net).tolist()
    redraw("junctions", lambda points: [shapely.MultiPoint([(0, 0), (1, 1)]), *points[1:]])
    with pytest.raises(wm.InputError, match="J0-0 is drawn at several places"):
        wm.read("p.gpkg")


def in_two_parts(line):
    return (
        shapely.MultiLineString([line.coords[2:], line.coords[2::-1]])
        if len(line.coords) > 3
        else line
    )


@pytest.mark.parametrize("change", [shapely.reverse, lambda lines: list(map(in_two_parts, lines))])
def test_bends_keep_their_order_however_a_line_is_drawn(change, net):
    redraw("pipes", change)
    again = wm.read("p.gpkg")
    assert (again.vertices, again.warnings) == (net.vertices, [])


def test_a_reversed_pump_is_warned_of(net):
    redraw("pumps", shapely.reverse)
    again = wm.read("p.gpkg")
    assert again.pumps["from_node"].equals(net.pumps["from_node"])
    assert "from its to_node" in again.warnings[0]


def test_an_arc_becomes_bends():
    arc = b"GP\0\1" + struct.pack("<iBII6d", 32633, 1, 8, 3, -150, 0, -75, 75, 0, 0)
    execute("p.gpkg", f"update pipes set geom = x'{arc.hex()}' where id = 'main'")
    bends = np.array(wm.read("p.gpkg").vertices["main"])
    assert np.hypot(*(bends - (-75, 0)).T) == approx(75)


def add_column(name):
    kind, value = COLUMNS[name]
    text = f"x'{value.hex()}'" if isinstance(value, bytes) else repr(value)
    execute("p.gpkg", f"alter table pipes add {name} {kind}")
    execute("p.gpkg", f"update pipes set {name} = {text} where id = 'P4'")


def column(path, name):
    ((kind,),) = execute(path, f"select type from pragma_table_info('pipes') where name = '{name}'")
    return kind, execute(path, f"select id, {name} from pipes where {name} is not null")


def test_added_columns_keep_their_types_and_their_gaps():
    for name in COLUMNS:
        add_column(name)
    net = wm.read("p.gpkg")
    net.add_pipe("New", "J0-0", "J1-1", length_m=5, diameter_mm=80, roughness=100)
    wm.write(net, "p.gpkg")
    done("scenario add p.gpkg a")
    expected = {name: (kind, [("P4", value)]) for name, (kind, value) in COLUMNS.items()}
    assert {name: column("p.gpkg", name) for name in COLUMNS} == expected


def test_added_columns_come_through_other_files_and_scenarios():
    for name in COLUMNS:
        add_column(name)
    pipes = wm.read("p.gpkg").pipes
    assert pipes.loc["P4", ["asset", "laid"]].tolist() == [2**53 + 1, pd.Timestamp("1887-05-03")]
    done("convert p.gpkg q.xlsx", "scenario add q.xlsx a --set pipes.P5.bursts=4 --remove pipes.P7")
    done("convert q.xlsx q.gpkg", "convert q.gpkg a.gpkg --scenario a")
    for name, (kind, value) in COLUMNS.items():
        expected = {"MEDIUMINT": "INTEGER", "TEXT(8)": "TEXT"}.get(kind, kind), [("P4", value)]
        assert column("q.gpkg", name) == expected
        assert name == "bursts" or column("a.gpkg", name) == expected
    assert column("a.gpkg", "bursts") == ("INTEGER", [("P4", 3), ("P5", 4)])


def test_columns_named_like_the_coordinates_stay(net):
    execute("p.gpkg", "alter table junctions add x REAL default 1.5")
    again = wm.read("p.gpkg")
    assert (places(again).tolist(), set(again.junctions["x-2"])) == (places(net).tolist(), {1.5})


def test_columns_are_added_to_a_layer_with_a_spatial_index():
    net = wm.demo_town()
    net.pipes["asset"] = range(len(net.pipes))
    wm.write(net, "city.gpkg")
    wm.write(wm.read("city.gpkg"), "city.gpkg")
    assert wm.read("city.gpkg").pipes["asset"].equals(net.pipes["asset"])
    assert execute("city.gpkg", "select count(*) from rtree_pipes_geom") == [(len(net.pipes),)]


def test_the_workbench_shows_and_edits_added_columns():
    for name in COLUMNS:
        add_column(name)
    arrays = Arrays(wm.read("p.gpkg"))
    display = Display(arrays.net, None)
    shown = {cell["name"]: cell["value"] for cell in column_entries(arrays, display, "pipes", "P4")}
    assert (shown["laid"], shown["photo"], shown["lined"]) == ("1887-05-03", "6 bytes", "yes")
    assert shown["asset"] == str(2**53 + 1)
    sheet = Sheet(readable(arrays.net.pipes), display, list(COLUMNS))
    for name in COLUMNS:
        assert len(sheet.cells(sheet.chosen({"sort": name, "filters": {"bursts": "> 1"}})[0])) == 1
        field = model_fields(arrays)[f"model/link:{name}"]
        assert json.dumps(field.legend(display))
        assert np.isfinite(field.values(arrays, display, 0)).sum() == 1
    for name, text in ("asset", "5"), ("laid", "2001-02-03"), ("lined", "no"):
        change_many(arrays.net, "pipes", ["P5"], name, "set to", text, display)
    wm.write(arrays.net, "p.gpkg")
    assert column("p.gpkg", "asset") == ("INTEGER", [("P4", 2**53 + 1), ("P5", 5)])
    assert column("p.gpkg", "laid") == ("DATE", [("P4", "1887-05-03"), ("P5", "2001-02-03")])
    assert column("p.gpkg", "lined") == ("BOOLEAN", [("P4", 1), ("P5", 0)])
