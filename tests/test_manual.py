"""The manual's Python examples run, and its commands use options that exist."""

import re
import shlex
from pathlib import Path

import pytest
import typer

import watermain as wm
from watermain._cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [*filter(examples, PAGES)], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wm.write(wm.demo_town(), "demo-town.inp")
    names = {}
    for example in examples(page):
        exec(example, names)
    assert names["wm"] is wm


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_parse_and_links_lead_somewhere(page):
    text = page.read_text("utf-8").replace("\\\n", "")
    for line in re.findall(
        r"^watermain ([a-z-]+ \S+\.[a-z]+ .*|(?:scenario|build) .*)$", text, re.MULTILINE
    ):
        command, words = typer.main.get_command(app), shlex.split(line)
        while hasattr(command, "commands"):
            command = command.commands[words.pop(0)]
        assert command.make_context("watermain", words).params
    assert all((page.parent / target).exists() for target in re.findall(r"\]\(([^)]+)\)", text))
