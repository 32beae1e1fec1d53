"""What may be done with each pipe, and the network that results."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from watermain._engine.laws.pipe_law import link_losses
from watermain._engine.model import records as r
from watermain._engine.model.pack_links import describe_pipes
from watermain._engine.model.records import Flags, Floats, Records
from watermain._engine.steady.solver import Snapshot
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import link_ids, unused_id
from watermain._network.physics import HAZEN_WILLIAMS_EXPONENT, area

NEW, KEEP, REPLACE, PARALLEL = "new", "keep", "replace", "parallel"

_USUAL_VELOCITY_MPS = 1.0


@dataclass(frozen=True)
class Sizes:
    """The choices for all pipes, one after another, and each pipe's from narrow to wide.

    A *design* holds one row of them for each of the `pipes`.
    """

    arrays: Arrays
    pipes: np.ndarray
    starts: np.ndarray  # by pipe, and one more
    table: pd.DataFrame  # action, diameter_mm, roughness, cost
    laws: Records
    flow_areas: Floats  # flow per velocity, in the faster of a pair

    @property
    def widest(self) -> np.ndarray:
        return np.asarray(self.starts[1:] - 1)

    @property
    def as_modelled(self) -> np.ndarray:
        """The design that keeps old pipes, and gives new ones the size nearest to the model's."""
        places = np.repeat(np.arange(len(self.pipes)), np.diff(self.starts))
        given = self.arrays.pipes["diameter_mm"][self.pipes[places]]
        nearest = (self.table["diameter_mm"] - given).abs().groupby(places).idxmin()
        return self.with_old_pipes_kept(nearest.to_numpy())

    def with_old_pipes_kept(self, design: np.ndarray) -> np.ndarray:
        rows, kept = np.flatnonzero(self.table["action"] == KEEP), design.copy()
        kept[np.searchsorted(self.starts, rows, "right") - 1] = rows
        return kept

    def cost(self, design: np.ndarray) -> float:
        return round(float(self.table["cost"].to_numpy()[design].sum()), 2)

    def network(self, design: np.ndarray) -> Network:
        """A pipe that is laid beside another comes after all the old ones."""
        arrays, net, chosen = self.arrays, self.arrays.net.copy(), self.table.iloc[design]
        is_beside = (chosen["action"] == PARALLEL).to_numpy()
        twins = net.pipes.iloc[self.pipes[is_beside]].assign(
            tag="proposed", description="", leak_area_mm2=0.0, leak_growth_mm2_per_m=0.0
        )
        for column in "diameter_mm", "roughness":
            values = arrays.pipes[column].copy()
            values[self.pipes[~is_beside]] = chosen[column][~is_beside]
            net.pipes[column], twins[column] = values, chosen[column][is_beside].to_numpy()
        taken, names = set(link_ids(net)), {}
        for id in twins.index:
            taken.add(name := unused_id(f"{id}-parallel", taken))
            names[id] = name
            if id in net.vertices:
                net.vertices[name] = list(net.vertices[id])
        if names:
            net.pipes = pd.concat([net.pipes, twins.rename(index=names)])
        return net


def list_sizes(
    solver: Snapshot, pipes: np.ndarray, exists: Flags, catalogue: pd.DataFrame, may_double: Flags
) -> Sizes:
    """`catalogue` has diameter_mm, cost_per_m, replace_cost_per_m, and a roughness or NaN."""
    arrays = solver.arrays
    own = pd.DataFrame({name: arrays.pipes[name][pipes] for name in ("diameter_mm", "roughness")})
    own = own.assign(place=range(len(pipes)))

    def offers(action: str, among: Flags, price: str) -> pd.DataFrame:
        rows = own[among].merge(catalogue, "cross", suffixes=("_old", ""))
        roughness = rows["roughness"].fillna(rows["roughness_old"])
        return rows.assign(action=action, roughness=roughness, cost=rows[price])

    table = pd.concat(
        [
            own[exists].assign(action=KEEP, cost=0.0),
            offers(NEW, ~exists, "cost_per_m"),
            offers(REPLACE, exists, "replace_cost_per_m"),
            offers(PARALLEL, exists & may_double, "cost_per_m"),
        ],
        ignore_index=True,
    )
    places = table["place"].to_numpy()
    table["cost"] *= arrays.pipes["length_m"][pipes[places]]
    laws, areas = _laws(solver, pipes[places], table)
    order = np.lexsort((table["cost"], -laws["resistance"], places))
    # For an old pipe, work is pointless if as little money buys more capacity. Steps that cost
    # nothing would also stall the linear programmes.
    costs, groups = table["cost"].iloc[order[::-1]], places[order[::-1]]
    is_pointless = (costs >= costs.groupby(groups).cummin().groupby(groups).shift()).to_numpy()
    is_work = table["action"].isin((REPLACE, PARALLEL)).to_numpy()
    order = order[~(is_pointless[::-1] & is_work[order])]
    return Sizes(
        arrays,
        pipes,
        np.searchsorted(places[order], np.arange(len(pipes) + 1)),
        table.iloc[order][["action", "diameter_mm", "roughness", "cost"]].reset_index(drop=True),
        laws[order],
        areas[order],
    )


def _laws(solver: Snapshot, links: np.ndarray, table: pd.DataFrame) -> tuple[Records, Floats]:
    """Two pipes side by side have the law of the new one, at its share of the flow."""
    options = solver.arrays.net.options
    old = {name: column[links] for name, column in solver.arrays.pipes.items()}
    new = old | {name: table[name].to_numpy(float) for name in ("diameter_mm", "roughness")}
    old_laws, laws = np.zeros((2, len(links)), r.LINK)
    describe_pipes(old_laws, old, options)
    describe_pipes(laws, new, options)
    old_areas, areas = area(old["diameter_mm"] / 1000), area(new["diameter_mm"] / 1000)
    flows, shares = _USUAL_VELOCITY_MPS * (old_areas + areas), np.full(len(links), 0.5)
    for _ in range(12):
        here, there = (
            link_losses(solver, law, flows * share)[0] + 1e-300
            for law, share in ((laws, shares), (old_laws, 1 - shares))
        )
        odds = shares / (1 - shares) * np.sqrt(there / here)
        shares = (odds / (1 + odds)).clip(1e-9, 1 - 1e-9)
    shares = np.where(table["action"] == PARALLEL, shares, 1.0)
    power = HAZEN_WILLIAMS_EXPONENT if options.headloss == "hazen-williams" else 2
    for name, exponent in (
        ("friction", power),
        ("quadratic", 2),
        ("resistance", 2),
        ("reynolds_per_flow", 1),
    ):
        laws[name] *= shares**exponent
    return laws, np.minimum(areas / shares, old_areas / np.maximum(1 - shares, 1e-12))
