import openpyxl
import pandas as pd
import pytest

import watermain as wm
from watermain._formats.tables import Table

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
