import csv
import json
import re

import openpyxl
import pytest
from pytest import approx

import watermain as wm
from tests.networks import ONE_PIPE, PIPE, parse, town
from watermain._views.display import Display

FORMULA, MARKUP = "=1+1", "</script><img/src=x>"


@pytest.fixture(scope="module")
def awkward():
    net = town(9, 4, devices=["pump", "ISO"], hours=3)
    net.title = MARKUP
    for n, id in enumerate((FORMULA, MARKUP)):
        net.add_junction(id, elevation_m=35, demand_lps=1, x=500 + 50 * n, y=0)
        net.add_pipe(id, "J3-0", id, **PIPE)
    net.add_junction("Island", elevation_m=0)
    return net


def test_json_has_null_for_what_does_not_exist(awkward, tmp_path):
    wm.solve(awkward).save(path := tmp_path / "r.json")
    document = json.loads(path.read_text())
    assert list(document) == ["study", "summary", "tables", "warnings"]
    assert {row["id"]: row["pressure_m"] for row in document["tables"]["nodes"]}["Island"] is None


def test_ids_stay_text_in_spreadsheets(awkward, tmp_path):
    run = wm.simulate(awkward)
    run.save(tmp_path / "r.xlsx")
    run.save(tmp_path / "r.csv")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value == FORMULA]
    assert len(cells) >= 4
    assert {cell.data_type for cell in cells} == {"s"}
    with (tmp_path / "r-head_m.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[1][f"'{FORMULA}"]) == approx(run.head_m[FORMULA][3600])


@pytest.mark.parametrize(
    "study", [wm.info, wm.solve, wm.simulate, wm.sensitivity, wm.hydrants, wm.reinforce]
)
def test_reports_stand_alone_and_keep_text_as_text(study, awkward, tmp_path):
    study(awkward).save(path := tmp_path / "r.html")
    page = path.read_text("utf-8")
    assert MARKUP not in page
    assert "&lt;/script&gt;" in page
    assert "Bokeh.embed" in page or "embed_items" in page
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=\"http", page)


@pytest.mark.parametrize("study", [wm.info, wm.solve, wm.simulate, wm.sensitivity, wm.hydrants])
def test_reports_need_no_coordinates(study, tmp_path):
    study(parse(ONE_PIPE)).save(path := tmp_path / "r.html", units="us")
    assert re.search(r'class="answer">[^<]+\.</p>', path.read_text("utf-8"))


def test_units_follow_the_file_unless_told():
    net = parse(ONE_PIPE, "GPM")
    assert Display(net, None).amount("min_pressure_m", 14.069) == "20.0 psi"
    assert Display(net, None).amount("length_m", 30.48) == "100.0 ft"
    assert Display(net, "si").amount("flow_lps", 31.5) == "31.5 L/s"
