"""What a report says of its inputs, its units, and how it prints."""

import hashlib
import html
import pickle
import re

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from typer.testing import CliRunner

import watermain as wm
from tests.browser import LAPTOP, chromium_path, launch
from tests.files import app
from tests.networks import town
from watermain._studies.recipe import repeatable
from watermain._views.report import report_html
from watermain._workbench.document import Document


@pytest.fixture
def project(tmp_path):
    """In US units, with a scenario, in a folder that is nobody's business."""
    net = town(1, 3, devices=["ISO"], hours=3)
    net.options.flow_units, net.options.pressure_units = "GPM", "PSI"
    net.times.start_clock_s = 23 * 3600
    narrow = net.copy()
    narrow.pipes.loc["main", "diameter_mm"] = 50.8
    net.add_scenario("narrow", narrow)
    (tmp_path / "private").mkdir()
    wm.write(net, path := tmp_path / "private" / "town.gpkg")
    return path


def words(report):
    return html.unescape(re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", report, flags=re.DOTALL))


def recipe(result):
    report = result if isinstance(result, str) else report_html(result, None)
    return dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", report))


def test_a_report_is_enough_to_repeat_its_study(project):
    (valves := project.with_name("valves.csv")).write_text("link,node\nmain,J0-0")
    command = ["shutdown", project, "main", "--valves", valves, "--scenario", "narrow"]
    command += [
        "--at",
        "2:00",
        "--required-pressure",
        "30psi",
        "--out",
        project.with_name("r.html"),
    ]
    assert CliRunner().invoke(app, list(map(str, command))).exit_code == 0
    report = project.with_name("r.html").read_text("utf-8")
    assert recipe(report) == {
        "Study": "shutdown",
        "File": f"town.gpkg (SHA-256 {hashlib.sha256(project.read_bytes()).hexdigest()[:12]}…)",
        "Scenario": "narrow",
        "Hour": "2:00 from the start (1:00 by the clock)",
        "Version": f"watermain {wm.__version__}",
        "Link": "main",
        "Valves": "valves.csv",
        "Required pressure": "30 psi",
        "At": "2:00",
        "Residual pressure": "19.9022 psi",
        "Not given": "duration, critical, hydrants, required flow, min pressure, exponent",
    }
    assert str(project.parent) not in report
    options = {"valves": str(valves), "required_pressure_m": "30psi", "at_s": 7200}
    from_python = wm.shutdown(wm.read(project), "main", scenario="narrow", **options)
    assert recipe(pickle.loads(pickle.dumps(from_python))) == recipe(report)


def test_every_study_keeps_its_options():
    others = {"read", "write", "demo", "demo_town", "from_wntr", "to_wntr"}
    studies = [name for name in wm.__all__ if name.islower() and name not in others]
    assert [name for name in studies if not hasattr(getattr(wm, name), "__wrapped__")] == []


def test_defaults_are_shown_and_a_cluster_is_not():
    @repeatable
    def solve(net, *, reach_m=30.48, sizes=None, cluster=None, options=None):
        return wm.solve(net)

    address, sizes = "tls://me:sesame@scheduler", pd.DataFrame({"a": [1, 2]})
    result = solve(town(1), sizes=sizes, cluster=address, options={"cluster": address})
    report = report_html(result, "us")
    assert recipe(report).items() >= {"Reach": "100 ft", "Sizes": "a table of 2 rows"}.items()
    assert "not read from a file" in recipe(report)["File"]
    assert "sesame" not in report


def test_a_report_owns_up_to_edits(project):
    def is_edited(net, **options):
        return "with edits" in recipe(wm.info(net, **options))["File"]

    net = wm.read(project)
    net.add_scenario("mine", [wm.Change("set", "pipes", "main", "roughness", 90)])
    assert not (is_edited(net.copy()) or is_edited(net.scenario("narrow")))
    assert is_edited(net, scenario="mine") and is_edited(net.scenario("mine"))
    net.pipes.loc["main", "length_m"] += 1
    assert is_edited(net) and is_edited(net.scenario("narrow"))


def test_the_workbench_names_the_file_that_was_last_saved(project):
    document = Document(wm.read(project), project.name, project)
    edited = document.arrays.net.copy()
    edited.pipes.loc["main", "roughness"] = 90
    document.change(edited, "roughen")
    rows = recipe(wm.info(document.arrays.net))
    assert (
        re.fullmatch(r"town.gpkg .*with edits.*", rows["File"])
        and rows.get("Scenario", "base") == "base"
    )
    wm.write(document.version.project, path := project.with_name("later.gpkg"))
    document.mark_saved(path, document.version.project)
    assert re.fullmatch(r"later.gpkg \(.*\)", recipe(wm.info(document.arrays.net))["File"])


def test_a_model_in_inches_is_answered_in_inches(project):
    net = wm.read(project)
    results = [
        wm.check(net, scenario="narrow"),
        wm.compare(net, "base", "narrow"),
        wm.scenarios(net),
        wm.batch("solve", net),
        wm.surge(net, duration_s=1, draws_lps={"J1-1": 2}),
    ]
    texts = [words(report_html(result, None)) for result in results]
    assert re.search(r"needs \d+ in\b", texts[0]) and " 2 in " in texts[1]
    assert re.findall(r"\b[DP]N ?\d|\d (?:m|m³|m/s)\s|mm\b|L/s", " ".join(texts)) == []


def test_on_paper_figures_are_whole_and_nothing_is_wider_than_the_page(tmp_path):
    wm.simulate(town(1, hours=6)).save(report := tmp_path / "r.html")
    with sync_playwright() as playwright:
        if not chromium_path(playwright):
            pytest.skip("no Chromium on PATH")
        page = launch(playwright).new_page(viewport=LAPTOP)
        page.goto(report.as_uri())
        page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
        plot = page.locator(".live canvas").first
        on_screen = plot.bounding_box()
        page.pdf()
        assert plot.bounding_box() == on_screen
        width = 688  # inside the margins of A4, which is narrower than Letter
        page.emulate_media(media="print")
        page.set_viewport_size({"width": width, "height": 900})
        assert page.locator(".still canvas:visible").count() == page.locator(".figure").count() > 4
        assert not page.locator(".live:visible").count()
        assert page.evaluate("document.documentElement.scrollWidth") == width
