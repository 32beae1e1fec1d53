"""The command that makes a model smaller."""

from pathlib import Path
from typing import Annotated

import watermain as wm
from watermain._cli.options import option, split
from watermain._cli.studies import proposal


@proposal
def reduce(
    net: "wm.Network",
    max_error: Annotated[
        str | None, option("In head; 0.3 m, or no limit for a surrogate.", "HEAD")
    ] = None,
    surrogate: Annotated[
        bool, option("Only what must stay, and a few fitted pipes.", None, None, "--surrogate")
    ] = False,
    keep: Annotated[list[str] | None, option("Nodes and links that must stay.", "IDS")] = None,
    measurements: Annotated[Path | None, option("Keep what this file names.", "FILE")] = None,
    duration: Annotated[str | None, option("Of the run to match; the file's.", "TIME")] = None,
) -> "wm.Result":
    """A smaller model that gives nearly the same heads."""
    return wm.reduce(
        net,
        max_error_m=max_error,
        surrogate=surrogate,
        keep=split(keep),
        measurements=measurements,
        duration_s=duration,
    )
