"""Running commands on files, and doing to those what other programs do."""

import os
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from typer.testing import CliRunner

from watermain._cli import application

app = application()


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def done(*commands):
    for command in commands:
        outcome = run(command)
        assert outcome.exit_code == 0, outcome.stderr
    return outcome


def all_files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def refused(command, words):
    """With those words, and with every file as it was."""
    before, outcome = all_files(), run(command)
    assert all_files() == before
    assert outcome.exit_code == 2
    assert words in outcome.stderr


def execute(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        return [database.execute(statement).fetchall() for statement in statements][-1]


def forget_outputs():
    """As on another computer."""
    shutil.rmtree(os.environ["XDG_STATE_HOME"], ignore_errors=True)
