import json
import os
import subprocess
import sys

import pytest
from pytest import approx
from typer.testing import CliRunner

import watermain as wm
from tests.files import app
from tests.maps import collection, lines
from tests.networks import ONE_PIPE, text_of, town


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wm.write(town(3, devices=["pump", "ISO", "ISO"], hours=4), "town.inp")


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


def summary(command):
    return json.loads(run(f"{command} --json").stdout)["summary"]


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, check=True
    )


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("info", {}),
        ("solve --at 2:00", {"at_s": 7200}),
        ("simulate --duration 2h --keep none", {"duration_s": 7200}),
        ("sensitivity --rows J1-1,J2-2", {}),
        (
            "hydrants --required-flow 500gpm --residual-pressure 2bar",
            {"required_flow_lps": 31.5451, "residual_pressure_m": 20.4049},
        ),
        ("segments --valves N", {"valves": "N"}),
        ("shutdown P9 --required-pressure 5bar", {"link": "P9", "required_pressure_m": 51.012}),
        ("vulnerability --no-criticality --exponent 1", {"exponent": 1}),
        ("place-valves --add 2", {"add": 2}),
        (
            "reinforce --max-length 500ft --diameter 6in --top 2",
            {"max_length_m": 152.4, "diameter_mm": 152.4},
        ),
    ],
)
def test_commands_give_what_their_functions_give(command, options):
    name, _, rest = command.partition(" ")
    expected = getattr(wm, name.replace("-", "_"))(wm.read("town.inp"), **options).summary
    for key, value in summary(f"{name} town.inp {rest}").items():
        assert value == (
            approx(expected[key], rel=1e-3) if isinstance(value, float) else expected[key]
        )
    for units in "si", "us":
        shown = run(f"{name} town.inp {rest} --units {units}")
        assert shown.exit_code == 0
        assert ("L/s" in shown.stdout) <= (units == "si")


def test_demo_leaves_a_model_and_a_report_and_spares_an_edited_one(tmp_path):
    found = summary("demo")
    assert found["mended"] > 40 and found["cost"] <= found["budget"]
    assert found["proven"] and found["gain_percent"] > 30  # of `reinforce`
    town = wm.read("demo-town.inp")
    assert 950 < len(town.junctions) < 1100
    assert wm.simulate(town).warnings == []
    assert f"to mend {found['mended']} of the" in (tmp_path / "demo-town.html").read_text("utf-8")
    (tmp_path / "demo-town.inp").write_text("edited")
    assert summary("demo")["model"] == "demo-town-2.inp"
    assert (tmp_path / "demo-town.inp").read_text() == "edited"


def test_saving_the_plan(tmp_path):
    assert (
        run(
            "reinforce town.inp --max-length 150 --save new.inp --out a.html --out b.json"
        ).exit_code
        == 0
    )
    assert summary("info new.inp")["pipes"] == summary("info town.inp")["pipes"] + 1
    assert json.loads((tmp_path / "b.json").read_text())["study"] == "reinforce"


@pytest.mark.parametrize(
    ("command", "status", "complaint"),
    [
        ("solve twon.inp", 2, "Did you mean town.inp"),
        ("solve town.inp --at noon", 2, "not understood"),
        ("solve town.inp --out r.pdf", 2, ".html"),
        ("solve town.inp --out nowhere/r.csv", 2, "does not exist"),
        ("convert town.inp town.inp", 2, "--overwrite"),
        ("reinforce town.inp --save town.inp", 2, "--overwrite"),
        ("reinforce town.inp --max-length 1", 3, "longer"),
    ],
)
def test_failures_have_a_status_and_a_remedy(command, status, complaint):
    outcome = run(f"{command} --json")
    assert (outcome.exit_code, outcome.stdout) == (status, "")
    assert complaint in outcome.stderr


def test_ids_stay_text_in_the_terminal(tmp_path):
    (tmp_path / "x.inp").write_text(text_of(ONE_PIPE.replace(" A ", " a[/b]\x1b[2J ")))
    assert "a[/b]?[2J" in run("solve x.inp").stdout


def test_help_loads_nothing_heavy():
    imported = python("-X", "importtime", "-m", "watermain", "reinforce", "--help").stderr
    assert "typer" in imported
    assert not any(f" {name}\n" in imported for name in ("numba", "pandas", "bokeh"))


def test_a_later_run_compiles_nothing():
    run("solve town.inp")
    assert python("-m", "watermain", "solve", "town.inp").stderr == ""


def test_without_a_cache_folder_it_compiles_and_says_so(tmp_path):
    code = "from watermain._engine.sweeps.pairs import *; from watermain._engine.sweeps.pipe_sweep import TRIAL\n"
    code += "import numpy as np; n = np.zeros(1, 'i4')\n"
    code += "list_pairs(n, np.zeros((1, 2)), 1, 1.0, 0, n, np.zeros(0, TRIAL))"
    said = python("-c", code, WATERMAIN_CACHE=str(tmp_path / "town.inp" / "below")).stderr
    assert said.count("Compiling") == 1
    assert "WATERMAIN_CACHE" in said


def test_kernels_give_the_same_as_plain_python():
    plain = python(
        "-m", "watermain", "hydrants", "town.inp", "--at", "1h", "--json", NUMBA_DISABLE_JIT="1"
    )
    compiled = summary("hydrants town.inp --at 1h")
    found = json.loads(plain.stdout)["summary"]
    # Without lanes, the available flow comes from a search.
    assert found.pop("mean_available_lps") == approx(compiled.pop("mean_available_lps"), rel=1e-4)
    assert found == approx(compiled)


def test_kernels_free_all_that_they_allocate():
    code = """if True:
        import gc, pandas, watermain as wm
        from numba.core.runtime import rtsys
        net = wm.read("town.inp")
        prices = pandas.DataFrame({"diameter_mm": [150, 250], "cost_per_m": [100, 150]})
        wm.plan(net, required_flow_lps=30, budget=20_000, catalogue=prices)
        wm.reinforce(net, 150)
        wm.Solver(net).sweep({"pipes.status": {net.pipes.index[3]: ["open", "closed"]}})
        gc.collect()
        print(*rtsys.get_allocation_stats()[:2])
    """
    made, freed = map(int, python("-c", code, NUMBA_NRT_STATS="1").stdout.split())
    assert made == freed > 100


def test_from_maps_to_a_stored_proposal(tmp_path):
    ring = [(0, 0), (300, 0)], [(300, 0), (300, 300)], [(300, 300), (0, 60)]
    (tmp_path / "mains.geojson").write_text(json.dumps(lines(*ring)))
    (tmp_path / "works.geojson").write_text(json.dumps(collection([((0, 0), {"head": 50})])))
    assert (
        summary("build --pipes mains.geojson --sources works.geojson --save p.gpkg")["pipes"] == 3
    )
    assert summary("demands p.gpkg --total 5 --peak-factor 1.6 --save p.gpkg --overwrite")[
        "demand_lps"
    ] == approx(5)
    run("scenario add p.gpkg thin --parent maximum-day --set pipes.L2.diameter_mm=80")
    gain = summary("reinforce p.gpkg --scenario thin --save-scenario ring")["gain_percent"]
    before, after = (
        summary(f"sensitivity p.gpkg --scenario {s}")["mean_m_per_lps"] for s in ("thin", "ring")
    )
    assert after == approx(before * (1 - gain / 100))
    assert summary("compare p.gpkg base ring")["changes"] == 3
    assert "· · ring" in run("scenario list p.gpkg").stdout
    for refused in (
        "reinforce p.gpkg --scenario thin --save p.gpkg --overwrite",
        "reinforce p.gpkg --save-scenario ring",
        "reinforce town.inp --save-scenario ring",
        "solve p.gpkg --out p.gpkg",
        "scenario add p.gpkg bad --set pipes.L2.diameter_mm=-1",
        "scenario remove p.gpkg thin",
    ):
        before = (tmp_path / "p.gpkg").read_bytes()
        assert run(refused).exit_code == 2
        assert (tmp_path / "p.gpkg").read_bytes() == before
    assert summary("scenario remove p.gpkg ring")["scenarios"] == 3


def test_only_a_strict_audit_fails():
    assert summary("check town.inp")["violations"] > 0
    assert (run("check town.inp").exit_code, run("check town.inp --strict").exit_code) == (0, 1)


def test_a_damaged_cache_mends_itself(tmp_path):
    code = "from watermain._engine.compile import kernel\n"
    (tmp_path / "own.py").write_text(
        f"{code}@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))"
    )

    def run():
        return python(str(tmp_path / "own.py"), WATERMAIN_CACHE=str(tmp_path / "cache"))

    run()
    for ending in "nbi", "nbc":
        (file,) = (tmp_path / "cache").rglob(f"*.{ending}")
        file.write_bytes(file.read_bytes()[:40])
        first, second = run(), run()
        assert (first.stdout, second.stdout) == ("42\n", "42\n")
        assert "damaged" in first.stderr
        assert second.stderr == ""
