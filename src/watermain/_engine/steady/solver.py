"""A network made ready for solving, with one solved state.

`layout`, `work` and the methods that speak of positions or slots are for the engine alone.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from watermain._engine.compile import LANE_COUNT
from watermain._engine.extended.operation import SOLVED, operate, solve_state
from watermain._engine.model import records as r
from watermain._engine.model.pack import pack, pin_devices
from watermain._engine.model.pack_links import describe_pipes
from watermain._engine.model.records import NONE, Floats, Layout, Model, Records, State, Work
from watermain._engine.reduction.layout import reduce_network
from watermain._engine.reduction.unfold import gather
from watermain._engine.steady.iteration import LEAST_SLOPE
from watermain._engine.steady.response import linear_response
from watermain._errors import InputError, SolveError
from watermain._network.arrays import Arrays
from watermain._units import clock

_BLOCK_EFFORT = 5e6


@dataclass
class Snapshot:
    arrays: Arrays
    model: Model
    state: State
    layout: Layout
    work: Work
    time_s: int = 0
    may_use_lanes: ClassVar[bool] = True  # off only to check that they change nothing

    @classmethod
    def unsolved(cls, arrays: Arrays) -> Snapshot:
        if arrays.count("junctions") == len(arrays.node_ids):
            raise InputError("The network has no source of water. Add a reservoir or a tank.")
        model, state = pack(arrays)
        return cls(arrays, model, state, *reduce_network(model, state))

    @classmethod
    def at_start(cls, arrays: Arrays) -> Snapshot:
        solver = cls.unsolved(arrays)
        return solver.operate().solve(is_cold=True)

    def operate(self) -> Snapshot:
        """Apply the patterns and controls of `time_s` to the state, without solving it."""
        operate(self.model, self.layout, self.state, self.time_s)
        return self

    def solve(self, *, is_cold: bool = False) -> Snapshot:
        self.check(solve_state(self.model, self.layout, self.state, self.work, is_cold))
        return self

    def check(self, outcome: int) -> None:
        """Raise SolveError unless a kernel's outcome is SOLVED."""
        if outcome != SOLVED:
            raise self.failure(outcome)

    def failure(self, outcome: int) -> SolveError:
        return SolveError(
            f"No solution was found at {clock(self.time_s)}: {self.reason(outcome)}. "
            "Check its data and the controls that act on it."
        )

    def reason(self, outcome: int) -> str:
        """Why a kernel found no solution."""
        ids = self.arrays.link_ids
        place = f"link {ids[outcome]}" if 0 <= outcome < len(ids) else "the new pipe"
        return f"the flow does not settle around {place}"

    def rebuilt(self, model: Model, state: State) -> Snapshot:
        """Returns a solver for a changed model or state; its next solve starts from that state."""
        return Snapshot(self.arrays, model, state, *reduce_network(model, state), self.time_s)

    def state_copy(self) -> State:
        return State(*(copied(part) for part in self.state))

    def variant_arguments(self) -> tuple[Model, Layout, State, State, Work]:
        """Returns what a sweep needs: the shared base, and a state and scratch space of its own."""
        work = Work(*(copied(part) for part in self.work))
        return self.model, self.layout, self.state, self.state_copy(), work

    def copy(self) -> Snapshot:
        """Returns a copy that later solves of this one leave as it is."""
        model, layout, _, state, work = self.variant_arguments()
        return Snapshot(self.arrays, model, state, layout, work, self.time_s)

    def pipe(self, length_m: float, diameter_mm: float, roughness: float) -> Records:
        """Returns one record for a new pipe, without its ends."""
        link = np.zeros(1, r.LINK)
        link["curve"] = link["speed_pattern"] = NONE
        columns = {"length_m": length_m, "diameter_mm": diameter_mm, "roughness": roughness}
        columns |= {"minor_loss": 0.0, "check_valve": False}
        describe_pipes(
            link, {k: np.array([v]) for k, v in columns.items()}, self.arrays.net.options
        )
        return link

    def with_pipe(self, metre_of_pipe: Records, start: int, end: int, length_m: float) -> Snapshot:
        """This state solved again with one more pipe, which comes after all other links."""
        pipe, opened = metre_of_pipe.copy(), np.zeros(1, r.LINK_STATE)
        pipe["start"], pipe["end"] = start, end
        pipe["friction"] *= length_m
        pipe["resistance"] *= length_m
        opened["command"] = opened["status"] = r.OPEN
        nodes = copied(self.model.nodes)
        pin_devices(nodes, pipe)
        model = self.model._replace(nodes=nodes, links=joined(self.model.links, pipe))
        state = self.state_copy()._replace(links=joined(self.state.links, opened))
        return self.rebuilt(model, state).solve()

    def with_outlets(self, nodes: NDArray[np.intp], kind: int, coefficient: float) -> Snapshot:
        """An unsolved copy with an opening to the air at each node, after all other outlets."""
        outlets = np.zeros(len(nodes), r.OUTLET)
        outlets["node"], outlets["kind"], outlets["coefficient"] = nodes, kind, coefficient
        outlets["base_head"], outlets["exponent"] = self.arrays.elevations[nodes], 0.5
        pinned = copied(self.model.nodes)
        pinned["pinned"][nodes] = True
        model = self.model._replace(nodes=pinned, outlets=joined(self.model.outlets, outlets))
        flows = np.r_[self.state.outlet_flows, np.zeros(len(nodes))]
        return self.rebuilt(model, self.state_copy()._replace(outlet_flows=flows))

    def with_draws(self, nodes: NDArray[np.intp], flows: Floats) -> Snapshot:
        """This state solved again with further demands, which are met at any pressure."""
        drawn = self.copy()
        drawn.state.nodes["drawn"][nodes] = flows
        return drawn.solve()

    def as_resistor_network(self) -> Snapshot:
        """Returns a copy whose `response` treats each link's quadratic resistance as its slope."""
        model, layout, state, _, work = self.variant_arguments()
        links = model.links[layout.slots["link"]]
        work.slots[r.SLOPE, :-1] = links["resistance"]
        return Snapshot(self.arrays, model, state, layout, work, self.time_s)

    def block_size(self, most: int) -> int:
        """Returns how many variants take up to about a tenth of a second."""
        return int(np.clip(_BLOCK_EFFORT // self.effort, 1, most))

    def lane_block_size(self, most: int) -> int:
        """The same for draws and new pipes, which are best solved with all lanes full."""
        size = self.block_size(most)
        pairs = 2 * LANE_COUNT  # a draw may follow another in its lane
        return size if self.effort > _BLOCK_EFFORT / 10 else -(-size // pairs) * pairs

    @property
    def effort(self) -> float:
        """Returns the work of one solve, in units of about 20 nanoseconds."""
        fill = np.diff(self.layout.column_starts[: self.layout.free_count + 1]).astype(float)
        return float(len(self.layout.slots) + 10 * len(self.layout.chains) + fill @ fill / 8 + 1)

    @property
    def spent_effort(self) -> float:
        """Returns that of all its iterations so far, as if each were a solve."""
        return self.effort * float(self.work.progress["all_iterations"][0])

    @property
    def response_effort(self) -> int:
        """Returns how many terms one more response takes, once the matrix is factorised."""
        return len(self.layout.slots) + len(self.layout.rows)

    @property
    def is_supplied(self) -> r.Flags:
        return self.state.nodes["is_supplied"]

    @property
    def heads(self) -> Floats:
        """By node; NaN where no source reaches."""
        return np.where(self.is_supplied, self.state.nodes["head"], np.nan)

    @property
    def pressures(self) -> Floats:
        pressures = self.heads - self.arrays.elevations
        pressures[self.arrays.span["reservoirs"]] = 0.0
        return pressures

    @property
    def supplied_junctions(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.is_supplied[self.arrays.span["junctions"]])

    @property
    def connected_pipes(self) -> NDArray[np.intp]:
        """Returns the model's own pipes that a source can reach, but for those that stay closed."""
        links = self.layout.slots["link"].astype(np.intp)
        return np.sort(links[links < self.arrays.count("pipes")])

    def conductances(self) -> Floats:
        """By link, its rise in flow per metre; zero where a device sets the flow or a head."""
        layout, work = self.layout, self.work
        conducts, conductances = np.ones(len(layout.slots)), np.zeros(len(self.model.links))
        conducts[: len(layout.slot_chains)] = work.chains["mode"][layout.slot_chains] == r.CONDUCTS
        conductances[layout.slots["link"]] = conducts / (work.slots[r.SLOPE, :-1] + LEAST_SLOPE)
        return conductances

    def traversal_order(self, nodes: NDArray[np.intp]) -> NDArray[np.intp]:
        """Places in `nodes`, with neighbours next to each other. No source reaches the rest."""
        positions = self.layout.positions[nodes]
        return np.argsort(positions, kind="stable")[np.count_nonzero(positions == NONE) :]

    def by_position(
        self, nodes: NDArray[np.intp], values: Floats | float, elsewhere: float = 0.0
    ) -> Floats:
        placed = np.full(len(self.work.heads), elsewhere)
        placed[self.layout.positions[nodes]] = values
        return placed

    def gathered(self, nodes: NDArray[np.intp], demands: Floats | float) -> Floats:
        """By position, the demand there and beyond."""
        carried = self.by_position(nodes, demands)
        gather(self.layout, carried)
        return carried

    def response(
        self, nodes: NDArray[np.intp], demands: Floats | float = 1.0, *, transposed: bool = False
    ) -> tuple[Floats, Floats]:
        """The fall in head by node and the rise in flow by link, for extra demand at some nodes.

        The nodes must be supplied, and each named once.
        """
        layout, work = self.layout, self.work
        linear_response(layout, work, self.by_position(nodes, demands), transposed)
        falls = np.where(self.is_supplied, 0.0 - work.head_steps[r.STEP][layout.positions], np.nan)
        flows = np.zeros(len(self.model.links))
        flows[layout.slots["link"]] = (
            layout.slots["sign"] * work.head_steps[r.UNIT][: len(layout.slots)]
        )
        return falls, flows * self.is_supplied[self.model.links["start"]]

    def local_sensitivities(self) -> Floats:
        """By node, in metres per m³/s."""
        return self.response(self.supplied_junctions)[0]


def is_read_only(part: object) -> bool:
    """Returns whether it is one of those parts of a solver that threads share."""
    return isinstance(part, Model | Layout)


def starts_of(counts: NDArray[np.integer | np.bool_]) -> r.Indices:
    """Returns where each of the lists of these lengths begins, and then where the last ends."""
    starts = np.zeros(len(counts) + 1, r.INDEX)
    np.cumsum(counts, out=starts[1:])
    return starts


def copied(array: Records) -> Records:
    """NumPy copies records field by field; as bytes it is many times faster."""
    return array.view(np.uint8).copy().view(array.dtype) if array.dtype.fields else array.copy()


def joined(first: Records, second: Records) -> Records:
    return np.concatenate([first.view(np.uint8), second.view(np.uint8)]).view(first.dtype)
