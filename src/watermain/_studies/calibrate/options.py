"""The parameter that `calibrate` and `place_sensors` share."""

from typing import Annotated

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

Noise = Annotated[
    o.Pressure, About("The standard deviation of a good pressure gauge.", positive=True)
]
