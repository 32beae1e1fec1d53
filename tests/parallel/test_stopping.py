"""Ctrl-C, checkpoints and batches."""

import json
from contextlib import contextmanager

import pytest
from pytest import approx
from typer.testing import CliRunner

import watermain as wm
from tests.cities import city
from tests.files import app
from tests.networks import assert_same_network, town
from tests.studies.test_schedule import works
from tests.studies.test_sizing import CATALOGUE, pressures
from watermain._studies.progress import progress_listener

CITY = city(900, 0.1)


@contextmanager
def listening(task="", stop_at=None):
    """Presses Ctrl-C at that report of a task. Gives the list of the task's reports."""
    heard = []

    def listen(name, done, total):
        if name.startswith(task) and name:
            heard.append(done)
            if len(heard) == stop_at:
                raise KeyboardInterrupt

    token = progress_listener.set(listen)
    try:
        yield heard
    finally:
        progress_listener.reset(token)


def stopped(study, task, at):
    with listening(task, at), pytest.raises(wm.Interrupted) as caught:
        study()
    result = caught.value.result
    assert result.summary["interrupted"] and "stopped early" in result.warnings[0]
    return result


@pytest.mark.parametrize(
    ("method", "task", "at"),
    [("exhaustive", "Trying", 2), ("screened", "Ranking", 1), ("screened", "Opening", 2)],
)
def test_a_stopped_search_for_a_pipe_keeps_a_true_gain(method, task, at, tmp_path, monkeypatch):
    monkeypatch.setattr("watermain._studies.time_limit._AFTER_INTERRUPTION_S", 1e6)
    result = stopped(lambda: wm.reinforce(CITY, 300, method=method), task, at)
    before, after = (
        wm.sensitivity(net).summary["mean_m_per_lps"] for net in (CITY, result.network)
    )
    assert 0 < result.summary["gain_percent"] == approx(100 * (1 - after / before), abs=0.01)
    assert not result.summary["proven"]
    flows = wm.hydrants(result.network).hydrants["flow_lps"]
    assert list(result.nodes["hydrant_after_lps"][flows.index]) == approx(list(flows))
    result.save(tmp_path / "so-far.html")


def test_other_stopped_studies_keep_what_they_have():
    layout = stopped(lambda: wm.place_valves(CITY), "Placing", 30)
    assert (
        layout.summary["before"]
        > layout.summary["after"]
        == approx(wm.vulnerability(layout.network).summary["vulnerability"])
    )
    plan = stopped(lambda: wm.schedule(works(), time_limit_s=3600), "Planning", 2)
    assert plan.summary["cost"] == approx(wm.simulate(plan.network).summary["energy_cost"])
    design = stopped(lambda: wm.size_pipes(town(3, 3), CATALOGUE, 30), "Improving", 5)
    assert pressures(design.network).min().min() >= 30
    run = stopped(lambda: wm.simulate(CITY, duration_s="3650d", keep=()), "Simulating", 3)
    assert 0 < run.summary["duration_s"] < 365 * 86400
    assert abs(run.summary["balance_error_percent"]) < 0.001


@pytest.mark.parametrize(
    ("name", "study", "task", "share"),
    [
        ("vulnerability", lambda: wm.vulnerability(CITY, valves="N-1"), "Isolating", 1),
        ("place-valves", lambda: wm.place_valves(town(3, 3), valves="N-1"), "Isolating", 0.3),
        ("place-valves", lambda: wm.place_valves(town(3, 3), valves="N-1"), "Isolating", 1),
        ("size-pipes", lambda: wm.size_pipes(town(3, 3, hours=6), CATALOGUE, 30), "Simul", 0),
        ("size-pipes", lambda: wm.size_pipes(town(3, 3, hours=6), CATALOGUE, 30), "Simul", 1),
    ],
)
def test_a_study_stopped_after_its_search_gives_a_whole_report(name, study, task, share, tmp_path):
    with listening(task) as whole:
        study()
    result = stopped(study, task, max(round(share * len(whole)), 1))
    result.save(report := tmp_path / "so-far.html")
    assert result.study == name
    text = report.read_text("utf-8")
    assert 'class="figure"' in text and "<dt>Not given</dt>" in text


@pytest.mark.parametrize(
    ("study", "task"),
    [
        (lambda **more: wm.reinforce(CITY, 300, method="exhaustive", **more), "Trying every"),
        (lambda **more: wm.reinforce(CITY, 300, **more), "Trying pipes"),
        (lambda **more: wm.hydrants(CITY, **more), "Opening"),
        (lambda **more: wm.vulnerability(CITY, valves="N", **more), "Isolating"),
        (lambda **more: wm.batch("solve", [town(n) for n in range(5)], **more), "Running"),
    ],
)
def test_a_sweep_resumes_where_it_stopped(study, task, tmp_path):
    with listening(task) as whole:
        expected = study().to_dict()
    with listening(task, 3), pytest.raises(KeyboardInterrupt):
        study(checkpoint=tmp_path / "so-far")
    with listening(task) as rest:
        assert study(checkpoint=tmp_path / "so-far", threads=1).to_dict() == expected
    assert rest == whole[3:]


def test_a_checkpoint_serves_its_own_inputs_only(tmp_path):
    net, needs, path = town(1), tmp_path / "needs.csv", tmp_path / "so-far"
    needs.write_text("id,required_lps\nJ1-1,5")
    wm.hydrants(net, required_flow_lps=needs, checkpoint=path)
    rougher = net.copy()
    rougher.pipes.loc["main", "roughness"] += 1e-9
    for other, options in (rougher, {}), (net, {"loss": 2}):
        with pytest.raises(wm.InputError, match="checkpoint of other inputs"):
            wm.hydrants(other, required_flow_lps=needs, checkpoint=path, **options)
    needs.write_text("id,required_lps\nJ1-1,6")
    with pytest.raises(wm.InputError, match="checkpoint of other inputs"):
        wm.hydrants(net, required_flow_lps=needs, checkpoint=path)
    with pytest.raises(wm.InputError, match="no checkpoint"):
        wm.hydrants(net, checkpoint=needs)
    assert needs.read_text().endswith("J1-1,6")


def test_a_batch_covers_a_folder_and_its_scenarios_and_says_what_failed(tmp_path):
    net, busy = town(1), town(1)
    busy.options.demand_multiplier = 2
    net.add_scenario("busy", busy)
    wm.write(net, tmp_path / "a.gpkg")
    (tmp_path / "b.inp").write_text("")
    command = ["batch", "hydrants", str(tmp_path), "--scenarios", "all", "--set", "loss=0"]
    assert "Of 3 runs of hydrants, 1 failed" in CliRunner().invoke(app, command).stdout
    runs = wm.batch("hydrants", tmp_path, scenarios="all", options={"loss": 0}).runs
    assert runs["mean_flow_lps"][:2].tolist() == approx(
        [wm.hydrants(n, loss=0).summary["mean_flow_lps"] for n in (net, busy)]
    )
    assert "The file is empty" in runs["error"][2]
    with pytest.raises(wm.InputError, match=r"no option los. Did you mean loss"):
        wm.batch("hydrants", net, options={"los": 0})


def test_a_batch_keeps_each_answer_result_and_proposal(tmp_path):
    nets, folder = [town(1), town(2)], tmp_path / "new" / "results"
    runs = wm.batch("reinforce", nets, results=folder).runs
    for net, run in zip(nets, runs.itertuples(), strict=True):
        alone = wm.reinforce(net)
        assert_same_network(wm.read(folder / run.network_file), alone.network)
        saved = json.loads((folder / run.result_file).read_text())
        assert saved["tables"] == alone.to_dict()["tables"]
        assert f"from {alone.lead['from_node'].iloc[0]} to" in run.answer
    blocked = wm.batch("solve", nets[0], results=folder / runs["result_file"][0]).runs
    assert ".json" in blocked["error"][0]
