"""Tables of readings as spreadsheets save them give what the clean table gives."""

import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import watermain as wm
from tests.networks import town
from watermain._formats.measurements import read_measurements
from watermain._formats.remarks import gathering_remarks

KINDS = {"J": "pressure", "K": "pressure", "T": "length"}
BAR_M = 10.2
CLEAN = [(0, "J", "pressure_m", 3 * BAR_M), (3600, "J", "pressure_m", 3.5 * BAR_M)]
CLEAN += [(0, "P", "flow_lps", 10), (3600, "P", "flow_lps", 20)]


@pytest.fixture
def read(tmp_path):
    """The readings as (seconds, id, quantity, value), and what was said of them."""

    def run(source, may_be_elapsed=True):
        if isinstance(source, str):
            (tmp_path / "t.csv").write_text(source, "utf-8")
            source = tmp_path / "t.csv"
        with gathering_remarks() as said:
            rows = read_measurements(source, KINDS, None, may_be_elapsed=may_be_elapsed)
        times = rows["time"] - (
            pd.Timestamp(2024, 3, 14) if rows["time"].dtype.kind == "M" else pd.Timedelta(0)
        )
        values = [approx(value, rel=1e-3) for value in rows["value"]]
        found = zip(times.dt.total_seconds(), rows["id"], rows["quantity"], values, strict=True)
        return sorted(found, key=lambda row: row[1]), " ".join(said)

    return run


def column(heading, times):
    return f"{heading};J\n" + "".join(f"{time};30\n" for time in times.split())


@pytest.mark.parametrize(
    ("heading", "times", "seconds"),
    [
        ("time", "45365 45365.041667 45365.083333", [0, 3600, 7200]),
        ("time", "45365.04 45365.08 45365.13", [3600, 7200, 10800]),
        ("time", "45365,5 45365,75", [43200, 64800]),
        ("time", "45,365.50 45,365.75", [43200, 64800]),
        ("time", "45365.25 45366.25", [21600, 108000]),
        ("time", "45365.5", [43200]),
        ("time", "14/03/2024 15/03/2024", [0, 86400]),
        ("date", "45365 45366", [0, 86400]),
        ("time", "25200 28800 45000", [25200, 28800, 45000]),
        ("time", "45365 48965", [45365, 48965]),
        ("time", "43200.5 46800.5", [43200.5, 46800.5]),
        ("time", "43200 43210 43220", [43200, 43210, 43220]),
        ("time", "43200", [43200]),
        ("time", "0 45365", [0, 45365]),
        ("time_s", "45365 45366", [45365, 45366]),
        ("Time (h)", "0 0,5 30", [0, 1800, 108000]),
        ("time", "0 90min 2:00", [0, 5400, 7200]),
    ],
)
def test_serial_dates_and_elapsed_times(heading, times, seconds, read):
    assert [row[0] for row in read(column(heading, times))[0]] == seconds


@given(
    st.integers(36_526, 55_000), st.sampled_from([60, 300, 900, 3600, 21600]), st.integers(4, 10)
)
def test_serial_dates_give_their_times_back(day, step_s, decimals):
    times = pd.Timestamp(1899, 12, 30) + pd.to_timedelta(
        [86400 * day + n * step_s for n in range(9)], "s"
    )
    table = pd.DataFrame(
        {"time": [f"{day + n * step_s / 86400:.{decimals}f}" for n in range(9)], "J": 30}
    )
    assert (
        read_measurements(table, KINDS, None, may_be_elapsed=True)["time"].tolist()
        == times.tolist()
    )


@pytest.mark.parametrize("clock", ["0.25", "6:00", "05:59:59.999"])
def test_a_serial_date_beside_a_time_of_day(clock, read):
    assert read(f"date,time,J\n45365,{clock},30\n")[0][0][0] == 21600


def test_seconds_that_may_be_meant_otherwise_are_named(read):
    assert "For hours, head it time_h" in read(column("time", "0 1 2"))[1]
    assert "head it date" in read(column("time", "45365 48965"))[1]
    assert not read(column("time", "25200 28800"))[1]


def test_production_needs_dates(read):
    assert read(column("time", "45365 45366"), False)[0][1][0] == 86400
    with pytest.raises(wm.InputError, match="counts from a start"):
        read(column("time", "25200 28800"), False)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("time,J (bar),P [m³/h]\n0,3,36\n3600,3.5,72", ""),
        ("time,J,P\nh,bar,m3/h\n0,3,36\n1,3.5,72", "line 2: This row was read as the units"),
        ("time,J pressure,P flow_lps\n-,[kPa],(L/s)\n0,300,10\n3600,350,20", "units"),
        (
            "time,J,P\ndd.mm.yyyy hh:mm,Pressure (bar),Flow (l/s)\n14.3.2024 0:00,3,10\n14.3.2024 1:00,3.5,20",
            "units",
        ),
        ("time;J;P\n0 s;3 bar;36 m³/h\n3600 s;3,5bar;20 l/s", ""),
        ("time,J (m),P flow_lps\n0,30.6 mH2O,10\n3600,3.5 bar,20 L/s", ""),
        (
            "time,id,quantity,value,unit\n0,J,pressure,3,bar\n3600,J,pressure,350,kPa\n0,P,flow,36,m3/h\n3600,P,flow,20,L/s",
            "",
        ),
        ("time,id,value\n0,J,3 bar\n3600,J,3.5 bar\n0,P,10 l/s\n3600,P,20 l/s", ""),
        (
            "time,id,pressure (bar),flow_lps,battery\n0,J,3,,12\n3600,J,3.5,,12\n0,P,,10,12\n3600,P,,20,12",
            "left out: battery",
        ),
        (
            "time,J (bar),P (l/s)\n0,3,10\n3600,3.5,20\nTotal,6.5,30\nAverage:,3.25,15",
            "left out: lines 4 and 5",
        ),
        ("time,J (bar),P (l/s)\n0,3,10\n3600,3.5,20\n,6.5,30", "left out: line 4"),
        (
            "note,time,J (bar),P (l/s)\nmax,0,3,10\n2 pumps,3600,3.5,20\nSum,,#DIV/0!,30",
            "left out: line 4",
        ),
        (
            "time,J (bar),P (l/s),Total (l/s)\n0,3,10,10\n3600,3.5,20,20",
            "named Total were left out",
        ),
        (
            "time,J (bar),P (l/s)\n0,3,10\n1800,#DIV/0!,#WERT!\n3600,3.5,20",
            "#DIV/0! in the column J (bar), line 3",
        ),
        (
            "time,J (bar),P (l/s)\n0,3,10\n#REF!,9,9\n3600,3.5,20",
            "failed formula were left out: line 3",
        ),
        ("time,J (bar),K,P (l/s)\n0,3,Err:502,10\n3600,3.5,#N/A,20", "column K holds no numbers"),
        ("time,J (bar),P (l/s),J (bar)\n0,3,10,1\n3600,3.5,20,1", "only the first was read"),
    ],
)
def test_untidy_readings_give_the_clean_ones(text, said, read):
    rows, remarks = read(text)
    assert rows == CLEAN
    assert said in remarks and bool(remarks) == bool(said)


def test_a_workbook_with_units_failures_and_totals(read, tmp_path):
    sheet, hours = (book := openpyxl.Workbook()).active, datetime.timedelta(hours=1)
    rows = ["time", "J", "P"], [None, "bar", "l/s"], [0 * hours, 3, 10], [hours, 3.5, 20]
    for row in *rows, [30 * hours, "#DIV/0!", "#VALUE!"], ["Total", 6.5, 30]:
        sheet.append(row)
    book.save(tmp_path / "t.xlsx")
    found, said = read(tmp_path / "t.xlsx")
    assert found == CLEAN
    assert "failed cells in the column J (bar), line 5" in said


def test_other_words_are_no_units():
    table = pd.DataFrame(
        {"time": ["14 Mar 2024"], "type": "daily", "unit": "Works 2", "Sand Bar": 36}
    )
    rows = read_measurements(table, KINDS, "m3/h")
    assert rows[["id", "value"]].to_numpy().tolist() == [["Sand Bar", approx(10)]]


def test_a_status_may_be_a_word(read):
    assert [row[3] for row in read("time,D status\n0,ON\n3600,off")[0]] == [1, 0]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (column("time", "45365 45366 45367"), "line 2: .*date or seconds.*date or time_s"),
        (column("time_h", "0 1e18"), "over a century"),
        (column("time", "45365"), "date or seconds"),
        (column("time", "0 0.0417 0.0833"), "time_h or time_d"),
        ("time,J\n0,3 bar\n3600,3.5", "line 3: .*'3.5'. Give its unit"),
        ("time,J (m)\n0,30\n3600,5 l/s", "line 3: .*'5 l/s'"),
        ("time,T level\n,%\n0,30", "'%' is no unit of length"),
        ("time,J pressure_m\n,bar\n0,3", "line 2: .*another unit than bar"),
        ("time,id,quantity,value,unit\n0,J,pressure_m,3,bar", "in m and in bar"),
        ('time,J,P flow_lps\n0,30,"1,250"', "decimals or thousands"),
        ("time,J\n0,30\n3600,broken", "line 3: .*'broken'"),
        ("time,id,a,b\n0,J,1,2", "could be a or b"),
    ],
)
def test_doubtful_readings_are_refused(text, complaint, read):
    with pytest.raises(wm.InputError, match=complaint):
        read(text)


def test_what_was_left_out_is_among_the_warnings_of_the_result():
    records = pd.DataFrame({"node": ["J0-0", "J1-1", "Total"], "demand_lps": [1, 2, 3]})
    assert "left out: line 4" in wm.demands(town(1, 3), records=records).warnings[-1]


def sold(tmp_path, text):
    (tmp_path / "sales.csv").write_text(text, "utf-8")
    with gathering_remarks():
        return wm.demands(town(1, 3), sales=tmp_path / "sales.csv").summary["sales_lps"]


@pytest.mark.parametrize(
    "text",
    [
        "time,volume\n,m³\n45292,2678.4\n45323,2505.6\nTotal,5184",
        "time;volume\n2024-01;2.678,4 m³\n2024-02;2505600 l\n2024-03;#DIV/0!",
        "time,zone,volume_m3\n2024-01,A,2000\n2024-01,B,678.4\n2024-01,Total,2678.4\n2024-02,A,2000\n2024-02,B,#REF!",
    ],
)
def test_untidy_sales_of_a_litre_a_second(text, tmp_path):
    assert sold(tmp_path, text) == approx(1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("time,zone,volume_m3\n2024-01,North,1\n2024-02,NORTH,1", "seem to be one zone"),
        ("time;volume_m3\n2024-01;1.250\n2024-02;900", "decimals or thousands"),
        ("time,volume_m3\n45292,1250", "length of the period"),
    ],
)
def test_doubtful_sales_are_refused(text, complaint, tmp_path):
    with pytest.raises(wm.InputError, match=complaint):
        sold(tmp_path, text)


def test_a_row_of_totals_is_no_customer_but_a_customer_may_be_called_total():
    records = pd.DataFrame(
        [["Max", "J0-0", 1], ["Total", "J1-1", 1], ["Mill", "J2-2", "#N/A"], ["Total", "", 2]],
        columns=["customer", "node", "demand_lps"],
    )
    with gathering_remarks():
        summary = wm.demands(town(1, 3), records=records).summary
    assert (summary["records"], summary["records_lps"], summary["unplaced"]) == (3, 2, 1)
