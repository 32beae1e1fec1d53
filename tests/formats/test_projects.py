"""Project files and workbooks hold a whole network, and survive edits and failures."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely

import watermain as wm
from tests.maps import UTM, full_network
from tests.networks import ONE_PIPE, assert_same_network, parse, town
from watermain._formats.gis.layers import Layer, write_layer
from watermain._formats.project import geopackage
from watermain._formats.project.stored import FORMAT_VERSION, to_tables

ENDINGS = [".gpkg", ".xlsx"]


@pytest.fixture
def project(tmp_path):
    wm.write(full_network(), path := tmp_path / "Mühle 1.gpkg")
    return path


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("make", [full_network, lambda: parse(ONE_PIPE), wm.Network])
def test_nothing_is_lost(make, ending, tmp_path):
    net = make()
    path = tmp_path / f"net{ending}"
    assert wm.write(net, path) == []
    again = wm.read(path)
    assert_same_network(again, net)
    assert again.pipes.dtypes.iloc[15:].equals(net.pipes.dtypes.iloc[15:])


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_each_version_open_whole(version, ending):
    assert_same_network(
        wm.read(Path(__file__).parent / "projects" / f"version-{version}{ending}"), full_network()
    )


def test_a_gis_sees_points_and_lines_in_their_system(project):
    meta, _, shapes, columns = pyogrio.raw.read(project, layer="pipes")
    assert (meta["crs"], meta["geometry_type"]) == (UTM, "LineString")
    main = shapely.from_wkb(shapes[list(columns[0]).index("main")])
    assert list(main.coords)[:2] == [(-150, 0), (-80.5, 10.25)]


def test_edits_made_in_a_gis_are_read_and_added_layers_stay(project):
    execute(project, "update pipes set diameter_mm = 77, minor_loss = null where id = 'main'")
    write_layer(project, "notes", Layer(pd.DataFrame({"text": ["mine"]})))
    net = wm.read(project)
    assert net.pipes.loc["main", ["diameter_mm", "minor_loss"]].tolist() == [77, 0]
    wm.write(net, project)
    assert execute(project, "select text from notes") == [("mine",)]
    assert_same_network(wm.read(project), net)


def test_a_newer_version_is_refused(project):
    execute(project, f"update watermain set value = '{FORMAT_VERSION + 1}' where name = 'version'")
    with pytest.raises(wm.InputError, match=r"newer watermain.*Upgrade"):
        wm.read(project)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left")])
def test_a_failed_save_leaves_the_old_file_whole(project, failure, monkeypatch):
    before = project.read_bytes()

    def fail_late(path, name, *rest):
        write_layer(path, name, *rest)
        if name == "pumps":
            raise failure

    monkeypatch.setattr(geopackage, "write_layer", fail_late)
    with pytest.raises((KeyboardInterrupt, wm.InputError)):
        wm.write(parse(ONE_PIPE), project)
    assert project.read_bytes() == before
    assert list(project.parent.iterdir()) == [project]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "cannot be read"),
        (lambda path: path.write_text("<html>"), "not a .gpkg"),
        (
            lambda path: (
                execute(path, "delete from gpkg_contents where table_name = 'watermain'")
                + execute(path, "drop table watermain")
            ),
            "use `build`",
        ),
    ],
)
def test_spoiled_files_are_named(project, spoil, message):
    spoil(project)
    with pytest.raises(wm.InputError, match=message):
        wm.read(project)


def test_an_unsound_network_can_be_saved_but_not_studied(tmp_path):
    net = parse(ONE_PIPE)
    net.junctions["elevation_m"] = np.nan
    wm.write(net, path := tmp_path / "draft.gpkg")
    with pytest.raises(wm.InputError, match="Junction A has no elevation_m"):
        wm.solve(wm.read(path))


def test_a_workbook_as_people_edit_it(tmp_path):
    wm.write(parse(ONE_PIPE), path := tmp_path / "net.xlsx")
    book = openpyxl.load_workbook(path)
    book["junctions"].append([12, "7,5"])
    book["pipes"].append([])
    book["pipes"].append([13, "A", 12, 50, 80, 110, None, "Closed", "yes"])
    book["pipes"].insert_rows(1)
    book["pipes"]["A1"], book["pipes"]["E2"] = "Mains, checked in May", "Diameter_mm"
    book.save(path)
    net = wm.read(path)
    assert net.junctions.loc["12", "elevation_m"] == 7.5
    assert net.pipes.loc["13", ["to_node", "diameter_mm", "status", "check_valve"]].tolist() == [
        "12",
        80,
        "closed",
        True,
    ]
    book["pipes"]["D3"] = "long"
    book.save(path)
    with pytest.raises(wm.InputError, match=r"line 3.*length_m 'long'"):
        wm.read(path)


def test_a_total_is_no_junction_and_an_error_is_no_silent_zero(tmp_path):
    wm.write(parse(ONE_PIPE), path := tmp_path / "net.xlsx")
    book = openpyxl.load_workbook(path)
    book["junctions"]["C2"] = "#DIV/0!"
    book.save(path)
    assert "junctions has errors in C2" in wm.read(path).warnings[0]
    book["junctions"].append(["Total", 7, 1])
    book.save(path)
    with pytest.raises(wm.InputError, match="is a total"):
        wm.read(path)


def test_an_epanet_file_says_what_it_leaves_out(tmp_path):
    with pytest.warns(wm.WatermainWarning):
        said = " ".join(wm.write(full_network(), tmp_path / "net.inp"))
    assert "keeps these columns: material" in said
    assert "keeps these scenarios: wide and summer" in said
    again = wm.read(tmp_path / "net.inp")
    assert (again.crs, again.junctions["zone"]["J1-1"]) == (UTM, "=North")


@pytest.mark.parametrize("name", ["p.gpkg", "p.xlsx"])
def test_comments_stand_apart_from_their_controls_and_rules(name, tmp_path):
    net, shut = town(1, 3), wm.Action("main", "closed")
    late = wm.Condition("system", "", "time", ">", 3600)
    net.controls = [wm.Control(shut, "time", 60, comment="Night\nwork")]
    net.rules = [wm.Rule("1", ((late,),), (shut,), comment="12")]
    changed = net.copy()
    changed.controls = [wm.Control(shut, "time", 60), wm.Control(shut, "time", 90, comment="New")]
    net.add_scenario("later", changed)
    wm.write(net, tmp_path / name)
    back = wm.read(tmp_path / name)
    assert [item.comment for item in (*back.controls, *back.rules)] == ["Night\nwork", "12"]
    assert [control.comment for control in back.scenario("later").controls] == ["", "New"]
    assert back.scenarios == net.scenarios
    # The first release refuses a value with a key that it does not know.
    assert not any('"comment"' in table.to_csv() for table in to_tables(net).values())
