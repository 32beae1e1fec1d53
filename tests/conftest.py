import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and would pass that on to the servers that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of third-party networks, which are not part of the project."""
    if not (folder := os.environ.get("WATERMAIN_DATA")):
        pytest.skip("WATERMAIN_DATA does not name a folder of reference networks")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def own_record_of_outputs(tmp_path_factory):
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))
