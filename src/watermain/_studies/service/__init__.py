"""What a changed network must still do over the day: pressure, tanks, fire flow and age."""
