"""One declaration gives a study its command, its form, its place in `batch` and its help."""

import inspect
import json
import pydoc
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest
from typer.testing import CliRunner

import watermain as wm
from tests.manual import names, reference
from watermain._cli import application
from watermain._studies.declaration import registry, studies
from watermain._workbench import forms

LONG_PIPES = '''
from typing import Annotated

from watermain._network.model import Network
from watermain._results.columns import ResultTable, Summary
from watermain._studies.declaration import About, study
from watermain._studies.declaration import options as o
from watermain._studies.result import Result
from watermain._network.validation import checked


class LongPipesSummary(Summary):
    longest_m: Annotated[float, "The length of the longest pipe."]


class LongPipesResult(Result):
    summary: LongPipesSummary
    pipes = ResultTable("The pipes over the limit.", "id", length_m="How long this pipe is.")


@study("Hydraulics")
def long_pipes(
    net: Network,
    *,
    over_m: Annotated[o.Length, About("Shorter pipes are left out.", positive=True)] = 100,
) -> LongPipesResult:
    """Lists the long pipes."""
    pipes = net.pipes.query("length_m > @over_m")[["length_m"]].reset_index()
    summary = {"longest_m": pipes["length_m"].max()}
    advice = ["Raise `over_m` for a shorter list."]
    return LongPipesResult("long-pipes", checked(net), summary, {"pipes": pipes}, advice)
'''


@pytest.fixture
def long_pipes(tmp_path, monkeypatch):
    studies()
    monkeypatch.setattr(registry, "_declared", dict(registry._declared))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "long_pipes.py").write_text(LONG_PIPES)
    wm.write(wm.demo_town(), "town.inp")
    yield import_module("long_pipes").long_pipes
    del sys.modules["long_pipes"]


def test_a_new_study_has_a_command(long_pipes):
    def run(*words):
        return CliRunner().invoke(application(), ["long-pipes", *words])

    lengths = wm.read("town.inp").pipes["length_m"]
    answer = json.loads(run("town.inp", "--over", "200ft", "--json", "--table-units", "us").stdout)
    assert len(answer["tables"]["pipes"]) == (lengths > 60.96).sum() > 0
    assert answer["summary"]["longest_ft"] == pytest.approx(lengths.max() / 0.3048)
    assert "Raise --over for a shorter list." in answer["warnings"]
    assert "Shorter pipes are left out." in run("--help").stdout
    assert "--over is 0" in run("town.inp", "--over", "0").stderr
    assert run("town.inp", "--out", "long.html").exit_code == 0


def test_a_new_study_has_a_form(long_pipes):
    form = forms.describe(forms.studies_with_forms()["long_pipes"], is_us=False)
    assert "Shorter pipes are left out." in json.dumps(form)
    assert '"Over"' in json.dumps(form)


def test_a_new_study_runs_in_a_batch(long_pipes):
    runs = wm.batch("long-pipes", ["town.inp"], options={"over_m": "0.1km"}).runs
    assert runs["longest_m"].tolist() == [long_pipes(wm.read("town.inp")).summary["longest_m"]]


def test_a_new_study_is_in_the_reference_and_in_help(long_pipes, monkeypatch):
    monkeypatch.setattr(names, "app", application())
    page, shown = reference.reference(), pydoc.render_doc(long_pipes)
    assert (
        "| `--over LENGTH` | `over_m` | m; above 0 | 100m | Shorter pipes are left out. |" in page
    )
    assert "| `length_m` | m | How long this pipe is. |" in page
    for text in "over_m : m; above 0", "longest_m : m", "length_m : m", "How long this pipe is.":
        assert text in shown


@pytest.mark.parametrize(("name", "thing"), names.public_callables())
def test_help_explains_every_public_parameter(name, thing):
    text, is_result = pydoc.plain(pydoc.render_doc(thing)), name in ("Result", "Solution")
    assert inspect.getdoc(thing)
    for word in [] if is_result else names.parameter_names(thing):  # only studies make those two
        keyword = word.rpartition("=")[2]
        assert re.search(rf"`{keyword}`|^[ |]*{keyword}( : .*)?$", text, re.MULTILINE), keyword


@pytest.mark.parametrize("study", studies().values(), ids=lambda study: study.name)
def test_messages_name_no_flags(study):
    """Only a keyword in backticks can be respelled for the caller."""
    folder = Path(sys.modules[study.function.__module__].__file__).parent
    source = "".join(path.read_text("utf-8") for path in folder.glob("*.py"))
    assert not re.findall(r"[ \"]--[a-z][-a-z]+", source)
