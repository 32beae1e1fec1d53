"""The server's guards, and every study through its form."""

import json
import socket
import time
from http.client import HTTPConnection
from urllib.parse import quote, urlsplit

import pytest
from numpy.random import default_rng

import watermain as wm
from tests.browser import workbench
from tests.maps import lines
from tests.networks import town
from tests.studies.test_sizing import CATALOGUE
from tests.twins import readings

NET = town(9, 4, devices=["ISO", "ISO"], hours=3)
NET.add_reservoir("Well", head_m=20, x=400, y=0)
NET.add_pump("Pump", "Well", "J3-3", curve="lift")
NET.curves["lift"] = [(5, 42)]
FILES = {
    "pipes.csv": CATALOGUE.to_csv(index=False),
    "pumps.csv": "pump,flow_lps,head_m,efficiency\nA,0,60,0.1\nA,5,42,0.7\nA,10,5,0.4",
    "loggers.csv": readings(NET, ["J1-1", "J2-3"], default_rng(0)).to_csv(index=False),
    "mains.geojson": json.dumps(lines([(0, 0), (9, 0)], [(9.2, 0), (20, 0)])),
}
TYPED = {
    "plan": {"required_flow": "90", "catalogue": "pipes.csv", "budget": "9000", "time_limit": "2"},
    "cost": {"catalogue": "pipes.csv"},
    "shutdown": {"link": "main"},
    "system_curve": {"pump": "Pump"},
    "select_pump": {"pump": "Pump", "catalogue": "pumps.csv", "tolerance": "60"},
    "schedule": {"time_limit": "0.5"},
    "place_valves": {"add": "1"},
    "size_pipes": {"catalogue": "pipes.csv", "min_pressure": "20", "pipes": "main", "front": False},
    "size_tank": {"tank": "T"},
    "surge": {"duration": "2", "trip": "Pump", "draw": "J1-1=2 J2-2=1"},
    "quality": {"kind": "sources", "duration": "6h"},
    "calibrate": {"measurements": "loggers.csv"},
    "place_sensors": {"count": "2"},
    "demands": {"total": "5"},
    "build": {"pipes": "mains.geojson"},
}


class Client:
    def __init__(self, address, folder):
        self.host, self.folder = urlsplit(address).netloc, folder

    def send(self, method, path, body=None, **headers):
        connection = HTTPConnection(self.host, timeout=200)
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read()

    def call(self, call, **values):
        status, body = self.send("POST", f"/api/{call}", json.dumps(values))
        assert status == 200
        return json.loads(body)

    def upload(self, name, text):
        return json.loads(self.send("PUT", f"/upload?name={quote(name)}", text)[1])

    def study(self, name, typed):
        assert self.call("run", name=name, typed=typed) == {"answer": None}
        while (report := self.call("progress")["answer"])["is_running"]:
            time.sleep(0.02)
        return report["outcome"]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    wm.write(NET, folder / "town.inp")
    (folder / "private.csv").write_text("id\nSECRET\n")
    with workbench(folder, "town.inp") as address:
        yield Client(address, folder)


def test_every_study_runs_from_its_form_and_can_be_shown(client):
    for name, text in FILES.items():
        client.upload(name, text)
    names = [study["name"] for study in client.call("studies")["answer"]]
    assert set(names) >= {*TYPED, "route", "cost", "check", "reduce", "hydrants"}
    for name in names:
        outcome = client.study(name, TYPED.get(name, {}))
        assert outcome.keys() == {"result"}, name
        number, contents = outcome["result"], client.call("contents")["answer"]
        assert client.call("results")["answer"][0]["number"] == number
        for key, *_ in contents["fields"]:
            if key.startswith((f"{number}/", "model/" if name == "info" else "-")):
                assert client.call("legend", key=key)["answer"]["label"]
                assert (
                    client.send("POST", "/api/values", json.dumps({"key": key, "time_s": 0}))[0]
                    == 200
                )
        for key, *_ in contents["tables"]:
            if key.startswith(f"{number}/"):
                assert client.call("table", key=key, asked={}, selected=None, time_s=0)["answer"][
                    "rows"
                ]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_sites_are_refused(client, headers):
    for method, path in ("POST", "/api/state"), ("GET", "/app.js"), ("PUT", "/upload?name=a.csv"):
        assert client.send(method, path, None if method == "GET" else "{}", **headers)[0] == 403


def test_no_other_file_can_be_read_or_replaced(client):
    private = client.folder / "private.csv"
    for path in str(private), f"../../..{private}":
        assert (
            "Only files that you have chosen" in client.study("hydrants", {"listed": path})["error"]
        )
    assert (
        client.send("GET", "/../server.py")[0] == client.send("GET", "/%2e%2e/server.py")[0] == 403
    )
    assert "without a folder" in client.call("open_upload", name=str(private))["error"]
    assert "without a folder" in client.upload("../town.inp", "x")["error"]
    assert "no known kind" in client.upload("layer.vrt", "x")["error"]
    assert "without a folder" in client.call("save", name="../town.inp")["error"]
    (client.folder / "other.inp").write_text("kept")
    assert "already" in client.call("save", name="other.inp")["error"]
    assert (client.folder / "other.inp").read_text() == "kept"


def test_an_oversized_upload_is_refused_before_it_is_sent(client):
    with socket.create_connection(tuple(client.host.split(":")), 20) as line:
        line.sendall(
            f"PUT /upload?name=a.inp HTTP/1.1\r\nHost: {client.host}\r\nContent-Length: 300000000\r\n\r\n".encode()
        )
        assert line.recv(100).startswith(b"HTTP/1.1 400")


def test_a_form_says_what_it_lacks(client):
    assert client.call("run", name="shutdown", typed={})["error"] == "Link is needed. Fill it in."
    assert "whole number" in client.call("run", name="reinforce", typed={"top": "few"})["error"]


def test_a_code_page_is_read_and_kept(tmp_path):
    text = "[JUNCTIONS]\nErdősor 10 8\n[RESERVOIRS]\nR 60\n[PIPES]\nP1 R Erdősor 600 100 120\n[END]"
    (tmp_path / "a.inp").write_bytes(text.encode("cp1250"))
    with workbench(tmp_path, "a.inp", "--encoding", "cp1250") as address:
        client = Client(address, tmp_path)
        client.upload("v.csv", "link,node\nP1,Erdősor\n".encode("cp1250"))
        assert "result" in client.study("segments", {"valves": "v.csv"})
        client.upload("b.inp", text.replace("Erdősor", "Вода").encode("cp1251"))
        assert "is unknown" in client.call("open_upload", name="b.inp", encoding="x")["error"]
        client.call("open_upload", name="b.inp", encoding="cp1251")
        client.call("set_value", kind="node", id="Вода", column="elevation_m", text="12")
        client.call("merge_scenario")
        for name in "c.gpkg", "c.inp":
            client.call("save", name=name)
    assert "Вода".encode("cp1251") in (tmp_path / "c.inp").read_bytes()
    assert wm.read(tmp_path / "c.inp", encoding="cp1251").junctions["elevation_m"].iloc[0] < 10
