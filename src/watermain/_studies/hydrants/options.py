"""The parameters that the fire-flow studies share."""

from collections.abc import Mapping
from typing import Annotated, Literal

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

FIRE = "Hydrants"
RESIDUAL_PRESSURE_M = 14.0
MAX_PRESSURE_M = 60.0  # above which works should not raise a node
FLOW_NEEDED = "The flow that a hydrant must give, such as 1000gpm, or a table of id,required_lps."

RequiredFlow = o.Flow | Mapping[str, o.Flow] | o.TableFile
Required = Annotated[RequiredFlow | None, About(FLOW_NEEDED, FIRE, shape="FLOW|FILE")]
Loss = Annotated[float, About("The loss coefficient of a hydrant's 100 mm (4 in) outlet.", FIRE)]
Residual = Annotated[o.Pressure, About("The pressure that must remain during a fire.", FIRE)]
Hydrants = Annotated[
    o.IdList | Literal["all"] | None,
    About("The junctions that are hydrants; by default those tagged hydrant, or else all.", FIRE),
]
IgnoreLow = Annotated[
    bool, About("Leave out consumers who lack the residual pressure even without a fire.", FIRE)
]
FireAt = Annotated[
    o.Time | Literal["peak", "worst"],
    About("A time such as 7:00, the hour of peak demand, or each hydrant's own worst hour."),
]
