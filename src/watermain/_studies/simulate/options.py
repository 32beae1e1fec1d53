"""The parameters that `simulate` and `Simulation` share."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

Duration = Annotated[o.Time | None, About("How long to run, such as 48h; by default the model's.")]
SeriesName = Literal["head_m", "pressure_m", "demand_lps", "flow_lps", "none"]
ALL_SERIES: tuple[SeriesName, ...] = ("head_m", "pressure_m", "demand_lps", "flow_lps")
Keep = Annotated[Iterable[SeriesName], About("The time series to record.", shape="NAME,...|none")]
KeptNodes = Annotated[o.Ids | None, About("Record the series of these nodes only.")]
KeptLinks = Annotated[o.Ids | None, About("Record the series of these links only.")]
Route = Annotated[Sequence[o.Id], About("The nodes through which the head profile passes.")]
Start = Annotated[
    o.TableFile | None, About("Measured tank levels and pump flows at time 0, to start from.")
]
