"""Maps under odd paths, and drawings in another unit than the network's."""

import zipfile
from pathlib import Path

import ezdxf
import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from pytest import approx

from tests.maps import EAST, NORTH, UTM
from tests.networks import town
from watermain._formats.gis.layers import LINES, read_layer
from watermain._formats.gis.projection import Plane
from watermain._formats.gis.terrain import sample_raster
from watermain._formats.polygons import read_area
from watermain._network.arrays import Arrays
from watermain._studies.plan.streets import Streets
from watermain._workbench.backdrop import read_backdrop
from watermain._workbench.frame import Frame

ODD = ["new!/m", "a;b/m;q", "a.zip!b/50%25 #1 {x}!", "a.zip/m"]
LINE = shapely.LineString([(EAST, NORTH), (EAST + 9, NORTH)])


def draw(path, corners, units=0):
    (document := ezdxf.new()).units = units
    document.modelspace().add_lwpolyline(corners, close=True)
    document.saveas(path)
    return path


@pytest.mark.parametrize("name", ODD)
def test_a_layer_is_read_from_the_file_that_is_named(name, tmp_path):
    (plain := tmp_path / "plain").mkdir()
    (tmp_path / name).parent.mkdir()
    for ending in "shp", "gpkg":
        fields = [np.array(["main"], object)], ["id"]
        path = plain / f"m.{ending}"
        pyogrio.raw.write(
            path, shapely.to_wkb([LINE]), *fields, geometry_type="LineString", crs=UTM
        )
    with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as archive:
        for part in {*plain.iterdir()} - {plain / "m.gpkg"}:
            archive.write(part, part.name)
    draw(plain / "m.dxf", [(0, 0), (3, 0), (3, 4)])
    for part in plain.iterdir():
        part.rename(tmp_path / f"{name}{part.suffix}")
    for ending in "shp", "gpkg", "zip":
        layer = read_layer(tmp_path / f"{name}.{ending}", (LINES,))
        assert (layer.attributes["id"].tolist(), layer.crs, layer.shapes[0]) == (
            ["main"],
            UTM,
            LINE,
        )
    assert read_layer(tmp_path / f"{name}.dxf", (LINES,)).shapes[0].length == 12


@pytest.mark.parametrize("name", ODD)
def test_so_is_a_raster(name, tmp_path):
    (path := tmp_path / f"{name}.tif").parent.mkdir()
    place = rasterio.Affine(50, 0, EAST - 50, 0, -50, NORTH + 50)
    with rasterio.open(tmp_path / "t.tif", "w", "GTiff", 2, 2, 1, UTM, place, "float32") as raster:
        raster.write(np.full((1, 2, 2), 77, "float32"))
    Path(tmp_path / "t.tif").rename(path)
    assert sample_raster(path, Plane(np.array([LINE]), UTM), np.zeros((1, 2)))[0] == approx([77])


@pytest.mark.parametrize(("units", "size_m"), [(4, 0.001), (2, 0.3048), (0, 1)])
@pytest.mark.parametrize("crs", [UTM, ""])
def test_a_drawing_beside_a_network_is_brought_into_its_unit(units, size_m, crs, tmp_path):
    net = town(1, 3)
    net.crs = crs
    for table in net.junctions, net.tanks, net.reservoirs:
        table[["x", "y"]] += [EAST, NORTH]
    arrays, area = (
        Arrays(net),
        shapely.box(*net.junctions[["x", "y"]].quantile([0, 1]).to_numpy().ravel()),
    )
    path = draw(tmp_path / "a.dxf", shapely.get_coordinates(area)[:-1] / size_m, units)
    plain = draw(tmp_path / "b.dxf", shapely.get_coordinates(area)[:-1])
    frame = Frame(arrays)
    drawn, wanted = (read_backdrop(p, "", arrays, frame)["lines"] for p in (path, plain))
    assert all(np.allclose(drawn[key], wanted[key], atol=0.01) for key in wanted)
    streets = [Streets(arrays, p, np.arange(9), None).nodes.tolist() for p in (path, plain)]
    assert streets[0] == streets[1]
    assert read_area(path, crs, arrays).bounds == approx(area.bounds, abs=0.01)
    if crs:
        assert read_area(path, crs).bounds == approx(area.bounds, abs=0.01)
