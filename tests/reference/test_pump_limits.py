import pytest

import watermain as wm
from tests import epanet


@pytest.mark.parametrize("form", ["timetable", "triggers"])
def test_a_planned_pump_stays_on_its_curve_and_its_bypass_moves_with_it(data, form):
    net = wm.read(data / "epanet" / "Net3.inp")
    net.options.demand_multiplier = 1.15  # so that the river cannot do it by gravity
    planned = wm.schedule(net, form=form, max_starts=1).network
    planned.times.report_step_s = 300
    heads, flows = epanet.run(planned)
    tanks = heads[net.tanks.index]
    assert (tanks.iloc[-1] >= tanks.iloc[0]).all()
    for id, curve in net.pumps["curve"].items():
        assert 0 < flows[id].max() <= 1.001 * net.curves[curve][-1][0]
    assert ((flows["335"] > 0) == (flows["330"] == 0)).all()
