"""Code pages: reading them, saying so, and writing them back."""

import json
import random
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely

import watermain as wm
from tests.epanet import Epanet
from tests.files import done, refused
from tests.manual.names import all_commands
from watermain._formats.gis.layers import LINES, read_layer
from watermain._formats.remarks import gathering_remarks
from watermain._formats.text import decode

pytestmark = pytest.mark.filterwarnings("ignore::watermain.WatermainWarning")

# The last two have bytes that look like \ and [, and 水源 in GBK is valid UTF-8.
NAMES = {
    "cp1250": "Erdősor",
    "cp1251": "Водозабор",
    "gbk": "水源",
    "cp932": "ソー表",
    "big5": "許功",
}
WESTERN = ["Straße", "Peña", "é", "Ø100", "São_João", "20°C", "m³", "€5", "„Fuß“", "ÉÉÉ", "Œuvre"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model(name, comment=""):
    return f"""[JUNCTIONS]\n{name} 10 8 ;{comment}\n[RESERVOIRS]\nR 60
[PIPES]\nP1 R {name} 600 100 120\n[OPTIONS]\nUnits LPS\n[END]\n"""


def save(text, encoding, path="a.inp"):
    Path(path).write_bytes(text.encode(encoding))
    return path


def test_unicode_and_western_text_need_no_option():
    chance = random.Random(1)
    for _ in range(2000):
        encoding = chance.choice("utf-8 utf-8-sig utf-16 utf-32 utf-16-le utf-16-be cp1252".split())  # noqa: SIM905
        words = WESTERN + [*NAMES.values(), "😀"] * (encoding != "cp1252")
        start = chance.choice(["id\n", "BM1,", "[TITLE]\n", "ID3;1,5\n"])
        text = start + " ".join(chance.choices(words, k=chance.randint(1, 3))) + "\n"
        with gathering_remarks() as remarks:
            padding = chance.choice([b"", b"\0" * 500])
            assert decode(text.encode(encoding) + padding, "t.csv")[0] == text
        assert bool(remarks) == (not encoding.startswith("utf-8"))


def test_a_guess_is_warned_of_and_keeps_every_byte():
    for encoding in "cp1250", "cp1251", "cp932":
        net = wm.read(save(model(NAMES[encoding]), encoding))
        assert "not UTF-8" in net.warnings[0] and "`encoding`" in wm.solve(net).warnings[0]
        wm.write(net, "b.inp")
        assert NAMES[encoding].encode(encoding) in Path("b.inp").read_bytes()


def test_the_reported_file(data):
    net = wm.read(data / "faults" / "names-in-cp1250.inp", encoding="cp1250")
    assert (list(net.junctions.index), net.warnings) == (["Erdősor"], [])


@pytest.mark.parametrize(("encoding", "name"), NAMES.items())
def test_a_code_page_is_kept(encoding, name):
    save(model(name), encoding)
    answer = json.loads(done(f"solve a.inp --encoding {encoding} --json").stdout)
    assert (answer["tables"]["nodes"][0]["id"], answer["warnings"]) == (name, [])
    wm.write(wm.read("a.inp", encoding=encoding), "b.inp")
    with Epanet("b.inp") as peer:
        assert peer.nodes[0].encode(errors="surrogateescape") == name.encode(encoding)


@pytest.mark.parametrize("project", ["p.gpkg", "p.xlsx"])
def test_it_is_kept_through_projects_scenarios_and_studies(project):
    save(model("Erdősor"), "cp1250")
    done(
        f"demands a.inp --total 5 --encoding cp1250 --save {project} --save-scenario low",
        f"scenario add {project} high --set options.demand_multiplier=2",
        f"convert {project} b.inp --scenario high",
        f"reduce {project} --scenario low --save c.inp",
    )
    for path in "b.inp", "c.inp":
        assert "Erdősor".encode("cp1250") in Path(path).read_bytes()
    done(f"convert {project} b.inp --out-encoding utf-8")
    assert "Erdősor" in Path("b.inp").read_text("utf-8")


def test_every_command_but_the_demo_takes_the_option():
    lacking = [n for n, c in all_commands() if "encoding" not in [p.name for p in c.params]]
    assert lacking == ["demo"]


@pytest.mark.parametrize(
    "encodings", [("cp1250", "utf-8-sig"), ("utf-8-sig", "cp1250"), ("cp1250", "utf-16")]
)
def test_one_name_for_a_mix_of_files(encodings):
    save(model("Erdősor"), encodings[0])
    save("link,node\nP1,Erdősor\n", encodings[1], "v.csv")
    with wm.text_encoding("cp1250"):
        assert wm.segments(wm.read("a.inp"), valves="v.csv").summary["valves"] == 1
        runs = wm.batch("segments", ["a.inp"] * 3, options={"valves": "v.csv"}, threads=2).runs
    assert runs["error"].tolist() == [""] * 3


def test_a_wrong_name_is_refused():
    save(model("Erdősor").replace("\n", "\r\n"), "cp1250")
    refused("info a.inp --encoding utf-8", "line 2")
    for name in "klingon", "hex", "":
        refused(f"info a.inp --encoding '{name}'", "is unknown")
    with pytest.raises(wm.InputError, match="is unknown"):
        wm.write(wm.read("a.inp"), "b.inp", encoding="klingon")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-16", "Вода"), ("cp1250", "Вода"), ("shift_jis", "¥"), ("iso2022_jp", "水")],
)
def test_what_would_be_lost_is_written_as_utf8(encoding, name):
    net = wm.read(save(model(name), "utf-16"))
    assert wm.write(net, "b.inp") == []
    notes = wm.write(net, "b.inp", encoding=encoding)
    assert ("cannot hold" in "".join(notes)) == (encoding != "utf-16")
    assert name in Path("b.inp").read_text("utf-8")


@pytest.mark.parametrize(
    ("encoding", "name", "is_kept"),
    [
        ("cp1251", "ж" * 31, True),
        ("gbk", "水" * 15, True),
        ("gbk", "水" * 16, False),
        ("gb18030", "ß" * 8, False),
    ],
)
def test_limits_count_the_written_bytes(encoding, name, is_kept):
    wm.write(wm.read(save(model(name, name * 80), "utf-8")), "b.inp", encoding=encoding)
    with Epanet("b.inp") as peer:
        assert (peer.nodes[0].encode(errors="surrogateescape") == name.encode(encoding)) == is_kept
    assert max(map(len, Path("b.inp").read_bytes().splitlines())) < 1024
    assert wm.read("b.inp", encoding=encoding).junctions.index[0] == name


def test_an_earlier_output_in_a_code_page_is_known(monkeypatch):
    save(model("ソー表"), "cp932")
    for state in "one", "another":
        monkeypatch.setenv("XDG_STATE_HOME", str(Path(state).resolve()))
        done("convert a.inp b.inp --encoding cp932")


@pytest.mark.parametrize("path", ["m.shp", "m.zip"])
@pytest.mark.parametrize(("encoding", "name"), [*NAMES.items(), ("utf-8", "Вода")])
def test_a_shapefile_without_a_code_page(path, encoding, name):
    shapes = shapely.to_wkb([shapely.LineString([(0, 0), (9, 0)])] * 2)
    columns = [np.array([name, None], object), np.array([1.5, 2])]
    pyogrio.raw.write("m.shp", shapes, columns, [name[:2], "dn"], geometry_type="LineString", crs="EPSG:32633", encoding=encoding)  # fmt: skip

    def read(named):
        with zipfile.ZipFile("m.zip", "w") as archive:
            for part in {*Path().iterdir()} - {Path("m.zip")}:
                archive.write(part)
        with wm.text_encoding(named):
            return read_layer(path, (LINES,)).attributes.fillna("").to_dict("list")

    assert read("cp1253") == {name[:2]: [name, ""], "dn": [1.5, 2]}  # as it declares
    Path("m.cpg").unlink()
    assert read(None if encoding == "utf-8" else encoding) == {name[:2]: [name, ""], "dn": [1.5, 2]}


@pytest.mark.parametrize(("encoding", "name"), NAMES.items())
def test_a_drawing_without_a_code_page(encoding, name):
    line = f"0 LINE 8 {name} 10 0 20 0 11 9 21 0"
    save("\n".join(f"0 SECTION 2 ENTITIES {line} 0 ENDSEC 0 EOF ".split(" ")), encoding, "m.dxf")
    with wm.text_encoding(encoding):
        assert read_layer("m.dxf", (LINES,)).attributes["layer"].tolist() == [name]
