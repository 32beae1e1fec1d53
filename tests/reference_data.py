"""Reference cases as test parameters. Without the data, each list is one case that skips."""

import json
import os
from pathlib import Path

import pytest


def load(name):
    folder = os.environ.get("WATERMAIN_DATA")
    return json.loads((Path(folder) / name).read_text("utf-8")) if folder else {}


def thorough(*values):
    return pytest.param(*values, marks=pytest.mark.thorough)


def cases(items, slow=(), every=1):
    """The slow ones, and those between the ones that are taken, run only in a thorough run."""
    listed = enumerate(items)
    return [thorough(item) if n % every or item in slow else item for n, item in listed] or [None]
