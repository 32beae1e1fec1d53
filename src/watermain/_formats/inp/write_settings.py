"""The lines of the network-wide sections, and the form of any line."""

import math
import re
from collections.abc import Iterator
from types import SimpleNamespace

from watermain._formats.inp.lines import OWN_COMMENT
from watermain._formats.inp.read_settings import (
    FORMULAS,
    RELATIVE_DIFFUSIVITY_ABOVE,
    RELATIVE_VISCOSITY_ABOVE,
)
from watermain._formats.inp.units import FileUnits
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.options import CHLORINE_DIFFUSIVITY_M2_PER_S, WATER_VISCOSITY_M2_PER_S
from watermain._units import DAY_S, HOUR_S, clock

Lines = Iterator[str]

_REPORT_LINE = re.compile(
    r"PAGE(SIZE)? (1?\d?\d|2[0-4]\d|25[0-5])|(STATUS|SUMM|MESS|ENER|NODE|LINK|FILE)\S* .+"
    r"|(ELEVATION|DEMAND|HEAD|HEADLOSS|PRESSURE|QUALITY|LENGTH|DIAMETER|FLOW|VELOCITY|SETTING"
    r"|REACTION|F-FACTOR|STATE) (YES|NO|(BELOW|ABOVE|PREC\w*) -?\d+\.?\d*)",
    re.IGNORECASE,
)


def word(value: str | float) -> str:
    """A number in full, less the noise that a conversion of units leaves in its last digit."""
    if isinstance(value, str):
        return value
    short = f"{value + 0.0:.12g}"
    return short if math.isclose(float(short), value, rel_tol=1e-15) else repr(float(value))


def line(*values: str | float, comment: str = "") -> str:
    text = " " + " ".join(f"{word(value):<15}" for value in values).rstrip()
    comment = " ".join(comment.splitlines())
    return f"{text} ;{comment}" if comment else text


def comment_line(text: str) -> str:
    """Returns a person's comment on a line of its own, where it must not pass for one of ours."""
    return ";" * text.strip().startswith(OWN_COMMENT) + line(comment=text).strip()


def option_lines(net: Network, units: FileUnits) -> Lines:
    options, quality = net.options, net.quality
    yield line("UNITS", options.flow_units)
    yield line("HEADLOSS", next(key for key, name in FORMULAS.items() if name == options.headloss))
    yield line("SPECIFIC GRAVITY", options.specific_gravity)
    relative = options.viscosity_m2_per_s / WATER_VISCOSITY_M2_PER_S
    absolute = options.viscosity_m2_per_s / units.length**2
    yield line("VISCOSITY", relative if relative > RELATIVE_VISCOSITY_ABOVE else absolute)
    yield line("PATTERN", options.default_pattern)
    yield line("DEMAND MULTIPLIER", options.demand_multiplier)
    if options.pressure_driven:
        yield line("DEMAND MODEL", "PDA")
    limits = (options.min_pressure_m, options.required_pressure_m, options.pressure_exponent)
    usual = all(map(math.isclose, limits, (0, 0.1 * units.pressure, 0.5)))
    if options.pressure_driven or not usual:
        yield line("MINIMUM PRESSURE", options.min_pressure_m / units.pressure)
        least = 0.1  # EPANET's, which a conversion of units must not fall short of
        yield line("REQUIRED PRESSURE", max(options.required_pressure_m / units.pressure, least))
        yield line("PRESSURE EXPONENT", options.pressure_exponent)
    yield line("EMITTER EXPONENT", options.emitter_exponent)
    if not options.emitter_backflow:
        yield line("BACKFLOW ALLOWED", "NO")
    followed = {
        "chemical": (quality.chemical, quality.chemical_unit),
        "trace": ("TRACE", quality.trace_node),
    }
    yield line("QUALITY", *followed.get(quality.kind, (quality.kind.upper(),)))
    relative = quality.diffusivity_m2_per_s / CHLORINE_DIFFUSIVITY_M2_PER_S
    absolute = quality.diffusivity_m2_per_s / units.length**2
    yield line("DIFFUSIVITY", relative if relative > RELATIVE_DIFFUSIVITY_ABOVE else absolute)
    yield line("TOLERANCE", quality.tolerance)
    yield from (line(name, value) for name, value in options.epanet.items())


def time_lines(net: Network) -> Lines:
    times = net.times
    for name, seconds in (
        ("DURATION", times.duration_s),
        ("HYDRAULIC TIMESTEP", times.hydraulic_step_s),
        ("QUALITY TIMESTEP", times.quality_step_s or None),
        ("RULE TIMESTEP", times.rule_step_s or None),
        ("PATTERN TIMESTEP", times.pattern_step_s),
        ("PATTERN START", times.pattern_start_s),
        ("REPORT TIMESTEP", times.report_step_s),
        ("REPORT START", times.report_start_s),
    ):
        if seconds is not None:
            yield line(f"{name:<19}", clock(seconds))
    start_s = times.start_clock_s % DAY_S
    noon = " PM" if start_s // HOUR_S == 12 else ""  # or WNTR takes it for midnight
    yield line(f"{'START CLOCKTIME':<19}", clock(start_s) + noon)
    yield line(f"{'STATISTIC':<19}", times.statistic)


def energy_lines(net: Network, pumps: list[SimpleNamespace]) -> Lines:
    energy = net.energy
    yield line("GLOBAL EFFICIENCY", energy.efficiency_percent)
    yield line("GLOBAL PRICE", energy.price_per_kwh)
    if energy.price_pattern:
        yield line("GLOBAL PATTERN", energy.price_pattern)
    yield line("DEMAND CHARGE", energy.demand_charge_per_kw)
    for pump in pumps:
        if pump.efficiency_curve:
            yield line("PUMP", pump.id, "EFFIC", pump.efficiency_curve)
        if not math.isnan(pump.price_per_kwh):
            # To EPANET a price of 0 means the network's.
            yield line("PUMP", pump.id, "PRICE", pump.price_per_kwh or 1e-12)
        if pump.price_pattern:
            yield line("PUMP", pump.id, "PATTERN", pump.price_pattern)


def reaction_lines(
    net: Network, units: FileUnits, pipes: list[SimpleNamespace], tanks: list[SimpleNamespace]
) -> Lines:
    quality = net.quality
    yield line("ORDER BULK", quality.bulk_order)
    yield line("ORDER WALL", quality.wall_order)
    yield line("ORDER TANK", quality.tank_order)
    yield line("GLOBAL BULK", quality.bulk_reaction)
    yield line("GLOBAL WALL", quality.wall_reaction / units.wall_reaction)
    yield line("LIMITING POTENTIAL", quality.limiting_concentration)
    yield line("ROUGHNESS CORRELATION", quality.roughness_correlation / units.wall_reaction)
    rates = [
        *(("BULK", pipe.id, pipe.bulk_reaction) for pipe in pipes),
        *(("WALL", pipe.id, pipe.wall_reaction / units.wall_reaction) for pipe in pipes),
        *(("TANK", tank.id, tank.bulk_reaction) for tank in tanks),
    ]
    yield from (line(*rate) for rate in rates if not math.isnan(rate[2]))


def report_lines(arrays: Arrays) -> Lines:
    """The lines as they were read, less the keywords and elements that EPANET would refuse."""
    for text in arrays.net.annotations.report:
        keyword, *rest = text.split() or [""]
        if keyword.upper().startswith(("NODE", "LINK")):
            known = arrays.node_number if keyword[0] in "Nn" else arrays.link_number
            rest = [id for id in rest if id in known or id.upper() in ("ALL", "NONE")]
        if _REPORT_LINE.fullmatch(text := " ".join([keyword, *rest])):
            yield line(text)
