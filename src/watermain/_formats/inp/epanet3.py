"""Files of EPANET 3, respelt as EPANET 2 would say the same."""

import math
from dataclasses import replace

from watermain._formats.inp.epanet3_patterns import respell_patterns
from watermain._formats.inp.lines import Line, Source, UnreadableError, choose, is_number
from watermain._formats.inp.read_elements import Draft
from watermain._formats.inp.units import FLOW_UNITS_LPS, default_pressure_units

_RENAMED = {
    "FLOW_UNITS": "UNITS",
    "HEADLOSS_MODEL": "HEADLOSS",
    "SPECIFIC_GRAVITY": "SPECIFIC GRAVITY",
    "SPECIFIC_VISCOSITY": "VISCOSITY",
    "SPECIFIC_DIFFUSIVITY": "DIFFUSIVITY",
    "DEMAND_PATTERN": "PATTERN",
    "DEMAND_MULTIPLIER": "DEMAND MULTIPLIER",
    "MINIMUM_PRESSURE": "MINIMUM PRESSURE",
    "PRESSURE_EXPONENT": "PRESSURE EXPONENT",
    "EMITTER_EXPONENT": "EMITTER EXPONENT",
    "QUALITY_TOLERANCE": "TOLERANCE",
    "MAXIMUM_TRIALS": "TRIALS",
    "IF_UNBALANCED": "UNBALANCED",
    "MAP_FILE": "MAP",
}
# For these, zero means that the test is not made.
_CONVERGENCE = {
    "RELATIVE_ACCURACY": "ACCURACY",
    "HEAD_TOLERANCE": "HEADERROR",
    "FLOW_CHANGE_LIMIT": "FLOWCHANGE",
}
_SOLVER_ONLY = (
    *("HYDRAULIC_SOLVER", "QUALITY_SOLVER", "MATRIX_SOLVER", "STEP_SIZING", "HYDRAULICS_FILE"),
    *("HYDRAULIC_TOLERANCE", "FLOW_TOLERANCE"),
)
_KEYWORDS = {
    *(*_RENAMED, *_CONVERGENCE, *_SOLVER_ONLY, "PRESSURE_UNITS", "TIME_WEIGHT"),
    *("DEMAND_MODEL", "SERVICE_PRESSURE", "LEAKAGE_MODEL", "LEAKAGE_COEFF1", "LEAKAGE_COEFF2"),
    *("QUALITY_MODEL", "QUALITY_NAME", "QUALITY_UNITS", "TRACE_NODE"),
}
_DEMAND_MODELS = {"FIXED": "DDA", "POWER": "PDA", "CONSTRAINED": "PDA", "DDA": "DDA", "PDA": "PDA"}
# The place of the pattern in the lines of each section, where `*` stands for none.
_PATTERN_PLACES = {"JUNCTIONS": 3, "RESERVOIRS": 2, "DEMANDS": 2, "EMITTERS": 3}

Words = list[list[str]]


def respell_epanet3(source: Source) -> bool:
    """Returns whether the options show the file to be of EPANET 3."""
    respell_patterns(source)  # their form and that of curves can mean nothing else
    _curves(source)
    if not any(line.words[0].upper() in _KEYWORDS for line in source.sections["OPTIONS"]):
        return False
    for section, place in _PATTERN_PLACES.items():
        for line in source.sections[section]:
            if line.word(place) == "*":
                line.words[place] = ""
            if section == "JUNCTIONS" and line.word(2) == "*":
                line.words[2] = "0"
    options = _Options(source)
    source.rewrite("OPTIONS", options.respelt)
    source.rewrite("LEAKAGE", options.leak)
    source.each("EMITTERS", options.emitter)
    source.each("ENERGY", lambda line: _efficiency(source, line))
    options.add_defaults()
    return True


class _Options:
    """Some options mean something only together, so each line may look at all the others."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines = {line.words[0].upper(): line for line in source.sections["OPTIONS"]}
        self.emitter_exponent: float | None = None

    def value(self, *keywords: str) -> str:
        lines = (self.lines[keyword] for keyword in keywords if keyword in self.lines)
        return next((line.words[-1] for line in lines if len(line.words) > 1), "")

    def number(self, *keywords: str, default: float = 0.0) -> float:
        value = self.value(*keywords)
        return float(value.replace(",", ".")) if is_number(value) else default

    def respelt(self, line: Line) -> Words:
        keyword, values = line.words[0].upper(), line.words[1:]
        if keyword not in _KEYWORDS:
            return [line.words]
        if keyword in _RENAMED:
            return [[*_RENAMED[keyword].split(), *values]]
        if not values:
            return []
        if keyword in _CONVERGENCE:
            return [[_CONVERGENCE[keyword], *values]] if self.number(keyword) else []
        if keyword == "PRESSURE_UNITS":
            return self.pressure_units(line)
        if keyword == "DEMAND_MODEL":
            return self.demand_model(line)
        if keyword == "QUALITY_MODEL":
            return [["QUALITY", *self.quality(line)]]
        if keyword == "SERVICE_PRESSURE":
            is_given = self.source.number(line, 1, "value") > self.number("MINIMUM_PRESSURE")
            if self.value("DEMAND_MODEL").upper() == "POWER" and not is_given:
                raise UnreadableError("is not above the minimum pressure. Raise it.")
            is_used = is_given and self.value("DEMAND_MODEL").upper() != "CONSTRAINED"
            return [["REQUIRED", "PRESSURE", *values]] if is_used else []
        if keyword == "LEAKAGE_COEFF1" or (keyword == "LEAKAGE_COEFF2" and self.leaks("FAVAD")):
            return self.leak(line) if self.number(keyword) else []
        if keyword == "LEAKAGE_MODEL":
            choose(line, 1, dict.fromkeys(("NONE", "POWER", "FAVAD")), "leakage model")
        if keyword == "TIME_WEIGHT" and self.number(keyword):
            text = "TIME_WEIGHT was skipped: tanks advance by forward steps, as in EPANET 2"
            self.source.interpret(line.number, text)
        return []

    def pressure_units(self, line: Line) -> Words:
        """But for kPa, EPANET 3 takes them from the flow units. It writes kPa as PKA."""
        if line.begins(1, "KPA", "PKA"):
            return [["PRESSURE", "KPA"]]
        flow_units = self.value("FLOW_UNITS", "UNITS").upper() or "GPM"
        if not line.begins(1, "PSI", "MET") or flow_units not in FLOW_UNITS_LPS:
            return [["PRESSURE", line.words[1]]]
        if not line.begins(1, (usual := default_pressure_units(flow_units))[:3]):
            text = f"Pressures were read in {usual}, as EPANET 3 does with {flow_units}"
            self.source.interpret(line.number, text)
        return []

    def demand_model(self, line: Line) -> Words:
        if line.begins(1, "LOGISTIC"):
            raise UnreadableError("is a demand model that watermain lacks. POWER is the nearest.")
        if line.begins(1, "CONSTRAINED"):
            text = "CONSTRAINED was read as demand that is full just above the minimum pressure"
            self.source.interpret(line.number, text)
        return [["DEMAND", "MODEL", choose(line, 1, _DEMAND_MODELS, "demand model")]]

    def quality(self, line: Line) -> list[str]:
        kind = line.words[1].upper()
        if kind in ("NONE", "AGE", "TRACE"):
            return [kind, line.word(2) or self.value("TRACE_NODE")]
        name = self.value("QUALITY_NAME") or ("Chemical" if kind == "CHEMICAL" else line.words[1])
        unit = line.word(2) or self.value("QUALITY_UNITS")
        return [name, "ug/L" if unit.upper() == "UG/L" else "mg/L"]

    def leaks(self, *models: str) -> bool:
        return self.value("LEAKAGE_MODEL").upper() in models

    def leak(self, line: Line) -> Words:
        if self.leaks("POWER", "FAVAD"):
            raise UnreadableError(
                "gives leakage by a law of EPANET 3, which watermain lacks. Give emitters in its "
                "place, or set LEAKAGE_MODEL NONE."
            )
        self.source.interpret(line.number, "Leakage was skipped, since no LEAKAGE_MODEL is chosen")
        return []

    def emitter(self, line: Line) -> None:
        usual = self.number("EMITTER_EXPONENT", "EMITTER", default=0.5)
        exponent = self.source.number(line, 2, "exponent", usual)
        if self.emitter_exponent is None:
            self.emitter_exponent = exponent
        if exponent != self.emitter_exponent or line.word(3):
            raise UnreadableError("has a pattern, or an exponent unlike the others'. Remove it.")
        if self.value("PRESSURE_UNITS", "PRESSURE").upper() in ("KPA", "PKA"):
            raise UnreadableError("is an emitter per kPa. Give the file's pressures in m or psi.")

    def add_defaults(self) -> None:
        """Where those of EPANET 3 are not those of EPANET 2."""
        source, first = self.source, next(iter(self.lines.values()))
        added: Words = []
        if self.emitter_exponent is not None:
            added.append(["EMITTER", "EXPONENT", repr(self.emitter_exponent)])
            added.append(["BACKFLOW", "ALLOWED", self.value("BACKFLOW") or "NO"])
        ones = [line for line in source.sections["PATTERNS"] if line.words[0] == "1"]
        if ones and not self.value("DEMAND_PATTERN", "PATTERN"):
            text = "As in EPANET 3, pattern 1 is no default unless DEMAND_PATTERN names it"
            source.interpret(ones[0].number, text)
            added.append(["PATTERN", ""])
        source.sections["OPTIONS"] += [replace(first, words=words) for words in added]


def _efficiency(source: Source, line: Line) -> None:
    if line.begins(0, "GLOB") and line.begins(1, "EFFI") and is_number(line.word(2)):
        share = source.number(line, 2, "efficiency")
        if share <= 1:
            line.words[2] = repr(100 * share)
            source.interpret(line.number, f"The efficiency {share:g} was read as a share of 1")


def _curves(source: Source) -> None:
    """A line may hold only the curve's type, or several points."""
    types: dict[str, str] = {}

    def points(line: Line) -> Words:
        id, *values = line.words
        if len(values) == 1 and line.begins(1, "PUMP", "EFFI", "VOLU", "HEADL"):
            types[id] = values[0]
            return []
        if len(values) % 2 or not values or not all(map(is_number, values)):
            return [line.words]
        return [[id, *values[n : n + 2], types.pop(id, "")] for n in range(0, len(values), 2)]

    source.rewrite("CURVES", points)


def read_pressure_limits(draft: Draft) -> None:
    """A junction's line may end in its own minimum and service pressure."""
    source, options = draft.source, draft.net.options

    def read(line: Line) -> None:
        if len(line.words) < 6 or line.words[0] not in draft.nodes:
            return
        least, full = (source.number(line, n, "pressure") * draft.units.pressure for n in (4, 5))
        if not math.isclose(least, options.min_pressure_m, abs_tol=1e-3):
            raise UnreadableError("has a minimum pressure of its own. Give the network's.")
        if full > least and not math.isclose(full, options.required_pressure_m, abs_tol=1e-3):
            draft.nodes[line.words[0]]["required_pressure_m"] = full

    if options.pressure_driven:
        source.each("JUNCTIONS", read)
