"""What `help()` says about a declared function and its result."""

import math
from collections.abc import Iterable
from typing import Any

from watermain._results.columns import entry
from watermain._studies.declaration.parameter import Parameter


def help_text(
    docstring: str, takes_network: bool, parameters: Iterable[Parameter], returned: Any
) -> str:
    lines = [docstring, "", "Parameters", "----------"]
    lines += [entry("net", "", "The network, which is left unchanged.")] * takes_network
    lines += [entry(p.name, "; ".join(accepted(p)), p.about.meaning) for p in parameters]
    if hasattr(returned, "_contents"):
        lines += ["", returned._contents()]
    return "\n".join(lines)


def accepted(parameter: Parameter) -> list[str]:
    """Returns the parameter's unit, range and choices, in words."""
    about, values = parameter.about, parameter.values
    bounds = ["above 0"] * about.positive
    bounds += [f"at least {about.least:g}"] * (about.least not in (0, -math.inf))
    bounds += [f"at most {about.most:g}"] * (about.most < math.inf)
    choices = values.choices + (values.items.choices if values.items else [])
    return [*filter(None, (parameter.unit, ", ".join(bounds), " | ".join(choices)))]
