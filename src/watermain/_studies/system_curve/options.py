"""The parameter that `system_curve` and `select_pump` share."""

from typing import Annotated

from watermain._studies.declaration import About
from watermain._studies.declaration import options as o

PumpOrStation = Annotated[
    o.Id, About("The ID of a pump, or the name of a station.", is_argument=True)
]
