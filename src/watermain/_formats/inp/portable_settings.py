"""Settings in the form that EPANET 2.2, EPANET 2.3 and WNTR all read alike."""

import json
import math
import re

from watermain._formats.inp.code_pages import clipped
from watermain._formats.inp.equivalents import Translation
from watermain._formats.inp.lines import is_number
from watermain._formats.inp.units import FileUnits, default_pressure_units
from watermain._network.names import unused_id
from watermain._network.own_units import in_own_units

# The settings that come back from a comment, and the part of the network that holds each.
RESTORED_SETTINGS = {
    **dict.fromkeys(("pressure_units", "default_pattern", "demand_multiplier"), "options"),
    **dict.fromkeys(("min_pressure_m", "required_pressure_m"), "options"),
    **dict.fromkeys(("chemical", "chemical_unit"), "quality"),
}

_NEXT_TO_NOTHING = 1e-15
_NARROWEST_RANGE = 0.1  # of pressure for rationed demand, in the file's unit
_MOST_NAME_BYTES = 30
_ABOVE_ZERO = ("TRIALS", "ACCURACY", "CHECKFREQ", "MAXCHECK")


def translate_settings(translation: Translation) -> None:
    _pressures(translation)
    _demands(translation)
    _prices(translation)
    _chemical(translation)
    kept = translation.net.options.epanet
    refused = [
        (name, value)
        for name, value in kept.items()
        if name in _ABOVE_ZERO and not (is_number(value) and float(value.replace(",", ".")) > 0)
    ]
    translation.warn(map(" ".join, refused), "EPANET refuses these options, so they were left out")
    for name, _ in refused:
        del kept[name]


def _replace(translation: Translation, name: str, written: str | float) -> None:
    group = getattr(translation.net, RESTORED_SETTINGS[name])
    if (original := getattr(group, name)) != written:
        entry = [name, written, original if isinstance(original, str) else float(original)]
        translation.own_comments.append(f"setting {json.dumps(entry)}")
        setattr(group, name, written)


def _pressures(translation: Translation) -> None:
    net, options = translation.net, translation.net.options
    least, required = options.min_pressure_m, options.required_pressure_m
    is_default = least == 0 and math.isclose(required, _NARROWEST_RANGE * FileUnits(net).pressure)
    if options.pressure_units != (usual := default_pressure_units(options.flow_units)):
        translation.warnings.append(
            f"EPANET 2.2 or WNTR would misread pressures in {options.pressure_units} with flows "
            f"in {options.flow_units}, so they were converted to {usual}."
        )
        _replace(translation, "pressure_units", usual)
    if least < 0:
        _replace(translation, "min_pressure_m", 0.0)
        translation.warnings.append(
            f"EPANET refuses the minimum pressure of {in_own_units(net, least, 'pressure')}, so "
            "it was raised to 0."
        )
    narrowest = _NARROWEST_RANGE * FileUnits(net).pressure
    # To EPANET, 10.1 less 10 falls short of 0.1.
    lowest = options.min_pressure_m + narrowest * (1.00001 if options.min_pressure_m else 1)
    if required < lowest and not math.isclose(required, lowest, rel_tol=1e-15):
        _replace(translation, "required_pressure_m", float(lowest))
        if lowest - required > 1e-3 * narrowest and (options.pressure_driven or not is_default):
            given, raised = (in_own_units(net, value, "pressure") for value in (required, lowest))
            translation.warnings.append(
                f"The required pressure of {given} was raised to {raised}, the least that "
                "EPANET takes."
            )


def _demands(translation: Translation) -> None:
    net = translation.net
    if net.options.demand_multiplier == 0:
        _replace(translation, "demand_multiplier", _NEXT_TO_NOTHING)
        translation.warnings.append(
            f"EPANET refuses a demand multiplier of 0, so it was written as {_NEXT_TO_NOTHING:g}."
        )
    # Without a default, demands follow pattern 1; and WNTR refuses one that is not defined.
    if net.options.default_pattern not in net.patterns:
        default = "1"
        if default in net.patterns:
            net.patterns[default := unused_id("constant", net.patterns)] = [1.0]
        _replace(translation, "default_pattern", default)


def _prices(translation: Translation) -> None:
    """EPANET refuses a negative price, but takes a tariff of negative factors."""
    net, energy = translation.net, translation.net.energy
    prices = net.pumps["price_per_kwh"].fillna(energy.price_per_kwh)
    negated: dict[str, str] = {}
    for id, price in prices[prices < 0].items():
        tariff = str(net.pumps.at[id, "price_pattern"]) or energy.price_pattern
        if tariff not in negated:
            negated[tariff] = unused_id(f"{tariff or 'price'}-negated", net.patterns)
            net.patterns[negated[tariff]] = [-f for f in net.patterns[tariff]] if tariff else [-1.0]
        net.pumps.loc[str(id), ["price_per_kwh", "price_pattern"]] = -price, negated[tariff]
    named = [f"{price:g} of pump {id}" for id, price in prices[prices < 0].items()]
    if energy.price_per_kwh < 0:
        named.insert(0, f"the global price {energy.price_per_kwh:g}")
        energy.price_per_kwh = 0.0
    translation.warn(named, "EPANET refuses a negative price, so these moved into pumps' tariffs")


def _chemical(translation: Translation) -> None:
    quality = translation.net.quality
    if quality.kind != "chemical":
        return
    name, unit = (re.sub(r'[\s;"]+', "_", t) for t in (quality.chemical, quality.chemical_unit))
    unit = re.sub("[µμ]", "u", unit) or "mg/L"
    # EPANET knows its keywords by their first letters, and reads no unit after CHEMICAL.
    is_plain = name.upper() == "CHEMICAL" and unit.upper() == "MG/L"
    if name.upper().startswith(("NONE", "AGE", "TRACE", "CHEM")) and not is_plain:
        name = f"_{name}"
    name = clipped(name, _MOST_NAME_BYTES, translation.encoding) or "Chemical"
    if (name, unit) != (quality.chemical, quality.chemical_unit):
        translation.warnings.append(
            f"EPANET or WNTR would misread the chemical {quality.chemical} in "
            f"{quality.chemical_unit}, so it was written as {name} in {unit}."
        )
    _replace(translation, "chemical", name)
    _replace(translation, "chemical_unit", unit)
