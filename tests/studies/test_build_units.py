"""Drawings and heights in the units that their sources state."""

import json

import ezdxf
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
from pytest import approx

import watermain as wm
from tests.maps import EAST, NORTH, UTM, collection, lines
from watermain._formats.remarks import gathering_remarks

FOOT = 0.3048
IN_FEET = "EPSG:2263"


def build(*layers, **options):
    """The network, and all that was said."""
    with gathering_remarks() as said:
        result = wm.build(*layers, **options)
    return result.network, " ".join([*said, *result.warnings])


def drawing(path, code, size, origin=(0, 0)):
    """A main of 100 m at a level of 20 m, in units of `size` metres, and a hydrant at 30 m."""
    space = (document := ezdxf.new(units=code)).modelspace()
    start, at, end = (np.array([origin[0] + x, origin[1], 20]) / size for x in (0, 30, 100))
    space.add_line(start, end, {"layer": "DN100"})
    space.add_point(at, {"layer": "Hydrants"})
    document.saveas(path)
    return path


def assert_as_drawn(net):
    assert sorted(net.pipes["length_m"]) == approx([30, 70], rel=1e-3)
    assert net.junctions["elevation_m"].tolist() == approx([20] * 3, rel=1e-5)


@pytest.mark.parametrize(
    ("code", "size"),
    [
        (0, 1),
        (1, 0.0254),
        (2, FOOT),
        (4, 0.001),
        (5, 0.01),
        (6, 1),
        (7, 1000),
        (10, 0.9144),
        (21, 1200 / 3937),
    ],
)
def test_a_drawing_is_in_its_own_unit(code, size, tmp_path):
    path = drawing(tmp_path / "town.dxf", code, size)
    assert_as_drawn(build(path, hydrants=f"{path}:Hydrants")[0])


def test_drawings_of_different_units_meet(tmp_path):
    pipes, points = drawing(tmp_path / "a.dxf", 6, 1), drawing(tmp_path / "b.dxf", 2, FOOT)
    assert_as_drawn(build(pipes, hydrants=points)[0])


def test_a_table_beside_a_drawing_in_millimetres_has_heights_in_metres(tmp_path):
    (tmp_path / "works.csv").write_text("x,y,head\n0,0,50")
    net = build(drawing(tmp_path / "a.dxf", 4, 0.001), sources=tmp_path / "works.csv")[0]
    assert net.reservoirs["head_m"].item() == 50


def test_a_templates_unit_is_named_and_can_be_overruled(tmp_path):
    path = drawing(tmp_path / "town.dxf", 1, 1)
    assert "3 m long in all. If that is wrong, give `map_unit`" in build(path)[1]
    assert_as_drawn(build(path, hydrants=path, map_unit="m")[0])


@pytest.mark.parametrize(("code", "size"), [(2, FOOT), (4, 1)])
def test_a_drawing_of_valves_is_laid_over_a_model(code, size, tmp_path):
    net = build(
        lines([(0, 0), (40, 0)], [(40, 0), (100, 0)]), sources=collection([((0, 0), {"head": 9})])
    )[0]
    with gathering_remarks():
        result = wm.segments(
            net, valves=drawing(tmp_path / "valves.dxf", code, size, (EAST, NORTH))
        )
    assert result.valves[["link", "node"]].to_numpy().tolist() == [["L1", "J1"]]


@pytest.mark.parametrize("size", [1, 0.001])
def test_a_given_system_tells_whether_the_unit_is_true(size, tmp_path):
    path = drawing(tmp_path / "town.dxf", 4, size, (EAST, NORTH))
    net, said = build(path, hydrants=path, crs=UTM)
    assert_as_drawn(net)
    assert net.junctions["x"].min() == approx(EAST)
    assert ("says that it is in mm" in said) == (size == 1)


@pytest.mark.parametrize(
    ("version", "encoding", "name"),
    [
        ("R2007", "cp1252", "Вода ø100"),
        ("R2018", "cp1251", "给水_Ø100"),
        ("R2004", "gbk", "给水_DN100"),
        ("R2000", "cp1252", "Вода ø100"),
        ("R2000", "cp932", "配水_DN100"),
        ("R2000", "cp949", "상수_DN100"),
        ("R12", "cp1250", "Vízcső_DN100"),
    ],
)
def test_layer_names_in_any_script(version, encoding, name, tmp_path):
    (document := ezdxf.new(version)).encoding = encoding
    document.modelspace().add_line((0, 0), (100, 0), {"layer": name})
    document.saveas(path := tmp_path / "town.dxf")
    for source in path, f"{path}:{name}":
        assert build(source)[0].pipes[["layer", "diameter_mm"]].to_numpy().tolist() == [[name, 100]]


@pytest.mark.parametrize("version", ["R12", "R2018"])
def test_symbols_are_no_pipes_and_labels_no_hydrants(version, tmp_path):
    space, on = (document := ezdxf.new(version)).modelspace(), {"layer": "DN100"}
    document.blocks.new("valve").add_polyline2d([(-2, -1), (2, 1), (2, -1), (-2, 1)])
    space.add_blockref("valve", (40, 0), on)
    space.add_circle((70, 0), 2, on)
    space.add_text("main", dxfattribs=on | {"insert": (10, 1)})
    document.saveas(path := tmp_path / "town.dxf")
    with pytest.raises(wm.InputError, match="Explode any block"):
        wm.build(path)
    space.add_line((0, 0), (100, 0), on)
    document.saveas(path)
    net, said = build(path, hydrants=path)
    assert sorted(net.pipes["length_m"]) == approx([40, 60])
    assert "on DN100 were left out as symbols" in said


def test_what_is_flat_in_a_drawing_of_contours_is_no_ground(tmp_path):
    space = (document := ezdxf.new(units=2)).modelspace()
    for x in -100, 500:
        space.add_lwpolyline([(x, -200), (x, 200)], dxfattribs={"elevation": 100})
    space.add_line((0, 1), (300, 1))
    document.saveas(tmp_path / "ground.dxf")
    net = build(drawing(tmp_path / "town.dxf", 6, 1), elevation=tmp_path / "ground.dxf")[0]
    assert net.junctions["elevation_m"].tolist() == approx([100 * FOOT] * 2)


def layer_file(path, crs, shape, **columns):
    pyogrio.raw.write(
        path,
        shapely.to_wkb([shape]),
        [np.array([value]) for value in columns.values()],
        list(columns),
        crs=pyproj.CRS(crs).to_wkt(),
        geometry_type=f"{shape.geom_type}{' Z' * shape.has_z}",
    )
    return path


@pytest.mark.parametrize(("ending", "diameter"), [(".gpkg", 6), (".shp", 150)])
@pytest.mark.parametrize(
    ("crs", "size"), [(UTM, 1), (IN_FEET, FOOT), (f"{IN_FEET}+5703", 1), ("EPSG:26918+6360", FOOT)]
)
def test_heights_follow_the_coordinate_system(crs, size, ending, diameter, tmp_path):
    main = shapely.LineString([(600_000, 200_000, 100), (600_300, 200_000, 100)])
    net = build(
        layer_file(tmp_path / f"pipes{ending}", crs, main, diameter=diameter),
        sources=layer_file(
            tmp_path / f"works{ending}", crs, shapely.Point(600_000, 200_000), head=200
        ),
    )[0]
    assert net.junctions["elevation_m"].item() == approx(100 * size, rel=1e-5)
    assert net.reservoirs["head_m"].item() == approx(200 * size, rel=1e-5)


def test_geojson_is_in_metres_beside_pipes_in_inches():
    def geojson(features):
        return {
            "type": "FeatureCollection",
            "features": collection(features, "EPSG:4326")["features"],
        }

    pipes = geojson([([(0, 0, 100), (100, 0, 100), (200, 0, 100)], {"diameter": 6})])
    hydrants, sources = geojson([((100, 0, 90), {})]), geojson([((0, 0), {"head": 200})])
    net, said = build(pipes, hydrants=hydrants, sources=sources)
    assert sorted(net.junctions["elevation_m"]) == [90, 100]
    assert net.reservoirs["head_m"].item() == 200
    assert "read in m: sources.head. If that is wrong, give `height_unit`" in said
    net, said = build(pipes, hydrants=hydrants, sources=sources, height_unit="ft")
    assert sorted(net.junctions["elevation_m"]) == [90, 100]
    assert net.reservoirs["head_m"].item() == approx(200 * FOOT)
    assert "`height_unit`" not in said
    net = build(pipes, hydrants=hydrants, column_units={"z": "ft"})[0]
    assert net.junctions["elevation_m"].min() == approx(90 * FOOT)


@pytest.mark.parametrize("diameter", [6, 150])
@pytest.mark.parametrize(
    ("vertical", "version", "band", "size"),
    [
        ("", "1.1", "", 1),
        ("+6360", "1.1", "", FOOT),
        ("+8228", "1.0", "", FOOT),
        ("+5703", "1.1", "", 1),
        ("", "1.1", "cm", 0.01),
    ],
)
def test_a_raster_says_its_own_unit(vertical, version, band, size, diameter, tmp_path):
    corner, path = rasterio.Affine(100, 0, EAST - 100, 0, -100, NORTH + 100), tmp_path / "dem.tif"
    crs = pyproj.CRS(UTM + vertical).to_wkt()
    with rasterio.open(
        path, "w", "GTiff", 3, 2, 1, crs, corner, "float32", GEOTIFF_VERSION=version
    ) as file:
        file.write(np.full((2, 3), 100), 1)
        if band:
            file.units = [band]
    net = build(lines([(0, 0), (100, 0)], dn=diameter), elevation=path)[0]
    assert net.junctions["elevation_m"].tolist() == approx([100 * size] * 2, rel=1e-5)


def test_units_in_the_cells_of_a_layer():
    tanks = collection([((0, 0), {"elevation": "100 ft", "max_level": "4 m"})])
    net = build(lines([(0, 0), (100, 0)], length="330 ft"), tanks=tanks)[0]
    assert net.tanks[["elevation_m", "max_level_m"]].to_numpy().tolist() == [[approx(30.48), 4]]
    assert net.pipes["length_m"].item() == approx(330 * FOOT)


def test_nothing_is_passed_over_without_a_word(tmp_path):
    layer = lines([(0, 0), (100, 0)], [(100, 0), (200, 0)], status="abandoned")
    rows = [f"{EAST + x},{NORTH + y},7" for x in (-9, 209) for y in (-9, 9)]
    (spots := tmp_path / "spots.csv").write_text("\n".join(["x,y,z", *rows, "#REF!,0,9"]))
    said = build(layer, elevation=spots)[1]
    assert "status abandoned was taken for open" in said
    assert "no place, and were left out: 6" in said
    with pytest.raises(wm.InputError, match="Only 1 of its 2 features"):
        wm.build(json.loads(json.dumps(layer).replace('"Feature"', '"FEATURE"', 1)))
