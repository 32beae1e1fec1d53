"""Running a network over time, in one go or step by step."""

from __future__ import annotations

from collections.abc import Iterable

from watermain._engine.extended.run import Run
from watermain._errors import InputError, Problem, SolveError
from watermain._network.model import Network
from watermain._network.operation import Action
from watermain._network.scenarios import variant
from watermain._network.validation import action_faults, checked
from watermain._studies.calibrate.readings import read_readings, starting_as_measured
from watermain._studies.declaration import declared, study
from watermain._studies.declaration import options as o
from watermain._studies.progress import keeping_the_best, progress_listener, until_interrupted
from watermain._studies.recipe import recipe_of
from watermain._studies.simulate.options import (
    ALL_SERIES,
    Duration,
    Keep,
    KeptLinks,
    KeptNodes,
    Route,
    Start,
)
from watermain._studies.simulate.profile import check_route
from watermain._studies.simulate.result import SimulateResult
from watermain._studies.simulate.tables import run_result
from watermain._studies.solve.study import link_statuses
from watermain._studies.state import Time, seconds


class Simulation:
    """A run that the caller advances. Between calls it stands solved at `time_s`."""

    @declared
    def __init__(
        self,
        net: Network,
        *,
        duration_s: Duration = None,
        keep: Keep = ALL_SERIES,
        nodes: KeptNodes = None,
        links: KeptLinks = None,
        route: Route = (),
        start: Start = None,
        scenario: o.Scenario = None,
    ) -> None:
        """Solves the network at time 0."""
        self._recipe = recipe_of({k: v for k, v in locals().items() if k != "self"})
        arrays = checked(net := variant(net, scenario))
        if start is not None:
            arrays = checked(starting_as_measured(arrays, read_readings(arrays, start, "L/s")))
        self._arrays = arrays
        self.duration_s = seconds(
            net.times.duration_s if duration_s is None else duration_s, "duration"
        )
        self._route = check_route(arrays, route)
        self._run = Run(arrays, self.duration_s)
        self._run.keep(
            [name for name in _listed(keep) if name != "none"],
            range(len(arrays.node_ids)) if nodes is None else [*map(arrays.node, _listed(nodes))],
            range(len(arrays.link_ids)) if links is None else [*map(arrays.link, _listed(links))],
        )
        self._failure: SolveError | None = None
        self.advance_to(0)

    @property
    def time_s(self) -> int:
        return self._run.solver.time_s

    @property
    def finished(self) -> bool:
        return self.time_s >= self.duration_s

    def advance(self, by_s: Time | None = None) -> int:
        """Goes on by `by_s` seconds, by default one hydraulic step, and returns the new time."""
        return self.advance_to(
            self.time_s + (self._run.step_s if by_s is None else seconds(by_s, "step"))
        )

    def advance_to(self, time_s: Time) -> int:
        """Goes on to `time_s`, in seconds from the start, or to the end. Returns the new time."""
        until = min(seconds(time_s, "time"), self.duration_s)
        if until < self.time_s:
            raise InputError("That time has passed. Start a new simulation to go back.")
        self._go(until)
        return self.time_s

    def set(self, link: str, value: str | float) -> None:
        """Gives a `link` a new `value`: open, closed, active, or a metric setting. Solves again.

        It holds until a control, a rule or a speed pattern next acts on that link.
        """
        action = Action(link, value)
        if faults := action_faults(self._arrays, action):
            raise InputError([Problem(f"The command {text}") for text in faults])
        self._run.command(action)
        self._go(self.time_s)

    def _go(self, until: int) -> None:
        if self._failure:
            raise self._failure
        report = progress_listener.get()
        try:
            self._run.advance(until, lambda time: report("Simulating", time, self.duration_s))
        except SolveError as error:
            self._failure = error
            error.result = self.result() if self._run.ledger.clock["steps"][0] else None
            raise

    def head_m(self, node: str) -> float:
        """Returns the head at a `node`, which is NaN if no source reaches it."""
        return float(self._run.solver.heads[self._arrays.node(node)])

    def pressure_m(self, node: str) -> float:
        """Returns the pressure at a `node`. At a tank, this is its level."""
        return float(self._run.solver.pressures[self._arrays.node(node)])

    def demand_lps(self, node: str) -> float:
        """Returns all that leaves a `node`, which is negative at a source."""
        now = self._run.solver.state.nodes[self._arrays.node(node)]
        return float(1000 * (now["delivered"] + now["leakage"]))

    def flow_lps(self, link: str) -> float:
        """Returns the flow in a `link`, which is positive from its `from_node`."""
        return float(1000 * self._run.solver.state.links["flow"][self._arrays.link(link)])

    def status(self, link: str) -> str:
        """Returns whether a `link` is open, closed or active."""
        return str(link_statuses(self._run.solver)[self._arrays.link(link)])

    def result(self) -> SimulateResult:
        """Returns the results up to now, as `simulate` does."""
        result = run_result(self._run, self._route, self._failure)
        result._recipe = self._recipe
        return result


def _listed(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


@study("Hydraulics")
def simulate(
    net: Network,
    *,
    duration_s: Duration = None,
    keep: Keep = ALL_SERIES,
    nodes: KeptNodes = None,
    links: KeptLinks = None,
    route: Route = (),
    start: Start = None,
    scenario: o.Scenario = None,
) -> SimulateResult:
    """Runs the network over time, with its tanks, pumps, energy and events.

    This is EPANET's extended period simulation. If a step has no solution, the SolveError carries
    the `result` up to then.
    """
    simulation = Simulation(
        net,
        duration_s=duration_s,
        keep=keep,
        nodes=nodes,
        links=links,
        route=route,
        start=start,
        scenario=scenario,
    )

    def run() -> SimulateResult:
        with until_interrupted():
            simulation.advance_to(simulation.duration_s)
        return simulation.result()

    return keeping_the_best(run)
