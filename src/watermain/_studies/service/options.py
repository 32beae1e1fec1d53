"""The parameters of the studies that must keep the service."""

from typing import Annotated

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

SERVICE_PRESSURE_M = 20.0

ServicePressure = Annotated[
    o.Pressure,
    About("The pressure that consumers must keep. One who has less today keeps about that."),
]
