"""Water quality on public models, against EPANET 2.3.5 at a step of one minute."""

import numpy as np
import pytest

import watermain as wm
from tests import epanet
from tests.reference_data import thorough

WITH_CHLORINE = [
    "example1",
    "example1_2comp",
    "example1_LIFO",
    "example2",
    "Net2",
    "net2-cl2",
    "net3-bio",
    "NYT",
]
WITH_CHLORINE += [
    "Jilin-including-water-quality",
    "Modified-New-York-Tunnels-including-water-quality",
    "FFCL-1",
    "NPCL-1",
]


@pytest.mark.parametrize("name", ["Net2", "Net3", thorough("ky4"), "L-TOWN"])
def test_age_and_shares(data, name):
    net = wm.read(path := data / "epanet" / f"{name}.inp")
    ages = wm.quality(net, "age", duration_s="48h").age_h
    assert epanet.share_within(ages, epanet.quality(path, "age", hours=48), 0.5) >= 0.98
    for id, shares in wm.quality(net, "sources", duration_s="48h").share_percent.items():
        assert (
            epanet.share_within(shares, epanet.quality(path, "trace", trace=id, hours=48), 2)
            >= 0.98
        )


@pytest.mark.parametrize("name", WITH_CHLORINE)
def test_chlorine(data, name):
    result = wm.quality(wm.read(path := data / "epanet" / f"{name}.inp"))
    assert epanet.share_within(result.concentration, epanet.quality(path, "chemical"), 0.02) >= 0.98
    assert result.summary["balance_error_percent"] < 0.1


def test_a_tank_at_rest_decays_where_epanet_leaves_it_fresh(data):
    tank = wm.quality(wm.read(data / "epanet" / "batch-nh2cl.inp")).concentration["1"]
    assert tank.to_numpy() == pytest.approx(np.exp(-tank.index.to_numpy() / 86400))
