import shutil
from functools import cache

import pytest
import typer

import watermain as wm
from tests.maps import UTM
from tests.networks import town

COMMANDS = cache(typer.main.get_command)


@pytest.fixture(autouse=True)
def commands_built_once(monkeypatch):
    """Typer's runner would build every command anew for each call."""
    monkeypatch.setattr("typer.testing._get_command", COMMANDS)


@pytest.fixture(scope="session")
def town_file(tmp_path_factory):
    net = town(3, devices=["pump", "ISO", "ISO"], hours=4)
    net.crs, net.vertices["main"] = UTM, [(-100.0, 10.0), (-60.0, 30.0), (-20.0, 5.0)]
    wm.write(net, path := tmp_path_factory.mktemp("town") / "town.inp")
    return path


@pytest.fixture(autouse=True)
def folder(town_file, tmp_path, monkeypatch):
    """The working folder, with a town in it. No output is on record yet."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    shutil.copy(town_file, folder)
    return folder
