import openpyxl
import pandas as pd
import pytest

import watermain as wm
from watermain._formats.remarks import gathering_remarks
from watermain._formats.tables import Table
from watermain._studies.catalogue import read_catalogue

COLUMNS = {"id": ("node",), "flow_lps": ()}


def contents(source):
    table = Table(source, COLUMNS)
    return table.read("id", str), table.numbers("flow_lps").tolist()


@pytest.mark.parametrize(
    "saved",
    [
        "id,flow_lps\n007,1.5\nMühle,1200\n".encode(),
        "ID;Flow (Lps)\r\n007;1,5\r\n;\r\nMühle;1.200\r\n".encode("cp1252"),
        "Survey, spring\n\nnode\tflow_lps\tnote\n007\t1.5\t\nMühle\t1200\tx".encode("utf-16"),
        'sep=,\nflow_lps, id\n"1.5", "007"\n"1,200.0", Mühle\n\n'.encode("utf-8-sig"),
    ],
)
def test_tables_as_people_save_them(saved, tmp_path):
    (path := tmp_path / "t.csv").write_bytes(saved)
    assert contents(path) == (["007", "Mühle"], [1.5, 1200])


def test_workbooks_and_frames(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet()
    for row in ["Title"], [], [None, "id", "flow_lps"], [None, 12, 1.5]:
        sheet.append(row)
    book.save(path := tmp_path / "t.xlsx")
    frame = pd.DataFrame({"id": [12], "flow_lps": [1.5]})
    assert contents(path) == contents(frame) == contents(frame.set_index("id")) == (["12"], [1.5])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a,b\n1,2", "headings id and flow_lps"),
        ("id,flow_lps\n", "no rows"),
        ("id,flow_lps\nA,1\nB,lots", "line 3.*'lots'"),
        ("id,flow_lps\nA,1,5", "line 2.*more cells"),
        ("id;flow_lps\nA;1,200", "decimals or thousands"),
    ],
)
def test_faults_are_named(text, complaint, tmp_path):
    (path := tmp_path / "t.csv").write_text(text)
    with pytest.raises(wm.InputError, match=complaint):
        contents(path)


def times(*cells):
    table = Table(pd.DataFrame({"time": cells}), {"time": ()})
    return [f"{time:%Y-%m-%d %H:%M}" for time in table.times("time")[0]]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-03-04 23:00", "2024-03-05T00:00:00+01:00"),
        ("4.3.2024 23:00", "05.03.24"),
        ("2024. 03. 04. 23:00", "2024/3/4 24:00"),
        ("03/04/2024 11:00 PM", "03/05/2024 12:00 AM"),
        ("04/03/2024 23:00", "05/03/2024 0:00"),
        ("Mon 4 March 2024, 23:00", "Mar 5, 2024"),
        ("45355.958333", "20240305"),
    ],
)
def test_dates_as_people_write_them(cells):
    assert times(*cells) == ["2024-03-04 23:00", "2024-03-05 00:00"]


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [(("01/02/2024", "01/03/2024"), "day or the month"), (("2024-02-30",), "line 2.*Give a date")],
)
def test_doubtful_dates_are_refused(cells, complaint):
    with pytest.raises(wm.InputError, match=complaint):
        times(*cells)


def test_text_that_was_guarded_from_a_spreadsheet(tmp_path):
    (path := tmp_path / "t.csv").write_text('id,flow_lps\n\'=A1,1\n"=""007""",2\n')
    assert contents(path) == (["=A1", "007"], [1, 2])


def test_decimal_commas_in_one_column_explain_the_points_in_another(tmp_path):
    (tmp_path / "t.csv").write_text("a;b\n3.600;47,75\n7.200;48\n")
    assert Table(tmp_path / "t.csv", {"a": ()}).numbers("a").tolist() == [3600, 7200]


def catalogue(text, tmp_path):
    (path := tmp_path / "t.csv").write_text(text, "utf-8")
    with gathering_remarks():
        return read_catalogue(path)[["diameter_mm", "cost_per_m"]].to_numpy().ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "diameter,cost\nin,$/ft\n4,30.48\n6,60.96",
        "Diameter (in),Price per ft\n4,30.48\n6,60.96",
        'diameter_mm,cost_per_m\n101.6 mm,€100\n"6""",200 €/m',
        "diameter_mm,cost_per_m\n-,-\n１０１．６,100\n152.4,200\nTotal,300\nAverage,150",
    ],
)
def test_units_and_totals_in_a_catalogue(text, tmp_path):
    assert catalogue(text, tmp_path) == pytest.approx([101.6, 100, 152.4, 200])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("diameter_mm,cost_per_m\nin,\n4,30", "another unit than in"),
        ("diameter,cost\nl/s,€\n4,30", "does not fit diameter_mm"),
        ("diameter,cost\n4 in,30\n6,40", "line 3.*Give its unit"),
        ("diameter,cost\n100,30 €\n150,$40", "one currency"),
        ("diameter,cost\n100,3k", "line 2.*'3k'"),
        ("diameter,cost,roughness\n100,30,#REF!", "line 2.*'#REF!'"),
        ("diameter;cost\n100;950\n150;1.200", "point in 1.200 may mark"),
    ],
)
def test_doubts_in_a_catalogue_are_refused(text, complaint, tmp_path):
    with pytest.raises(wm.InputError, match=complaint):
        catalogue(text, tmp_path)


@pytest.mark.parametrize(
    ("ids", "flows", "kept"),
    [
        ("A B Total", "1 2 3", "A B"),
        ("A B Subtotal C Subtotal Total", "1 2 3 4 4 7", "A B C"),
        ("A Total Max B", "1 5 2 9", "A Total Max B"),
        ("A B P-MAX", "1 2 2", "A B P-MAX"),
        ("M 1 2", "1 1 2", "M 1 2"),
    ],
)
def test_only_true_totals_are_left_out(ids, flows, kept):
    with gathering_remarks() as said:
        assert (
            contents(pd.DataFrame({"id": ids.split(), "flow_lps": flows.split()}))[0]
            == kept.split()
        )
    assert bool(said) == (ids != kept)


def test_nodes_may_be_named_like_units():
    table = Table(pd.DataFrame({"link": ["L", "1"], "node": ["M", "2"]}), {"link": (), "node": ()})
    assert table.cells("node") == ["M", "2"]


def test_a_remark_that_nothing_gathers_is_a_warning():
    with pytest.warns(wm.WatermainWarning, match="left out: line 3"):
        contents(pd.DataFrame({"id": ["A", "Total"], "flow_lps": [1, 1]}))
