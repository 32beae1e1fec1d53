"""The parameter that `calibrate` and `place_sensors` share."""

Noise = Annotated[o.Pressure, About("The standard deviation of a good pressure gauge.", positive=True)]
