"""Reference cases as test parameters. Without the data, each list is one case that skips."""

import json
import os
from pathlib import Path


def load(name):
    folder = os.environ.get("WATERMAIN_DATA")
    return json.loads((Path(folder) / name).read_text("utf-8")) if folder else {}


def cases(items):
    return list(items) or [None]
