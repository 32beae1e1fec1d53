"""The server's guards."""

import socket

import pytest

import watermain as wm
from tests.browser import workbench
from tests.networks import town


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    wm.write(town(9, 4), folder / "town.inp")
    (folder / "private.csv").write_text("id\nSECRET\n")
    with workbench(folder, "town.inp") as client:
        yield client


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
    for method, path in (
        ("POST", "/api/state"),
        ("GET", "/app.js"),
        ("GET", "/news"),
        ("PUT", "/upload?name=a.csv"),
    ):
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
    with workbench(tmp_path, "a.inp", "--encoding", "cp1250") as client:
        client.upload("v.csv", "link,node\nP1,Erdősor\n".encode("cp1250"))
        assert "result" in client.study("segments", {"valves": "v.csv"})
        client.upload("b.inp", text.replace("Erdősor", "Вода").encode("cp1251"))
        assert "is unknown" in client.call("open_upload", name="b.inp", encoding="x")["error"]
        client.call("open_upload", name="b.inp", encoding="cp1251")
        client.call("set_value", kind="node", id="Вода", column="elevation_m", text="12")
        for name in "c.gpkg", "c.inp":
            client.call("save", name=name)
    assert "Вода".encode("cp1251") in (tmp_path / "c.inp").read_bytes()
    assert wm.read(tmp_path / "c.inp", encoding="cp1251").junctions["elevation_m"].iloc[0] < 10
