"""Other writers, other programs, odd paths and full disks."""

import asyncio
import errno
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import watermain as wm
from tests.files import all_files, done, execute, refused, run
from watermain._formats.files import only_folder
from watermain._studies.demands import study as demands_module
from watermain._workbench.api import project
from watermain._workbench.document import Document
from watermain._workbench.questions import Question

WRITES = [f"convert town.inp p{ending}" for ending in (".inp", ".gpkg", ".xlsx")]
WRITES += [
    f"segments town.inp --out r{ending}"
    for ending in (".csv", ".json", ".html", ".xlsx", ".gpkg", ".geojson", ".dxf")
]
# Each writer waits, with its imports done, until all are ready.
WRITER = """
import sys, pyogrio, watermain as wm
from watermain._cli import application
app = application()
wm.read("p.gpkg"), print(flush=True), input()
for name in sys.argv[1:]:
    assert not app(["scenario", "add", "p.gpkg", name], standalone_mode=False)
"""


def test_scenarios_added_at_the_same_time_are_all_kept():
    done("convert town.inp p.gpkg")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, *n], **pipes) for n in ("ab", "cd")]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate(timeout=100)
    assert sorted(wm.read("p.gpkg").scenarios) == list("abcd")
    assert sorted(map(str, all_files())) == ["p.gpkg", "town.inp"]


@pytest.mark.parametrize("options", ["p.gpkg", "p.xlsx", "town.inp --save p.gpkg"])
def test_a_scenario_saved_during_a_study_is_kept(options, monkeypatch):
    path, demands = options.split()[-1], demands_module.demands

    def interrupted(*arguments, **named):
        monkeypatch.setattr(demands_module, "demands", demands)
        done(f"demands {options} --total 7 --save-scenario quick")
        return demands(*arguments, **named)

    done(f"convert town.inp {path}")
    monkeypatch.setattr(demands_module, "demands", interrupted)
    done(f"demands {options} --total 5 --save-scenario slow")
    assert sorted(wm.read(path).scenarios) == ["quick", "slow"]


def test_two_programs_keep_each_others_scenarios():
    done("convert town.inp p.gpkg", "scenario add p.gpkg old")
    first, second = wm.read("p.gpkg"), wm.read("p.gpkg")
    first.add_scenario("a")
    first.remove_scenario("old")
    second.add_scenario("b")
    wm.write(first, "p.gpkg")
    with pytest.warns(wm.WatermainWarning, match="scenario a"):
        wm.write(second, "p.gpkg")
    assert sorted(wm.read("p.gpkg").scenarios) == ["a", "b"]
    first.add_scenario("b", description="another")
    with pytest.raises(wm.InputError, match="scenario b"):
        wm.write(first, "p.gpkg")


def test_the_workbench_keeps_what_was_saved_while_it_was_open(folder):
    done("convert town.inp p.gpkg")
    document = Document(wm.read("p.gpkg"), "p.gpkg", folder / "p.gpkg")

    def save():
        return asyncio.run(project.save(SimpleNamespace(opened=document), "p.gpkg"))

    for name in "mine", "slip":
        document.branch(name)
        done(f"scenario add p.gpkg not-{name}")
        save()
    document.remove("slip")
    document.merge()
    save()
    assert sorted(wm.read("p.gpkg").scenarios) == ["not-mine", "not-slip"]
    execute("p.gpkg", "update pipes set diameter_mm = 77")
    with pytest.raises(Question, match="since you read it"):
        save()


@pytest.mark.parametrize(
    "statements",
    [
        ["pragma journal_mode = wal", "select * from pipes"],
        ["pragma journal_mode = wal", "update pipes set tag = 'x'", "commit"],
        ["update pipes set tag = 'x'"],
    ],
)
def test_a_project_that_another_program_holds_is_not_replaced(statements):
    done("convert town.inp p.gpkg")
    with closing(sqlite3.connect("p.gpkg")) as other:
        for statement in statements:
            other.execute(statement).fetchall()
        outcome = run("scenario add p.gpkg a")
        other.execute("update pipes set diameter_mm = 77")
        other.commit()
        assert set(wm.read("p.gpkg").pipes["diameter_mm"]) == {77}
    assert outcome.exit_code == 2
    assert "Another program has it open" in outcome.stderr
    done("scenario add p.gpkg a")
    assert execute("p.gpkg", "pragma integrity_check") == [("ok",)]
    assert sorted(map(str, all_files())) == ["p.gpkg", "town.inp"]


@pytest.mark.parametrize("owner", ["~$p.xlsx", ".~lock.p.xlsx#"])
def test_nor_is_a_workbook_that_a_spreadsheet_holds(owner):
    done("convert town.inp p.xlsx")
    Path(owner).touch()
    refused("scenario add p.xlsx a", "Another program has it open")


@pytest.mark.parametrize("name", ["new!/p", "a;b/p;q", "a.zip!b/50%25 #1 'x'!" + "y" * 230])
def test_a_path_means_what_it_says(name):
    (path := Path(f"{name}.gpkg")).parent.mkdir(exist_ok=True)
    before = all_files()
    done(f'convert town.inp "{path}"', f'scenario add "{path}" a')
    done(f'info "{path}" --out "{name}2.gpkg"')
    assert all_files().keys() - before.keys() == {path, Path(f"{name}2.gpkg")}
    assert list(wm.read(path).scenarios) == ["a"]
    assert execute(f"{name}2.gpkg", "select count(*) from network") > [(5,)]


@contextmanager
def room_for(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("command", WRITES)
def test_a_full_disk_is_named_and_costs_nothing(command, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    done(command)
    size = Path(command.split()[-1]).stat().st_size
    for share in 0.1, 0.9:
        with room_for(round(share * size)):
            refused(command, "the disk is full")
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("command", WRITES)
def test_a_file_that_windows_holds_is_named(command, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    done(command)
    monkeypatch.setattr(Path, "replace", refuse)
    refused(command, "in use")


def test_uploads_are_read_however_their_folder_is_spelled(folder):
    (short := folder.with_name("WORK~1")).symlink_to(folder, target_is_directory=True)
    (folder.parent / "other.inp").write_bytes(Path("town.inp").read_bytes())
    for allowed, spelled in (folder, short), (short, Path()):
        token = only_folder.set(allowed)
        try:
            assert len(wm.read(spelled / "town.inp").pipes)
            with pytest.raises(wm.InputError, match="Only files that you have chosen"):
                wm.read(spelled / ".." / "other.inp")
        finally:
            only_folder.reset(token)
