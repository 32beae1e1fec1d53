"""Plan and run drinking-water networks.

The names in `__all__` are the public interface; every module with an underscore is private.
They are loaded on first use, which keeps the command line quick to start.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from watermain._errors import (
    InputError,
    Interrupted,
    Problem,
    SolveError,
    WatermainError,
    WatermainWarning,
)

if TYPE_CHECKING:
    from watermain._formats import read, write
    from watermain._formats.text import text_encoding
    from watermain._network.model import Change, Network, Scenario
    from watermain._network.operation import Action, Condition, Control, LevelControl, Rule
    from watermain._studies.batch import batch
    from watermain._studies.build.study import build
    from watermain._studies.calibrate.study import calibrate
    from watermain._studies.check.study import check
    from watermain._studies.compare import compare, scenarios
    from watermain._studies.convert import convert
    from watermain._studies.cost.study import cost
    from watermain._studies.demands.study import demands
    from watermain._studies.demo import demo, demo_town
    from watermain._studies.hydrants.study import hydrants
    from watermain._studies.info import info
    from watermain._studies.plan.study import plan
    from watermain._studies.pumps.selection import select_pump
    from watermain._studies.pumps.system_curve import system_curve
    from watermain._studies.quality.study import quality
    from watermain._studies.reduce.study import reduce
    from watermain._studies.reinforce.study import reinforce
    from watermain._studies.result import Result
    from watermain._studies.route.study import route
    from watermain._studies.schedule.study import schedule
    from watermain._studies.sensitivity import sensitivity
    from watermain._studies.sensors import place_sensors
    from watermain._studies.simulate.simulation import Simulation, simulate
    from watermain._studies.sizing.study import size_pipes
    from watermain._studies.solve import solve
    from watermain._studies.surge.study import surge
    from watermain._studies.tank_size import size_tank
    from watermain._studies.uncertainty.study import uncertainty
    from watermain._studies.valves.place import place_valves
    from watermain._studies.valves.segments import segments
    from watermain._studies.valves.shutdown import shutdown
    from watermain._studies.valves.vulnerability import vulnerability
    from watermain._studies.variants.prepared import Solution, Solver

__version__ = "0.2.0"
__all__ = [
    "Action",
    "Change",
    "Condition",
    "Control",
    "InputError",
    "Interrupted",
    "LevelControl",
    "Network",
    "Problem",
    "Result",
    "Rule",
    "Scenario",
    "Simulation",
    "Solution",
    "SolveError",
    "Solver",
    "WatermainError",
    "WatermainWarning",
    "batch",
    "build",
    "calibrate",
    "check",
    "compare",
    "convert",
    "cost",
    "demands",
    "demo",
    "demo_town",
    "hydrants",
    "info",
    "place_sensors",
    "place_valves",
    "plan",
    "quality",
    "read",
    "reduce",
    "reinforce",
    "route",
    "scenarios",
    "schedule",
    "segments",
    "select_pump",
    "sensitivity",
    "shutdown",
    "simulate",
    "size_pipes",
    "size_tank",
    "solve",
    "surge",
    "system_curve",
    "text_encoding",
    "uncertainty",
    "vulnerability",
    "write",
]

_HOMES = {
    "_formats": ("read", "write"),
    "_formats.text": ("text_encoding",),
    "_network.model": (
        "Change",
        "Scenario",
        "Network",
    ),
    "_network.operation": ("Action", "Condition", "Control", "LevelControl", "Rule"),
    "_studies.batch": ("batch",),
    "_studies.convert": ("convert",),
    "_studies.demo": ("demo", "demo_town"),
    "_studies.hydrants.study": ("hydrants",),
    "_studies.info": ("info",),
    "_studies.plan.study": ("plan",),
    "_studies.reinforce.study": ("reinforce",),
    "_studies.result": ("Result",),
    "_studies.sensitivity": ("sensitivity",),
    "_studies.simulate.simulation": ("Simulation", "simulate"),
    "_studies.solve": ("solve",),
    "_studies.valves.place": ("place_valves",),
    "_studies.valves.segments": ("segments",),
    "_studies.valves.shutdown": ("shutdown",),
    "_studies.valves.vulnerability": ("vulnerability",),
    "_studies.build.study": ("build",),
    "_studies.compare": (
        "compare",
        "scenarios",
    ),
    "_studies.demands.study": ("demands",),
    "_studies.quality.study": ("quality",),
    "_studies.schedule.study": ("schedule",),
    "_studies.check.study": ("check",),
    "_studies.pumps.system_curve": ("system_curve",),
    "_studies.pumps.selection": ("select_pump",),
    "_studies.route.study": ("route",),
    "_studies.calibrate.study": ("calibrate",),
    "_studies.sensors": ("place_sensors",),
    "_studies.reduce.study": ("reduce",),
    "_studies.sizing.study": ("size_pipes",),
    "_studies.tank_size": ("size_tank",),
    "_studies.cost.study": ("cost",),
    "_studies.surge.study": ("surge",),
    "_studies.uncertainty.study": ("uncertainty",),
    "_studies.variants.prepared": ("Solution", "Solver"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"watermain.{module}"), name)
        raise AttributeError(f"module 'watermain' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
