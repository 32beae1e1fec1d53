import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng
from pytest import approx

import watermain as wm
from tests.networks import hazen_williams_loss, parse, town
from tests.twins import head_error, is_named, readings
from watermain._network.arrays import Arrays

from watermain._studies.calibrate.forward import Forward
from watermain._studies.calibrate.readings import read_readings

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


@pytest.mark.parametrize("follows", [False, True])
def test_the_jacobian_matches_finite_differences_through_time(follows):
    net = busy_town(devices=["TCV", "PRV"])
    flows = table(*((hour * 3600, "main", "flow_lps", 1) for hour in range(12)))
    arrays = Arrays(net)
    rows = read_readings(arrays, pd.concat([readings(net, GAUGES, default_rng(0), 0), flows]))
    forward, parameters = Forward(arrays, rows, follows=follows), Parameters(arrays, KINDS, None)
    assert {parameter.kind for parameter in parameters.all} == set(KINDS)
    at = np.full(len(parameters.all), 0.02)
    for column, step in zip(
        forward.jacobian(parameters.network(at), parameters).T, 2e-3 * np.eye(len(at)), strict=True
    ):
        up, down = (forward.computed(parameters.network(at + sign * step)) for sign in (1, -1))
        assert column == approx((up - down) / 4e-3, abs=0.03 * np.abs(column).max() + 2e-3)


def test_the_pattern_of_a_leak_matches_a_run_with_it():
    net = busy_town(devices=["ISO", "PRV"])
    flows = table(*((hour * 3600, "main", "flow_lps", 1) for hour in range(12)))
    arrays, nobody = Arrays(net), np.array([], object)
    rows = read_readings(arrays, pd.concat([readings(net, GAUGES, default_rng(0), 0), flows]))
    forward = Forward(arrays, rows, follows=True)
    patterns = linear_patterns(forward, arrays, np.arange(len(rows)), nobody)
    for n, cause, id in list_causes(arrays, nobody)[["cause", "id"]][:25:4].itertuples():
        change = forward.computed(with_fault(net, cause, id, 0.02)) - forward.computed(net)
        for own in forward.rows.groupby("quantity").indices.values():
            assert patterns[own, n] == approx(
                change[own] / 0.02, abs=0.05 * np.abs(patterns[own, n]).max()
            )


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
