"""The parameters that the studies of isolation valves share."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

_DEMAND = "Pressure-driven demand"

ValveSource = o.TableFile | Annotated[str, o.Kind("RULE")] | Iterable[tuple[str, str]]
BurstRateSource = o.TableFile | Mapping[str, float]
Valves = Annotated[
    ValveSource | None,
    About(
        "The isolation valves, in place of the model's own: a layer of points; a table of "
        "link,node; N or N-1, to assume one on each pipe at a crossing, or on all but the widest; "
        "or valve links, such as type:TCV, tag:gate or name:V1,AV-*.",
        shape="FILE|N|N-1|LINKS",
    ),
]
MinPressure = Annotated[
    o.Pressure | None,
    About("No water is delivered below this pressure; by default the model's, or 0 m.", _DEMAND),
]
RequiredPressure = Annotated[
    o.Pressure | None,
    About("All demand is met above this pressure; by default the model's, or 10 m.", _DEMAND),
]
Exponent = Annotated[
    float | None, About("The pressure exponent; by default the model's, or 0.5.", _DEMAND)
]
BurstRates = Annotated[
    BurstRateSource | None,
    About(
        "A table of id,burst_rate, or the mains that break-rates gives. Without it, pipes burst "
        "by their length.",
        shape="FILE",
    ),
]
OutageStart = Annotated[
    o.Time | Literal["peak", "worst"],
    About(
        "The time of the burst, such as 7:00; the hour of peak demand; or, with a duration, the "
        "hour at which it costs most water."
    ),
]
OutageDuration = Annotated[
    o.Time | None,
    About(
        "How long the repair takes, such as 8h. Without it, one moment is judged.", positive=True
    ),
]
Critical = Annotated[
    o.IdList | None,
    About("The junctions of critical customers, or a table of id,name,weight."),
]
