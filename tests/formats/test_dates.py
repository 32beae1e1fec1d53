import pandas as pd
import pytest

import watermain as wm
from watermain._formats.dates import parse_times


@pytest.mark.parametrize(
    ("cell", "meant"),
    [
        ("2024-05-31T13:05:09.6", "2024-05-31 13:05:10"),
        ("Friday, 31st May 2024, 1:05 p.m.", "2024-05-31 13:05"),
        ("31-May-24 12:30 AM", "2024-05-31 00:30"),
        ("05/31/2024 24:00", "2024-06-01"),
        ("01.05.24", "2024-05-01"),
        ("May-24", "2024-05-01"),
        ("1. Januar 2024", "2024-01-01"),
        ("20240531 7:00", "2024-05-31 07:00"),
        ("2024-05-31 0,25", "2024-05-31 06:00"),
        ("45443 7:00", "2024-05-31 07:00"),
        ("2024-05-31 13:00Z", "2024-05-31 13:00"),
        ("2024-02-30", "NaT"),
        ("2024-05-31 25:00", "NaT"),
        ("13:00", "NaT"),
        ("", "NaT"),
    ],
)
def test_a_date_is_read_as_people_mean_it(cell, meant):
    assert str(parse_times([cell])[0][0]) == str(pd.Timestamp(meant))


def test_an_ambiguous_date_is_refused():
    with pytest.raises(wm.InputError, match="the day or the month may come first"):
        parse_times(["01/02/2024", "01/03/2024"])


@pytest.mark.parametrize("start", ["2024-03-31", "2024-10-27"])
def test_readings_keep_their_distance_across_a_change_of_the_clocks(start):
    net = wm.demo_town()
    times = pd.date_range(start, periods=6, freq="h", tz="Europe/Berlin")
    readings = pd.DataFrame({"time": [t.isoformat() for t in times], "T100 pressure_m": 30.0})
    found = wm.calibrate(net, readings.iloc[::-1], adjust="demand").residuals
    assert found["time_s"].sort_values().diff().dropna().tolist() == [3600] * 5


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
def test_patterns_follow_the_local_clock_and_its_change_is_no_gap(start):
    net = wm.demo_town()
    times = pd.date_range(start, periods=14 * 24, freq="h", tz="Europe/Berlin")
    flows = {f"{net.reservoirs.index[0]} flow_lps": 10.0 + (times.hour == 7)}
    found = wm.demands(net, production=pd.DataFrame({"time": times.astype(str), **flows}))
    factors = found.daily.set_index("hour")["factor"]
    assert factors[7] / factors.drop(7).max() == pytest.approx(1.1, abs=0.002)
    assert found.summary["gaps"] == 0
