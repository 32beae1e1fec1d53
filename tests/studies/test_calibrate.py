import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from pytest import approx

import watermain as wm
from tests.networks import hazen_williams_loss, parse, town
from tests.twins import head_error, is_named, readings
from watermain._network.arrays import Arrays
from watermain._studies.calibrate.faults import LEAK, AllFaults, Fault, add_fault
from watermain._studies.calibrate.forward import Forward, Lead
from watermain._studies.calibrate.groups import KINDS, list_groups
from watermain._studies.calibrate.readings import read_readings
from watermain._studies.calibrate.slopes import Slopes
from watermain._studies.calibrate.unknowns import Unknowns

LINE = """
    [RESERVOIRS]
    R 60
    [JUNCTIONS]
    A 10 20
    B 12 0
    [PIPES]
    P R A 1000 150 130
    Stub A B 100 80 130
"""
GAUGES = [f"J{i}-{j}" for i in range(5) for j in range(5) if (i + j) % 2]


def table(*rows, extra=()):
    return pd.DataFrame(rows, columns=["time", "id", "quantity", "value", *extra])


def busy_town(**options):
    net = town(2, hours=12, **options)
    net.junctions["demand_lps"] *= 3
    net.tanks["diameter_m"] = 40.0
    return net


def test_one_pipe_gets_the_roughness_of_the_closed_form_and_an_idle_one_is_left():
    pressure = 50 - hazen_williams_loss(20, 1000, 150, 100)
    result = wm.calibrate(
        parse(LINE), table((0, "A", "pressure_m", pressure)), adjust="roughness", noise_m=0.01
    )
    assert result.network.pipes["roughness"].tolist() == approx([100, 130], rel=1e-3)
    assert result.parameters["is_adjusted"].tolist() == [True, False]
    assert result.parameters["determined_percent"].tolist() == approx([100, 0], abs=0.5)
    assert result.summary["accepted"]
    assert result.summary["rmse_held_out_m"] == approx(result.summary["rmse_before_m"], rel=0.35)


def test_a_hydrant_test_and_a_gauge_with_its_own_elevation():
    pressure = 60 - 14 - hazen_williams_loss(35, 1000, 150, 110)
    rows = table(
        (0, "A", "hydrant_lps", 15, None),
        (0, "A", "pressure_m", pressure, 14),
        extra=["elevation_m"],
    )
    result = wm.calibrate(parse(LINE), rows, adjust="roughness", noise_m=0.01)
    assert result.network.pipes["roughness"]["P"] == approx(110, rel=1e-3)


def test_a_meter_tells_demand_from_roughness():
    pressure = 50 - hazen_williams_loss(24, 1000, 150, 110)
    rows = table((0, "A", "pressure_m", pressure), (0, "P", "flow_lps", 24))
    fitted = wm.calibrate(parse(LINE), rows, noise_m=0.02).network
    assert (fitted.junctions["demand_lps"]["A"], fitted.pipes["roughness"]["P"]) == approx(
        (24, 110), rel=0.02
    )


def test_a_wide_export_with_dates_and_other_units_gives_the_same(tmp_path):
    net = busy_town()
    twin = net.copy()
    twin.pipes["roughness"] *= 0.8
    rows = readings(twin, GAUGES[:4], default_rng(0))
    wide = rows.pivot(index="time", columns="id", values="value")
    wide[GAUGES[:4]] /= 10.2025
    wide.columns = [f"{id} level (m)" if id == "T" else f"{id} pressure (bar)" for id in wide]
    wide.index = pd.Timestamp("2024-05-14") + pd.to_timedelta(wide.index, "s")
    wide.rename_axis("Timestamp").to_csv(
        tmp_path / "scada.csv", sep=";", decimal=",", encoding="utf-8-sig"
    )
    long, exported = (
        wm.calibrate(net, source).parameters["factor"] for source in (rows, tmp_path / "scada.csv")
    )
    assert exported.to_numpy() == approx(long.to_numpy(), rel=2e-3)
    assert long.min() < 0.9


def followed(net):
    """Returns the arrays, and the readings of gauges, the tank and a meter with their lead."""
    flows = table(*((hour * 3600, "main", "flow_lps", 1) for hour in range(12)))
    arrays = Arrays(net)
    rows = read_readings(arrays, pd.concat([readings(net, GAUGES, default_rng(0), 0), flows]))
    return arrays, Forward(arrays, rows), Lead({}, np.full(len(rows), np.inf))


def test_the_slopes_match_finite_differences_through_time():
    arrays, forward, lead = followed(busy_town(devices=["TCV", "PRV"]))
    unknowns = Unknowns(arrays, groups := list_groups(arrays, KINDS), forward)
    assert {group.kind for group in groups} == set(KINDS)
    steps = [np.isin(np.arange(unknowns.count), unknowns.places(group)) for group in groups]
    at = 0.02 * np.sum(steps, axis=0)
    forward.follow(unknowns.network(at), lead, slopes := Slopes(forward, arrays, unknowns))
    for step in steps:
        up, down = (forward.free(unknowns.network(at + size * step)) for size in (2e-3, -2e-3))
        column = slopes.matrix @ step
        assert column == approx((up - down) / 4e-3, abs=0.03 * np.abs(column).max() + 2e-3)


def test_the_slopes_of_a_leak_match_a_run_with_it():
    arrays, forward, lead = followed(net := busy_town(devices=["ISO", "PRV"]))
    forward.follow(net, lead, slopes := Slopes(forward, arrays, AllFaults(arrays)))
    for place in range(0, 25, 4):
        add_fault(leaky := net.copy(), arrays, Fault(LEAK, place, 0.02))
        change, column = forward.free(leaky) - forward.free(net), slopes.matrix[:, place]
        for own in forward.rows.groupby("quantity").indices.values():
            assert column[own] == approx(change[own] / 0.02, abs=0.05 * np.abs(column[own]).max())


def test_one_pressure_cannot_tell_roughness_from_demand():
    pressure = 50 - hazen_williams_loss(20, 1000, 150, 100)
    rows = table((0, "A", "pressure_m", pressure))
    wide, narrow = (
        wm.calibrate(parse(LINE), rows, noise_m=0.01, chance_percent=chance).parameters
        for chance in (95, 50)
    )
    assert wide["confounded_with"].tolist() == ["demand R", "", "roughness DN150"]
    # Either the pipe alone or the demand alone would explain the reading.
    for row, ends in (0, (100 / 130, 1)), (2, (1, 1.3)):
        assert wide["factor_low"][row] < ends[0] < ends[1] < wide["factor_high"][row]
    widths = [np.log(own["factor_high"] / own["factor_low"])[0] for own in (wide, narrow)]
    assert widths[0] / widths[1] == approx(1.960 / 0.674, rel=0.01)


def test_a_flow_test_gives_the_roughness_though_the_static_pressure_is_off(tmp_path):
    static, residual = (
        (60 - 12 - 1 - hazen_williams_loss(flow, 1000, 150, 100)) / 0.70307 for flow in (20, 30)
    )
    (path := tmp_path / "tests.csv").write_text(
        "Hydrant,Flow hydrant,Static pressure (psi),Residual pressure (psi),Flow (gpm),Date\n"
        f"B,A,{static:.2f},{residual:.2f},158.5,2024-05-14\n"
    )
    result = wm.calibrate(parse(LINE), hydrant_tests=path, adjust="roughness", noise_m=0.05)
    assert result.network.pipes["roughness"]["P"] == approx(100, rel=0.04)
    falls = result.hydrant_tests.loc["B"]
    assert falls["before_drop_m"] == approx(
        hazen_williams_loss(30, 1000, 150, 130) - hazen_williams_loss(20, 1000, 150, 130), rel=0.01
    )
    assert falls["measured_drop_m"] == approx(0.70307 * (static - residual), rel=0.01)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("A", 30, 40, 10), "above the static"),
        (("X", 40, 30, 10), "no (node|junction) X"),
        (("A", 40, 30, 0), "flow"),
    ],
)
def test_a_bad_flow_test_is_named_by_its_line(tmp_path, row, message):
    (path := tmp_path / "tests.csv").write_text(
        "id,static_pressure_m,residual_pressure_m,flow_lps\nA,40,30,10\n" + ",".join(map(str, row))
    )
    with pytest.raises(wm.InputError, match=message) as caught:
        wm.calibrate(parse(LINE), hydrant_tests=path)
    assert [problem.line for problem in caught.value.problems] == [3]


def test_a_leak_beyond_the_last_gauge_is_an_area_that_one_more_gauge_narrows():
    lines = ["[RESERVOIRS]", "J0 70", "[JUNCTIONS]", *(f"J{n} 10 0.5 day" for n in range(1, 13))]
    lines += ["[PIPES]", *(f"P{n} J{n} J{n + 1} 200 150 130" for n in range(12))]
    lines += ["[PATTERNS]", "day 0.2 0.4 1 2 1.5 1", "[TIMES]", "Duration 11"]
    net = parse("\n".join(lines))
    twin = net.copy()
    twin.junctions.loc["J9", "emitter_lps"] = 1.0
    gauges = ["J1", "J2", "J3", "J4"]
    first = wm.calibrate(net, readings(twin, gauges, default_rng(0), 0.02), noise_m=0.02)
    # All water for the places beyond J4 passes every gauge.
    assert {f"P{n}" for n in range(4, 12)} <= set(first.leak_area.index)
    assert not {"P0", "P1"} & set(first.leak_area.index)
    assert first.summary["leak_area_m"] == 200 * len(first.leak_area)
    gauges.append(first.summary["next_gauge"])
    second = wm.calibrate(net, readings(twin, gauges, default_rng(0), 0.02), noise_m=0.02)
    assert {"P8", "P9"} & set(second.leak_area.index)
    assert second.summary["leak_area_m"] < 0.7 * first.summary["leak_area_m"]


def test_leakage_and_patterns_are_recovered():
    net = busy_town()
    twin = net.copy()
    twin.junctions["emitter_lps"] = 0.06
    rows = readings(twin, GAUGES, default_rng(0), 0.02)
    fitted = wm.calibrate(net, rows, adjust=["leakage", "demand"], noise_m=0.02).network
    assert fitted.junctions["emitter_lps"].sum() == approx(1.5, rel=0.2)
    twin = net.copy()
    twin.patterns["day"][:3] = [1.2 * factor for factor in net.patterns["day"][:3]]
    rows = readings(twin, GAUGES, default_rng(0), 0.02)
    assert wm.calibrate(net, rows, adjust="patterns", noise_m=0.02).network.patterns[
        "day"
    ] == approx(twin.patterns["day"], rel=0.02)


def test_pipes_are_grouped_by_material_or_age():
    net = busy_town()
    net.pipes["material"] = np.resize(["iron", "PE"], len(net.pipes))
    net.pipes["year"] = np.resize([1950, 2010], len(net.pipes))
    twin = net.copy()
    twin.pipes.loc[net.pipes["material"] == "iron", "roughness"] *= 0.7
    rows = readings(twin, GAUGES, default_rng(0), 0.02)
    for by, old, new in ("material", "iron", "PE"), ("age", "1950", "2010"):
        result = wm.calibrate(net, rows, adjust="roughness", group_by=by, noise_m=0.02)
        assert result.parameters.set_index("group")["factor"].to_dict() == approx(
            {old: 0.7, new: 1}, abs=0.01
        )
        assert head_error(result.network, twin, GAUGES) < 0.02


def test_an_open_boundary_is_named_and_a_true_model_has_no_suspect():
    net = busy_town()
    twin = net.copy()
    busiest = wm.solve(net).links["flow_lps"].drop(["main", "riser"]).abs().idxmax()
    net.pipes.loc[busiest, "status"] = "closed"
    rows = readings(twin, GAUGES, default_rng(0))
    assert is_named(busiest, "open boundary", wm.calibrate(net, rows).suspects)
    true = wm.calibrate(twin, rows)
    assert true.summary["accepted"]
    assert not len(true.suspects)


@pytest.mark.parametrize(
    ("id", "test", "spoil"),
    [
        ("J0-1", "pressure", lambda values: values + 1.2 * (np.arange(len(values)) == 5)),
        ("main", "delivery", lambda values: values * 1.08),
        ("T", "turnover", lambda values: values.iloc[0] + 1.2 * (values - values.iloc[0])),
    ],
)
def test_the_verdict_names_what_fails(id, test, spoil):
    net = busy_town(devices=["TCV"])
    net.tanks["diameter_m"] = 20.0
    flows = wm.simulate(net).flow_lps["main"]
    rows = pd.concat(
        [
            readings(net, GAUGES, default_rng(0), 0),
            table(*((t, "main", "flow_lps", q) for t, q in flows.items())),
        ],
        ignore_index=True,
    )
    assert wm.calibrate(net, rows, adjust="valves").summary["accepted"]
    rows.loc[rows["id"] == id, "value"] = spoil(rows["value"][rows["id"] == id])
    result = wm.calibrate(net, rows, adjust="valves")
    assert not result.summary["accepted"]
    assert result.verdict.query("not passes")[["id", "test"]].to_numpy().tolist() == [[id, test]]


@pytest.mark.parametrize(("quantity", "value"), [("flow_lps", 0.01), ("status", 0)])
def test_a_run_starts_as_measured(quantity, value):
    net = town(2, devices=["pump"], hours=2)
    run = wm.simulate(net, start=table((0, "T", "level_m", 4.2), (0, "D0", quantity, value)))
    assert run.pressure_m["T"][0] == approx(4.2)
    assert run.flow_lps["D0"][0] == 0 < wm.simulate(net).flow_lps["D0"][0]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ((0, "AA", "pressure_m", 1), {}, "AA"),
        ((0, "A", "level_m", 1), {}, "no tank"),
        ((0, "P", "status", 1), {}, "no pump"),
        ((0, "P", "flow", 1), {}, "flow_unit="),
        ((0, "A", "hydrant_lps", 1), {}, "nothing to fit"),
        ((0, "A", "pressure_m", 1), {"group_by": "colour"}, "no column colour"),
        ((0, "A", "pressure_m", 1), {"adjust": "valves"}, "no valves"),
    ],
)
def test_bad_input_is_named(row, options, message):
    with pytest.raises(wm.InputError, match=message):
        wm.calibrate(parse(LINE), table(row), **options)


def test_nothing_to_fit_to_is_refused():
    with pytest.raises(wm.InputError, match="hydrant_tests"):
        wm.calibrate(parse(LINE))
