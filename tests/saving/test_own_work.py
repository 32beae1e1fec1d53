"""No command or call destroys what the user added, unless it is told to."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely
from openpyxl.chart import BarChart, Reference

import watermain as wm
from tests.files import all_files, done, execute, forget_outputs, refused
from tests.maps import UTM

PROJECTS = ["p.gpkg", "p.xlsx"]
ENDINGS = [".csv", ".json", ".html", ".xlsx", ".gpkg", ".geojson", ".dxf"]
VALVES = "link,node\nmain,J0-0\n"
ADD = "--set options.demand_multiplier=1.4"


def add_layer(path, name):
    shapes, names = shapely.to_wkb([shapely.Point(1, 2)]), [np.array(["mine"], object)]
    pyogrio.raw.write(path, shapes, names, ["note"], layer=name, geometry_type="Point", crs=UTM)


def layers(path):
    return set(pyogrio.list_layers(path)[:, 0])


def add_sheet(path):
    book = openpyxl.load_workbook(path)
    sheet = book.create_sheet("Costs")
    sheet.append([3, "=SUM(pipes!D:D)"])
    (chart := BarChart()).add_data(Reference(sheet, 1, 1, 1, 1))
    sheet.add_chart(chart)
    book.save(path)


@pytest.fixture
def no_work(monkeypatch):
    """Whatever is refused from here on must be so before the study begins."""

    def forbid():
        for study in "segments", "demands":
            monkeypatch.setattr(wm, study, lambda *_, **__: pytest.fail("The study began."))

    return forbid


@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_a_side_table_spares_an_input(flag, no_work):
    Path("r-valves.csv").write_text(VALVES)
    no_work()
    refused(f"segments town.inp --valves r-valves.csv --out r.csv {flag}", "is an input")


def test_a_side_table_spares_an_input_in_python():
    done("segments town.inp --valves N --out r.csv")
    before = all_files()
    with pytest.raises(wm.InputError, match="is an input"):
        wm.segments(wm.read("town.inp"), valves="r-valves.csv").save("r.csv")
    assert all_files() == before


def test_a_side_table_spares_a_file_that_is_no_output():
    Path("r-nodes.csv").write_bytes(b"id,segment\r\nmine,1\r\n")
    Path("r-loggers.csv").write_text("not in the way")
    refused("segments town.inp --out r.csv", "r-nodes.csv")
    done("segments town.inp --out r.csv --overwrite", "segments town.inp --out r.csv")


@pytest.mark.parametrize("is_on_record", [True, False])
def test_a_side_table_keeps_an_added_column(is_on_record):
    done("segments town.inp --out r.csv")
    nodes = Path("r-nodes.csv")
    nodes.write_bytes(nodes.read_bytes().replace(b"\r\n", b",note\r\n"))
    if not is_on_record:
        forget_outputs()
    refused("segments town.inp --valves N --out r.csv", "r-nodes.csv")


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_earlier_output_is_written_again(ending):
    done(f"info town.inp --out r{ending}", f"segments town.inp --out r{ending}")
    forget_outputs()
    done(f"segments town.inp --valves N --out r{ending}")
    if ending == ".gpkg":
        assert "diameters" not in layers("r.gpkg")
    assert not [path for path in all_files() if path.name.startswith(".")]


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_file_that_is_no_output_stays(ending, no_work):
    Path(f"r{ending}").write_text("My notes")
    no_work()
    refused(f"segments town.inp --out r{ending}", "--overwrite")
    with pytest.raises(wm.InputError, match="overwrite=True"):
        wm.info(wm.read("town.inp")).save(f"r{ending}")
    wm.info(wm.read("town.inp")).save(f"r{ending}", overwrite=True)
    assert Path(f"r{ending}").read_bytes() != b"My notes"


def test_a_model_written_by_hand_is_replaced_only_by_its_own_edit():
    text = Path("town.inp").read_text()
    Path("mine.inp").write_text(text.replace(";ID", ";Name") + "; checked in May")
    refused("convert town.inp mine.inp", "--overwrite")
    net = wm.read("mine.inp")
    for diameter in 90, 95:
        (edited := net.copy()).pipes.loc["P4", "diameter_mm"] = diameter
        wm.write(edited, "mine.inp")
    assert wm.read("mine.inp").pipes.loc["P4", "diameter_mm"] == 95
    refused("convert town.inp mine.inp", "--overwrite")
    done("convert town.inp mine.inp --overwrite")


@pytest.mark.parametrize("path", ["p.inp", *PROJECTS])
def test_an_earlier_network_is_written_again(path):
    done(f"convert town.inp {path}", f"demands town.inp --total 9 --save {path}")
    forget_outputs()
    done(f"convert town.inp {path} --flow-units GPM")
    assert wm.read(path).options.flow_units == "GPM"


def test_a_study_makes_its_own_scenarios_anew():
    done(*(f"demands town.inp --total 5 --peak-factor {f} --save p.gpkg" for f in (1.5, 1.7)))
    assert "1.7" in wm.read("p.gpkg").scenarios["maximum-day"].description


@pytest.mark.parametrize("path", PROJECTS)
@pytest.mark.parametrize(
    "command",
    ["segments town.inp --out", "convert town.inp", "demands town.inp --total 5 --save"],
)
def test_a_project_keeps_its_scenarios(command, path):
    done(f"convert town.inp {path}", f"scenario add {path} summer {ADD}")
    refused(f"{command} {path}", "scenario")
    done(f"{command} {path} --overwrite")


@pytest.mark.parametrize("path", PROJECTS)
def test_python_keeps_them_too(path):
    done(f"convert town.inp {path}", f"scenario add {path} summer {ADD}")
    net, before = wm.read(path), all_files()
    for other in wm.read("town.inp"), net.scenario("summer"), net.scenario("base"):
        with pytest.raises(wm.InputError, match="scenario summer"):
            wm.write(other, path)
    with pytest.raises(wm.InputError):
        wm.info(wm.read("town.inp")).save(path)
    assert all_files() == before
    wm.write(wm.read("town.inp"), path, overwrite=True)
    assert not wm.read(path).scenarios


@pytest.mark.parametrize("path", PROJECTS)
def test_a_network_goes_back_to_its_file_with_any_edits(path):
    net = wm.read("town.inp")
    net.pipes["crew"] = "north"
    net.add_scenario("a")
    wm.write(net, path)
    for edited in net, None:
        edited = edited or wm.read(path)
        edited.add_scenario("b", description="first")
        wm.write(edited, f"copy-{id(edited)}.xlsx")
        wm.write(edited, path)
        edited.remove_scenario("b")
        edited.pipes.loc["P4", "diameter_mm"] += 1 / 3
        wm.write(edited, path)
    del edited.pipes["crew"]
    wm.write(edited, path)
    assert list((again := wm.read(path)).scenarios) == ["a"]
    assert "crew" not in again.pipes


def test_edits_and_columns_in_a_project_stay(no_work):
    done("convert town.inp p.gpkg")
    net = wm.read("p.gpkg")
    execute("p.gpkg", "update pipes set diameter_mm = 77 where id = 'P4'")
    no_work()
    refused("demands town.inp --total 5 --save p.gpkg", "edited")
    with pytest.raises(wm.InputError, match="since you read it"):
        wm.write(net, "p.gpkg")
    execute("p.gpkg", "alter table pipes add crew TEXT")
    done(f"scenario add p.gpkg a {ADD}", "scenario remove p.gpkg a")
    refused("convert town.inp p.gpkg", "pipes.crew")


def test_a_column_on_the_patterns_stays():
    done("convert town.inp p.gpkg")
    execute("p.gpkg", "alter table patterns add note TEXT default 'metered'")
    done(f"scenario add p.gpkg a {ADD}")
    assert execute("p.gpkg", "select distinct note from patterns") == [("metered",)]
    (net := wm.read("p.gpkg")).patterns["flat"] = [1.0]
    with pytest.raises(wm.InputError, match="column note"):
        wm.write(net, "p.gpkg")


@pytest.mark.parametrize("command", ["convert town.inp", "segments town.inp --out"])
def test_the_layers_of_someone_elses_geopackage_stay(command):
    add_layer("city.gpkg", "parcels")
    done(f"{command} city.gpkg", f"{command} city.gpkg")
    assert execute("city.gpkg", "select note from parcels") == [("mine",)]
    add_layer("assets.gpkg", "parcels")
    add_layer("assets.gpkg", "Valves")
    refused(f"{command} assets.gpkg", "layer valves")
    done(f"{command} assets.gpkg --overwrite")
    assert {"parcels", "valves"} <= layers("assets.gpkg")


def test_a_raster_in_a_geopackage_stays():
    import rasterio

    place = rasterio.Affine(1, 0, 0, 0, -1, 4)
    with rasterio.open("map.gpkg", "w", "GPKG", 4, 4, 1, UTM, place, "uint8") as image:
        image.write(np.full((1, 4, 4), 7, "uint8"))
    done("convert town.inp map.gpkg")
    with rasterio.open("map.gpkg") as image:
        assert image.read(1)[0, 0] == 7


def test_what_was_added_to_a_result_stays():
    done("segments town.inp --out r.gpkg --out r.xlsx")
    add_layer("r.gpkg", "hydrants")
    done("info town.inp --out r.gpkg")
    assert layers("r.gpkg") == {"hydrants", "diameters", "network", "summary"}
    execute("r.gpkg", "alter table network add crew TEXT")
    refused("info town.inp --out r.gpkg", "layer network")
    add_sheet("r.xlsx")
    for _ in range(2):
        refused("info town.inp --out r.xlsx", "--overwrite")
        refused("convert town.inp r.xlsx", "sheets of its own")
        forget_outputs()


def test_own_sheets_stay_in_a_workbook():
    done("convert town.inp p.xlsx")
    add_sheet("p.xlsx")
    shutil.copy("p.xlsx", "before.xlsx")
    done("convert town.inp p.xlsx", f"scenario add p.xlsx a {ADD}")
    net = wm.read("p.xlsx")
    net.pipes["laid"], net.pipes["tag"] = np.datetime64("1987-05-03"), "=A1 & <b>"
    wm.write(net, "p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")
    assert book["Costs"]["B1"].value == "=SUM(pipes!D:D)"
    assert [cell.value for cell in book["pipes"][2]][-1].year == 1987
    assert book["pipes"]["A1"].font.bold
    assert set(wm.read("p.xlsx").pipes["tag"]) == {"=A1 & <b>"}
    with zipfile.ZipFile("before.xlsx") as old, zipfile.ZipFile("p.xlsx") as new:
        assert old.read("xl/charts/chart1.xml") == new.read("xl/charts/chart1.xml")


def test_formulas_and_titles_stay_on_our_sheets():
    done("convert town.inp p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")
    book["pipes"]["P2"] = '="checked"'
    book["junctions"].insert_rows(1)
    book["junctions"]["A1"] = "Levelled in May"
    book.save("p.xlsx")
    (net := wm.read("p.xlsx")).junctions["elevation_m"] += 1
    wm.write(net, "p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")
    assert book["pipes"]["P2"].value == '="checked"'
    assert book["junctions"]["A1"].value == "Levelled in May"
    net.pipes["length_m"] += 1
    with pytest.raises(wm.InputError, match="pipes holds formulas"):
        wm.write(net, "p.xlsx")


def test_one_file_cannot_take_the_result_and_the_network():
    refused("demands town.inp --total 5 --save p.gpkg --out p.gpkg", "both")


def test_geojson_without_a_coordinate_system_is_warned_of():
    net = wm.read("town.inp")
    assert not wm.info(net).save("placed.geojson")
    net.crs = ""
    with pytest.warns(wm.WatermainWarning, match="no coordinate system"):
        wm.info(net).save("r.geojson")
    wm.write(net, "bare.inp")
    (said,) = json.loads(done("info bare.inp --out r.geojson --json").stdout)["warnings"]
    assert "no coordinate system" in said
