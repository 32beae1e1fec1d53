"""The types with which a study declares its parameters, and the parameters that many share."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Annotated, Any, ForwardRef, Literal

if TYPE_CHECKING:
    from pandas import DataFrame
else:
    DataFrame = ForwardRef("DataFrame", module="pandas")


@dataclass(frozen=True)
class About:
    """The meaning of a parameter, its heading among the others, and the range of its numbers.

    By default, its flag is its keyword without the unit. An `is_argument` has no flag, and is
    given by position. A `shape` replaces the placeholder that `--help` derives from the type.
    """

    meaning: str
    group: str = ""
    _: KW_ONLY
    positive: bool = False
    least: float = 0
    most: float = math.inf
    flag: str = ""
    is_argument: bool = False
    shape: str = ""


@dataclass(frozen=True)
class Kind:
    """How a value is typed. A `quantity` is converted to its metric unit; other text is kept."""

    shape: str
    quantity: str = ""


Flow = Annotated[float | str, Kind("FLOW", "flow")]
Pressure = Annotated[float | str, Kind("PRESSURE", "pressure")]
Length = Annotated[float | str, Kind("LENGTH", "length")]
Diameter = Annotated[float | str, Kind("DIAMETER", "diameter")]
Velocity = Annotated[float | str, Kind("VELOCITY", "velocity")]
Volume = Annotated[float | str, Kind("VOLUME", "volume")]
Time = Annotated[float | str, Kind("TIME", "time")]
Seconds = Annotated[float | str, Kind("SECONDS", "time")]  # a time that people mean in seconds
Hours = Annotated[float | str, Kind("HOURS", "hours")]
Number = Annotated[float | str, Kind("NUMBER", "number")]
Percent = Annotated[float, Kind("PERCENT", "number")]
Money = Annotated[float, Kind("MONEY", "number")]
Share = Annotated[float | str, Kind("SHARE")]  # such as `20%`, which the study reads
Id = Annotated[str, Kind("ID")]
Ids = Iterable[Id]
File = Annotated[str | os.PathLike[str], Kind("FILE")]
TableFile = Annotated[str | os.PathLike[str] | DataFrame, Kind("FILE")]
IdList = Ids | TableFile  # or text with commas between the IDs
Layer = Annotated[Any, Kind("FILE[:LAYER]")]  # or shapes, or a GeoDataFrame

At = Annotated[
    Time | Literal["peak"],
    About("The time to study, from the model's start, such as 7:00; or the hour of peak demand."),
]
Scenario = Annotated[str | None, About("The stored scenario to study, in place of the base.")]
Seed = Annotated[int, About("The seed of the random choices. The same seed repeats the answer.")]
TimeLimit = Annotated[
    Seconds | None, About("The search ends after this time, with the best answer so far.")
]
Threads = Annotated[
    int | None,
    About("How many cores to use; by default all. The answer does not depend on it.", least=1),
]
Cluster = Annotated[
    Any, About("The address of a Dask scheduler whose workers do the work.", shape="ADDRESS")
]
Checkpoint = Annotated[
    File | None, About("A file that keeps the progress, so that a stopped study can resume.")
]
