"""The options, times, prices and reactions that hold for the whole model."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from watermain._errors import one_of
from watermain._formats.gis.projection import parse_crs
from watermain._formats.inp.units import FLOW_UNITS_LPS, PRESSURE_UNITS_M, default_pressure_units
from watermain._network.materials import UNKNOWN
from watermain._network.model import Network
from watermain._network.options import HEADLOSS_FORMULAS
from watermain._network.parts import put_items
from watermain._views.display import Display
from watermain._workbench.measures import exact_text, is_time, metric_value
from watermain._workbench.questions import Question

HEADINGS = {
    "times": "Times",
    "options": "Hydraulics",
    "energy": "Energy",
    "quality": "Water quality",
    "network": "Title and map",
}
_FOR_EPANET_ALONE = ("epanet", "statistic")
_WORDS = {
    "flow_units": "Flow unit of files",
    "pressure_units": "Pressure unit of files",
    "headloss": "Head loss formula",
    "start_clock_s": "Clock at the start",
    "crs": "Coordinate system",
    "kind": "What to follow",
}
_HELP = {
    "duration_s": "0:00 is a single moment",
    "quality_step_s": "0:00 is a tenth of the hydraulic step",
    "rule_step_s": "0:00 is a tenth of the hydraulic step",
    "default_pattern": "For demands that name none",
    "pressure_driven": "Whether consumers get less where the pressure is low",
    "bulk_reaction": "Per day; negative for decay",
    "wall_reaction": "Negative for decay",
    "crs": "Such as EPSG:32633. The coordinates stay as they are",
}


def _choices(net: Network, name: str) -> list[str]:
    return {
        "flow_units": [*FLOW_UNITS_LPS],
        "pressure_units": [*PRESSURE_UNITS_M],
        "headloss": [*HEADLOSS_FORMULAS],
        "default_pattern": ["", *net.patterns],
        "price_pattern": ["", *net.patterns],
        "kind": ["none", "age", "chemical", "trace"],
    }.get(name, [])


def _values(net: Network, part: str) -> dict[str, Any]:
    if one_of(part, HEADINGS, "part") == "network":
        return {"title": net.title, "crs": net.crs}
    names = [field.name for field in fields(getattr(net, part))]
    return {n: getattr(getattr(net, part), n) for n in names if n not in _FOR_EPANET_ALONE}


def setting_entries(net: Network, part: str, display: Display) -> Iterator[dict[str, Any]]:
    for name, value in _values(net, part).items():
        words = _WORDS.get(name) or display.words(name)
        yield {
            "name": name,
            "label": f"{words} (h:mm)" if is_time(name) else display.label(name, words),
            "value": exact_text(name, value, display),
            "choices": ["no", "yes"] if isinstance(value, bool) else _choices(net, name),
            "help": _HELP.get(name, ""),
            "is_long": name == "title",
        }


def set_setting(
    net: Network, part: str, name: str, text: str, display: Display, answer: str
) -> None:
    known = _values(net, part)
    old, text = known[one_of(name, known, "setting")], text.strip()
    value: Any = one_of(text, choices, name) if (choices := _choices(net, name)) else text
    if isinstance(old, bool):
        value = one_of(text, ("yes", "no"), name) == "yes"
    elif not isinstance(old, str):
        value = metric_value(name, text, display)
    elif name == "crs" and text:
        parse_crs(text)
    elif name == "flow_units":
        net.options.pressure_units = default_pressure_units(text)
    elif name == "headloss" and text != old and len(net.pipes):
        usual = UNKNOWN.roughness(text)
        if not answer:
            choices_ = {"usual": "Give all pipes a usual one", "keep": "Keep the numbers"}
            raise Question(f"With {text}, the pipes' roughness means something else.", choices_)
        if answer == "usual":
            net.pipes["roughness"] = usual
    put_items(net, part, {name: value})
