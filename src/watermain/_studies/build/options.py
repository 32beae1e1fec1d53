"""The parameters for reading layers, which `build` and `demands` share."""

from collections.abc import Mapping
from typing import Annotated

from watermain._studies.declaration import About

READING = "Reading the layers"

Crs = Annotated[
    str | None,
    About(
        "The coordinate system of layers that name none, such as EPSG:32633.", READING, shape="CODE"
    ),
]
Headings = Annotated[
    Mapping[str, str] | None,
    About(
        "The heading of a field that is not recognised, such as diameter=DN or pumps.flow=Q.",
        READING,
        flag="column",
        shape="FIELD=HEADING",
    ),
]
HeadingUnits = Annotated[
    Mapping[str, str] | None,
    About(
        "The unit of a field whose heading names none, such as pumps.flow=m3/h.",
        READING,
        flag="column-unit",
        shape="FIELD=UNIT",
    ),
]
