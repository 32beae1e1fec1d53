"""The command about water quality."""

from typing import Annotated

import watermain as wm
from watermain._cli.options import option, split
from watermain._cli.studies import proposal

CHEMICAL = "Chemical"


@proposal
def quality(
    net: "wm.Network",
    kind: Annotated[
        str | None, option("By default what the file asks for.", "age|sources|chemical")
    ] = None,
    duration: Annotated[
        str | None, option("For age and sources, by default until the days repeat.", "TIME")
    ] = None,
    step: Annotated[str | None, option("Of the transport; by default a minute.", "TIME")] = None,
    age_limit: Annotated[str, option("Older water is a finding.", "HOURS")] = "24",
    sources: Annotated[list[str] | None, option("Trace these nodes too.", "IDS")] = None,
    nodes: Annotated[
        list[str] | None, option("Keep the series of these nodes only.", "IDS")
    ] = None,
    min_concentration: Annotated[float, option("Less is a finding.", "NUMBER", CHEMICAL)] = 0.2,
    boosters: Annotated[int, option("Propose up to this many stations.", "N", CHEMICAL)] = 0,
    max_concentration: Annotated[
        float | None,
        option("That a booster may cause; by default today's highest.", "NUMBER", CHEMICAL),
    ] = None,
) -> "wm.Result":
    """How old the water is, where it came from, and how much chlorine is left."""
    return wm.quality(
        net,
        kind,
        duration_s=duration,
        step_s=step,
        age_limit_h=age_limit,
        sources=split(sources) or None,
        nodes=split(nodes) or None,
        min_concentration=min_concentration,
        boosters=boosters,
        max_concentration=max_concentration,
    )
