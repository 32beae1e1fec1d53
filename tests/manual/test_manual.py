"""The manual's examples run, its reference is current, and no public name goes missing."""

import re
from functools import cache

import pytest

from tests.manual import names, reference
from tests.manual.examples import PAGES, ROOT, blocks, commands, run_page
from tests.manual.inputs import write_inputs

REMEDY = "Run `python -m tests.manual`."
RUN_PAGES = [page for page in PAGES if any(block[0] == "sh" for block in blocks(page))]
COMMANDS = dict(names.all_commands())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    write_inputs(folder := tmp_path_factory.mktemp("inputs"))
    return folder


@pytest.fixture(scope="module")
def results_of(inputs, tmp_path_factory):
    return cache(lambda page: run_page(page, inputs, tmp_path_factory.mktemp(page.stem)))


@pytest.mark.parametrize("page", RUN_PAGES, ids=lambda page: page.stem)
def test_the_examples_run_and_print_what_the_page_says(page, results_of):
    assert results_of(page)


def test_every_public_name_is_pinned_and_none_is_dropped(results_of, inputs):
    results = [result for page in PAGES for result in results_of(page)]
    today, pinned = names.code_names() | names.result_names(results, inputs), names.pinned()
    assert not names.lacking(pinned, today), "Users' programs rely on these."
    assert not names.lacking(today, pinned), REMEDY


def test_the_reference_is_current():
    assert reference.PAGE.read_text("utf-8") == reference.reference(), REMEDY


def test_commands_that_are_not_run_still_parse():
    unrun = [text for page in PAGES for language, _, text in blocks(page) if not language]
    for words in commands("".join(unrun)):
        assert COMMANDS[words[0]].make_context("watermain", words[1:]).params


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize(
    "study",
    [
        n
        for n in COMMANDS
        if n.split()[0] not in ("demo", "view", "info", "convert", "scenario", "batch")
    ],
)
def test_each_study_has_its_page(study):
    text = (ROOT / "docs" / "studies" / f"{study}.md").read_text("utf-8")
    parts = r"\?\n", f"```sh\nwatermain {study} ", r"!\[", "## Method", "## Limits"
    assert re.search(".*".join(parts), text, re.DOTALL)
    assert f"(docs/studies/{study}.md)" in (ROOT / "README.md").read_text("utf-8")
