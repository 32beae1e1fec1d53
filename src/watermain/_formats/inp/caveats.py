"""What a file must hold although EPANET 2.2, EPANET 2.3 or WNTR refuses or misreads it."""

from collections.abc import Iterable, Iterator

from watermain._formats.inp.equivalents import Translation
from watermain._network.model import Network
from watermain._network.options import US_FLOW_UNITS
from watermain._network.schema import ELEMENT_TABLES

# WNTR begins a new clause of a rule wherever it meets one of these.
_RULE_WORDS = ("RULE", "IF", "THEN", "ELSE", "AND", "OR", "PRIORITY")
_BACKDROP_UNITS = ("FEET", "METERS", "DEGREES", "NONE")

# The values at fault, and what is said of them.
Caveats = Iterator[tuple[Iterable[object], str]]


def add_caveats(translation: Translation) -> None:
    for caveats in _new_in_2_3, _refused_by_epanet, _unlike_results, _beyond_wntr:
        for named, text in caveats(translation.net):
            translation.warn(dict.fromkeys(named), text)


def _those(are_at_fault: dict[str, bool]) -> list[str]:
    return [name for name, is_at_fault in are_at_fault.items() if is_at_fault]


def _new_in_2_3(net: Network) -> Caveats:
    text = "Only EPANET 2.3 opens the file, since 2.2 and WNTR lack"
    leaks = (net.pipes["leak_area_mm2"] > 0) | (net.pipes["leak_growth_mm2_per_m"] > 0)
    yield net.pipes.index[leaks], f"{text} [LEAKAGE], which these pipes have"
    yield net.valves.index[net.valves["type"] == "PCV"], f"{text} the PCV type of these valves"
    options = {
        "the flow unit CMS": net.options.flow_units == "CMS",
        "BACKFLOW ALLOWED NO": not net.options.emitter_backflow,
    }
    yield _those(options), f"{text} these options"
    disabled = [f"the control of {c.action.link}" for c in net.controls if not c.enabled]
    disabled += [f"rule {rule.id}" for rule in net.rules if not rule.enabled]
    yield disabled, "EPANET 2.2 and WNTR lack DISABLED, so these stand in comments"


def _refused_by_epanet(net: Network) -> Caveats:
    quality = net.quality
    values = {
        f"the wall reaction's order {quality.wall_order:g}": quality.wall_order not in (0, 1),
        f"the quality tolerance {quality.tolerance:g}": quality.tolerance < 0,
        f"the diffusivity {quality.diffusivity_m2_per_s:g}": quality.diffusivity_m2_per_s < 0,
    }
    values["the lack of any junction"] = net.junctions.empty
    values["the lack of any tank or reservoir"] = net.tanks.empty and net.reservoirs.empty
    for rule in net.rules:
        for test in (test for group in rule.conditions for test in group):
            if test.attribute in ("filltime", "draintime") and test.id in net.junctions.index:
                values[f"{test.attribute.upper()} of junction {test.id}"] = rule.enabled
    yield _those(values), "EPANET 2.2 or 2.3 refuses the file for these"
    linked = {*net.pipes["from_node"], *net.pipes["to_node"]}
    for links in net.pumps, net.valves:
        linked.update(links["from_node"], links["to_node"])
    text = "EPANET runs the file only once these junctions have a link"
    yield (id for id in net.junctions.index if id not in linked), text


def _unlike_results(net: Network) -> Caveats:
    is_us, gravity = net.options.flow_units in US_FLOW_UNITS, net.options.specific_gravity
    if not is_us:
        text = "EPANET 2.3.5 lifts 1.341 times too high with a constant-power pump in SI units"
        yield net.pumps.index[net.pumps["power_kw"].notna()], text
    if gravity != 1:
        text = "WNTR converts psi without" if is_us else "EPANET 2.2 scales metres of pressure by"
        yield [f"{gravity:g}"], f"Unlike EPANET 2.3, {text} the specific gravity"
    yield (
        (c.node for c in net.controls if c.enabled and c.node in net.reservoirs.index),
        "EPANET obeys a control on a reservoir's level at any level, and WNTR refuses it",
    )
    nodes = net.quality_sources["node"]
    yield nodes[nodes.duplicated()], "EPANET keeps only the last source of quality at these nodes"


def _beyond_wntr(net: Network) -> Caveats:
    tags = (tag for table in ELEMENT_TABLES for tag in getattr(net, table)["tag"].tolist())
    yield (tag for tag in tags if " " in tag), "WNTR reads only the first word of these tags"
    refused = [name for name in net.options.epanet if name.endswith("TOL")]
    unit = net.quality.chemical_unit
    if net.quality.kind == "chemical" and not ("mg" in unit.lower() or "ug" in unit.lower()):
        refused.append(f"the chemical's unit {unit}")
    reported = (text.upper().split() for text in net.annotations.report)
    refused += ["FILE in [REPORT]" for words in reported if words[1:] and words[0] == "FILE"]
    for words in (text.upper().split() for text in net.annotations.backdrop):
        if words[1:] and words[0] == "UNITS" and words[1] not in _BACKDROP_UNITS:
            refused.append(f"UNITS {words[1]} in [BACKDROP]")
    for rule in (rule for rule in net.rules if rule.enabled):
        tests = [test for group in rule.conditions for test in group]
        if any((test.subject, test.attribute) == ("system", "demand") for test in tests):
            refused.append(f"SYSTEM DEMAND in rule {rule.id}")
        ids = [rule.id, *(t.id for t in tests), *(a.link for a in (*rule.then, *rule.otherwise))]
        refused += [f"the name {id} in a rule" for id in ids if id.upper() in _RULE_WORDS]
    yield refused, "WNTR opens the file only without these"
