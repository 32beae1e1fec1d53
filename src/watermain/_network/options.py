"""Settings that hold for a whole network."""

from dataclasses import dataclass, field

from watermain._units import FOOT_M, HOUR_S

HEADLOSS_FORMULAS = (
    "hazen-williams",
    "darcy-weisbach",
    "colebrook-white",
    "chezy-manning",
    "constant-friction",
)
US_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
MOST_EXPONENT = 10.0  # of pressure, in the flow of an emitter or a consumer
WATER_VISCOSITY_M2_PER_S = 1.1e-5 * FOOT_M**2
CHLORINE_DIFFUSIVITY_M2_PER_S = 1.3e-8 * FOOT_M**2


@dataclass(slots=True)
class Options:
    """Hydraulic settings. The two kinds of units say only how files are written and shown."""

    flow_units: str = "LPS"
    pressure_units: str = "METERS"
    headloss: str = "hazen-williams"
    specific_gravity: float = 1.0
    viscosity_m2_per_s: float = WATER_VISCOSITY_M2_PER_S
    default_pattern: str = "1"
    demand_multiplier: float = 1.0
    pressure_driven: bool = False
    min_pressure_m: float = 0.0
    required_pressure_m: float = 0.1
    pressure_exponent: float = 0.5
    emitter_exponent: float = 0.5
    emitter_backflow: bool = True
    # Options that steer only EPANET's own solver, such as TRIALS, kept for writing.
    epanet: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Times:
    """The clock of a simulation. A rule or quality step of 0 is a tenth of the hydraulic step."""

    duration_s: int = 0
    hydraulic_step_s: int = HOUR_S
    quality_step_s: int = 0
    rule_step_s: int = 0
    pattern_step_s: int = HOUR_S
    pattern_start_s: int = 0
    report_step_s: int = HOUR_S
    report_start_s: int = 0
    start_clock_s: int = 0
    statistic: str = "NONE"


@dataclass(slots=True)
class Energy:
    """Efficiency and price for pumps that have none of their own."""

    efficiency_percent: float = 75.0
    price_per_kwh: float = 0.0
    price_pattern: str = ""
    demand_charge_per_kw: float = 0.0


@dataclass(slots=True)
class Quality:
    """What a water-quality run follows, and its reactions. Rates are in metres and days."""

    kind: str = "none"
    chemical: str = "Chemical"
    chemical_unit: str = "mg/L"
    trace_node: str = ""
    diffusivity_m2_per_s: float = CHLORINE_DIFFUSIVITY_M2_PER_S
    tolerance: float = 0.01
    bulk_order: float = 1.0
    wall_order: float = 1.0
    tank_order: float = 1.0
    bulk_reaction: float = 0.0
    wall_reaction: float = 0.0
    limiting_concentration: float = 0.0
    roughness_correlation: float = 0.0
