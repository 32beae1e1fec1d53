"""[OPTIONS], [TIMES], and the network-wide lines of [ENERGY] and [REACTIONS]."""

import re
from difflib import get_close_matches

from watermain._formats.inp.lines import Line, Source, UnreadableError, choose, is_number
from watermain._formats.inp.units import (
    FLOW_UNITS_LPS,
    PRESSURE_UNITS_M,
    FileUnits,
    default_pressure_units,
)
from watermain._network.model import Network
from watermain._network.options import (
    CHLORINE_DIFFUSIVITY_M2_PER_S,
    WATER_VISCOSITY_M2_PER_S,
    Times,
)
from watermain._units import DAY_S

FORMULAS = {
    "H-W": "hazen-williams",
    "D-W": "darcy-weisbach",
    "C-M": "chezy-manning",
    "C-F": "constant-friction",
    "C-W": "colebrook-white",
}
YES_OR_NO = {"YES": True, "NO": False}
# Above these, a viscosity or a diffusivity is a multiple of the usual one.
RELATIVE_VISCOSITY_ABOVE = 1e-3
RELATIVE_DIFFUSIVITY_ABOVE = 1e-4

_EPANET_ONLY = {
    "TRIAL": "TRIALS",
    "ACCU": "ACCURACY",
    "UNBA": "UNBALANCED",
    "CHECKFREQ": "CHECKFREQ",
    "MAXCHECK": "MAXCHECK",
    "DAMPLIMIT": "DAMPLIMIT",
    "HEADERROR": "HEADERROR",
    "FLOWCHANGE": "FLOWCHANGE",
    "HTOL": "HTOL",
    "QTOL": "QTOL",
    "RQTOL": "RQTOL",
    "MAP": "MAP",
}
_WITHOUT_EFFECT = ("SEGM", "VERI", "HYDRAULICS")
# An unknown option that holds one of these, or is spelt nearly so, may change the results.
_PHYSICAL_WORDS = (
    *("UNITS", "FLOW", "PRESSURE", "HEADLOSS", "FRICTION", "ROUGHNESS", "DEMAND", "MULTIPLIER"),
    *("PATTERN", "LEAKAGE", "EMITTER", "EXPONENT", "VISCOSITY", "GRAVITY", "DENSITY", "MODEL"),
    *("TEMPERATURE", "LENGTH", "DIAMETER", "ELEVATION", "FACTOR", "SCALE", "QUALITY"),
)
_PHYSICAL_VALUES = {*FLOW_UNITS_LPS, *PRESSURE_UNITS_M, *FORMULAS, "SI", "US", "METRIC", "PDA"}
# EPANET looks at the first of these words only.
_SECOND_WORDS = {
    "SPEC": (("GRAV",), "specific gravity"),
    "DEMA": (("MULT", "MODEL"), "the demand multiplier"),
    "MINI": (("PRES",), "the minimum pressure"),
    "REQ": (("PRES",), "the required pressure"),
    "EMIT": (("EXP", "BACK"), "the emitter exponent"),
}
_TIMES = {
    ("DURA", ""): "duration_s",
    ("TOTAL", "DURA"): "duration_s",
    ("HYDR", ""): "hydraulic_step_s",
    ("QUAL", ""): "quality_step_s",
    ("RULE", ""): "rule_step_s",
    ("PATT", "TIME"): "pattern_step_s",
    ("PATT", "STAR"): "pattern_start_s",
    ("REPO", "TIME"): "report_step_s",
    ("REPO", "STAR"): "report_start_s",
    ("STAR", ""): "start_clock_s",
}
_STATISTICS = {
    "NO": "NONE",
    "AVER": "AVERAGED",
    "MIN": "MINIMUM",
    "MAX": "MAXIMUM",
    "RANG": "RANGE",
}


def read_settings(source: Source, net: Network) -> FileUnits:
    """Read the settings, which every other section depends on, and return the file's units."""
    options, quality = net.options, net.quality
    options.flow_units, options.pressure_units = "GPM", ""
    options.viscosity_m2_per_s = quality.diffusivity_m2_per_s = 1.0
    source.each("OPTIONS", lambda line: _read_option(source, net, line))
    source.each("TIMES", lambda line: read_time(source, net.times, line))
    source.each("ENERGY", lambda line: _read_energy(source, net, line))
    source.each("REACTIONS", lambda line: _read_reaction(source, net, line))
    options.pressure_units = options.pressure_units or default_pressure_units(options.flow_units)
    if options.pressure_units not in (default_pressure_units(options.flow_units), "KPA"):
        source.warnings.append(
            f"Pressures were read in {options.pressure_units}, as the file says and EPANET 2.3 "
            f"does. EPANET 2.2 does not take that unit with {options.flow_units}."
        )

    units = FileUnits(net)
    options.min_pressure_m *= units.pressure
    options.required_pressure_m *= units.pressure
    quality.wall_reaction *= units.wall_reaction
    quality.roughness_correlation *= units.wall_reaction
    relative = options.viscosity_m2_per_s > RELATIVE_VISCOSITY_ABOVE
    options.viscosity_m2_per_s *= WATER_VISCOSITY_M2_PER_S if relative else units.length**2
    relative = quality.diffusivity_m2_per_s > RELATIVE_DIFFUSIVITY_ABOVE
    quality.diffusivity_m2_per_s *= CHLORINE_DIFFUSIVITY_M2_PER_S if relative else units.length**2
    return units


def _read_option(source: Source, net: Network, line: Line) -> None:
    options, begins = net.options, line.begins

    def last_number() -> float:
        return source.number(line, max(1, len(line.words) - 1), "value")

    for first, (seconds, meaning) in _SECOND_WORDS.items():
        if begins(0, first) and len(line.words) > 2 and not begins(1, *seconds):
            source.interpret(line.number, f"`{' '.join(line.words)}` was read as {meaning}")
    if not line.words[0].rstrip(":=").isalpha() or line.words[0].upper() in _PHYSICAL_VALUES:
        _unknown_option(source, line)  # or `Demand_Factor` would pass for its first letters
    elif len(line.words) < 2 and begins(0, "PATT", "QUAL", "HYDR", *_EPANET_ONLY):
        return  # EPANET's own editor writes these without a value
    elif len(line.words) < 2:
        source.skip(line)
    elif begins(0, "UNIT"):
        units = {name: name for name in FLOW_UNITS_LPS} | {"SI": "LPS"}
        options.flow_units = choose(line, 1, units, "flow unit")
    elif begins(0, "PRES") and begins(1, "EXP"):
        options.pressure_exponent = last_number()
    elif begins(0, "PRES"):
        units = {name: name for name in PRESSURE_UNITS_M} | {"METR": "METERS"}
        options.pressure_units = choose(line, 1, units, "pressure unit")
    elif begins(0, "HEADL"):
        options.headloss = choose(line, 1, FORMULAS, "formula")
    elif begins(0, "SPEC"):
        options.specific_gravity = last_number()
    elif begins(0, "VISC"):
        options.viscosity_m2_per_s = last_number()
    elif begins(0, "DIFF"):
        net.quality.diffusivity_m2_per_s = last_number()
    elif begins(0, "TOLER"):
        net.quality.tolerance = last_number()
    elif begins(0, "PATT"):
        options.default_pattern = line.words[1]
    elif begins(0, "DEMA") and begins(1, "MODEL"):
        options.pressure_driven = choose(line, 2, {"DDA": False, "PDA": True}, "demand model")
    elif begins(0, "DEMA"):
        options.demand_multiplier = last_number()
    elif begins(0, "MINI"):
        options.min_pressure_m = last_number()
        if options.required_pressure_m == 0.1:
            options.required_pressure_m += options.min_pressure_m
    elif begins(0, "REQ"):
        options.required_pressure_m = last_number()
    elif begins(0, "BACK") or (begins(0, "EMIT") and begins(1, "BACK")):
        options.emitter_backflow = choose(line, 2, YES_OR_NO, "answer")
    elif begins(0, "EMIT"):
        options.emitter_exponent = last_number()
    elif begins(0, "QUAL"):
        _read_quality_kind(source, net, line)
    elif begins(0, *_EPANET_ONLY):
        options.epanet[choose(line, 0, _EPANET_ONLY, "option")] = " ".join(line.words[1:])
    elif begins(0, *_WITHOUT_EFFECT):
        source.skip(line)
    else:
        _unknown_option(source, line)


def _unknown_option(source: Source, line: Line) -> None:
    for word in re.findall(r"[A-Z]-[A-Z]\b|[A-Z]+", " ".join(line.words).upper()):
        if (
            word in _PHYSICAL_VALUES
            or any(known[:4] in word for known in _PHYSICAL_WORDS)
            or get_close_matches(word, _PHYSICAL_WORDS, n=1, cutoff=0.8)
        ):
            raise UnreadableError(
                "is an unknown option that may change units or physics. Spell it as EPANET does, "
                "such as `Units LPS`, or remove the line."
            )
    source.interpret(line.number, f"The unknown option `{' '.join(line.words)}` was skipped")


def _read_quality_kind(source: Source, net: Network, line: Line) -> None:
    quality, name = net.quality, line.words[1].upper()
    # EPANET takes `Agent mg/L` for the age, and `Tracer mg/L` for a trace.
    is_keyword = name in ("NONE", "AGE", "TRACE") or not line.word(2).upper().endswith("G/L")
    if is_keyword and line.begins(1, "NONE", "AGE"):
        quality.kind = "none" if line.begins(1, "NONE") else "age"
    elif is_keyword and line.begins(1, "TRACE"):
        quality.kind, quality.trace_node = "trace", line.word(2)
    else:
        if line.begins(1, "NONE", "AGE", "TRACE"):
            source.interpret(line.number, f"{line.words[1]} was read as the name of a chemical")
        quality.kind, quality.chemical = "chemical", line.words[1]
        quality.chemical_unit = line.word(2) or "mg/L"


def read_time(source: Source, times: Times, line: Line) -> None:
    line.words[:1] = line.words[0].split("_")
    if line.begins(0, "STAT") or (line.begins(0, "REPO") and line.begins(1, "STAT")):
        times.statistic = choose(line, len(line.words) - 1, _STATISTICS, "statistic")
        return
    for (first, second), name in _TIMES.items():
        if line.begins(0, first) and line.begins(1, second):
            has_value = (n for n, word in enumerate(line.words) if is_number(word.split(":")[0]))
            seconds = int(source.seconds(line, next(has_value, len(line.words) - 1)) + 0.5)
            if name == "start_clock_s":
                seconds %= DAY_S
            if seconds or not name.endswith("step_s"):  # a step of 0 asks for the default
                setattr(times, name, seconds)
            elif name == "report_step_s":
                times.report_step_s = times.pattern_step_s
            return
    source.skip(line)


def _read_energy(source: Source, net: Network, line: Line) -> None:
    if line.begins(0, "DEMA"):
        net.energy.demand_charge_per_kw = source.number(line, 2, "charge")
    elif line.begins(0, "GLOB") and line.begins(1, "EFFI"):
        net.energy.efficiency_percent = source.number(line, 2, "efficiency")
    elif line.begins(0, "GLOB") and line.begins(1, "PRICE"):
        net.energy.price_per_kwh = source.number(line, 2, "price")
    elif line.begins(0, "GLOB") and line.begins(1, "PATT"):
        net.energy.price_pattern = line.word(2)
        if not net.energy.price_pattern:
            source.interpret(line.number, "An empty price pattern was read as none")
    elif not line.begins(0, "PUMP"):
        source.skip(line)


def _read_reaction(source: Source, net: Network, line: Line) -> None:
    if line.begins(0, "ORDER"):
        names = {"BULK": "bulk_order", "WALL": "wall_order", "TANK": "tank_order"}
        name = choose(line, 1, names, "kind of reaction")
    elif line.begins(0, "GLOB"):
        name = choose(line, 1, {"BULK": "bulk_reaction", "WALL": "wall_reaction"}, "kind of rate")
    elif line.begins(0, "LIMIT"):
        name = "limiting_concentration"
    elif line.begins(0, "ROUG"):
        name = "roughness_correlation"
    else:
        if not line.begins(0, "BULK", "WALL", "TANK"):
            source.skip(line)
        return
    setattr(net.quality, name, source.number(line, 2, "value"))
