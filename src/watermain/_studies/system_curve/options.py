"""The parameter that `system_curve` and `select_pump` share."""

PumpOrStation = Annotated[o.Id, About("The ID of a pump, or the name of a station.", is_argument=True)]
