import pytest

import watermain as wm
from tests.maps import UTM
from tests.networks import town


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working folder, with a town in it. No output is on record yet."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    (folder := tmp_path / "work").mkdir()
    monkeypatch.chdir(folder)
    net = town(3, devices=["pump", "ISO", "ISO"], hours=4)
    net.crs, net.vertices["main"] = UTM, [(-100.0, 10.0), (-60.0, 30.0), (-20.0, 5.0)]
    wm.write(net, "town.inp")
    return folder
