"""Mixed-integer programmes, by HiGHS."""

import os
from pathlib import Path
from threading import Lock
from typing import Any

from scipy import optimize

_STDOUT = 1
_turn = Lock()


def milp(*positional: Any, **named: Any) -> Any:
    """As SciPy's. HiGHS at times prints a line of its own, which would spoil `--json`."""
    with _turn, Path(os.devnull).open("wb") as nowhere:
        try:
            kept = os.dup(_STDOUT)
        except OSError:  # a program without a console
            return optimize.milp(*positional, **named)
        os.dup2(nowhere.fileno(), _STDOUT)
        try:
            return optimize.milp(*positional, **named)
        finally:
            os.dup2(kept, _STDOUT)
            os.close(kept)
