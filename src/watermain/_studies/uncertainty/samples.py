"""Demands and roughness as they may really be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from watermain._engine import edits as e
from watermain._engine import records as r
from watermain._engine.edits import Edits
from watermain._engine.records import Floats
from watermain._engine.solver import Solver
from watermain._errors import InputError
from watermain._formats.tables import Table, TableLike
from watermain._network.arrays import Arrays
from watermain._studies.variants.changes import COLUMNS, Rows, Varied
from watermain._studies.variants.shortcut import edits_for
from watermain._units import quantity

Share = float | str

DEMAND_SPREAD = 0.2
COMMON_SHARE = 0.5
# Each changes a pipe's loss by about a fifth.
ROUGHNESS_SPREADS = {
    "hazen-williams": 0.1,
    "chezy-manning": 0.1,
    "constant-friction": 0.2,
    "darcy-weisbach": 0.7,
    "colebrook-white": 0.7,
}


def share_of(given: Share, what: str) -> float:
    """From 0.2 or `20%`."""
    is_percent = isinstance(given, str) and given.strip().endswith("%")
    share = quantity(str(given).strip().removesuffix("%"), "number", what) / (
        100 if is_percent else 1
    )
    if share > 1:
        raise InputError(f"The {what} of {given} is over 100%. Write it like 0.2 or 20%.")
    return share


@dataclass(frozen=True)
class Factors:
    """Log-normal, with a mean of one. A group has part of its variance in common."""

    spreads: Floats  # standard deviations
    groups: Rows
    common_share: float

    @property
    def usual_spread(self) -> float:
        return float(np.median(self.spreads)) if len(self.spreads) else 0.0

    def drawn(self, chance: np.random.Generator) -> Floats:
        common = chance.standard_normal(self.groups.max(initial=0) + 1)[self.groups]
        own = chance.standard_normal(len(self.groups))
        normal = np.sqrt(self.common_share) * common + np.sqrt(1 - self.common_share) * own
        variances = np.log1p(self.spreads**2)
        return np.asarray(np.exp(np.sqrt(variances) * normal - variances / 2))


@dataclass(frozen=True)
class Sampler:
    """A sample depends only on the seed and its number."""

    demands: Factors  # by junction
    roughness: Factors  # by pipe
    seed: int

    @classmethod
    def of(
        cls,
        arrays: Arrays,
        demand_spread: Share = DEMAND_SPREAD,
        roughness_spread: Share | None = None,
        table: TableLike | None = None,
        common_share: Share = COMMON_SHARE,
        seed: int = 0,
    ) -> Sampler:
        if roughness_spread is None:
            roughness_spread = ROUGHNESS_SPREADS[arrays.net.options.headloss]
        materials = arrays.net.pipes.get("material", pd.Series("", arrays.net.pipes.index))
        parts = {
            "demand": (demand_spread, arrays.junctions["id"], arrays.junctions["zone"]),
            "roughness": (roughness_spread, arrays.pipes["id"], materials.fillna("").to_numpy(str)),
        }
        rows = None
        if table is not None:
            columns = {f"{name}_spread": (name,) for name in parts}
            rows = Table(table, {"id": ("zone", "material", "name")}, columns)
            if not any(column in rows for column in columns):
                raise InputError("The spreads need a column demand_spread or roughness_spread.")
        factors = []
        for name, (usual, ids, groups) in parts.items():
            spreads = np.full(len(ids), share_of(usual, f"{name} spread"))
            if rows is not None and f"{name}_spread" in rows:
                _take_from(rows, name, ids, groups, spreads)
            numbers = np.unique(groups, return_inverse=True)[1]
            factors.append(Factors(spreads, numbers, share_of(common_share, "common share")))
        return cls(factors[0], factors[1], seed)

    def factors(self, samples: range) -> tuple[Floats, Floats]:
        """Of the demands and the roughness, by sample."""
        chances = [np.random.default_rng([self.seed, sample]) for sample in samples]
        demands = np.array([self.demands.drawn(chance) for chance in chances])
        return demands, np.array([self.roughness.drawn(chance) for chance in chances])

    def edits(self, state: Solver, samples: range) -> Edits:
        """A factor covers all of a junction's demands at that hour. Inflows stay as they are."""
        arrays, (demands, roughness) = state.arrays, self.factors(samples)
        sizes = roughness * arrays.pipes["roughness"]
        varied = Varied(*COLUMNS["pipes.roughness"], np.arange(arrays.count("pipes")), sizes)
        pipes, wanted = edits_for(arrays, [varied], len(samples)), state.state.nodes["demand"]
        extra = np.zeros((wanted > 0).sum(), r.DEMAND)
        extra["node"], extra["pattern"] = (consumers := np.flatnonzero(wanted > 0)), r.NONE
        return Edits(
            np.r_[pipes.kinds, np.full(len(extra), e.EXTRA_DEMAND, r.INDEX)],
            np.r_[pipes.elements, np.arange(len(extra), dtype=r.INDEX)],
            np.ascontiguousarray(
                np.hstack([pipes.values, (demands[:, consumers] - 1) * wanted[consumers]])
            ),
            extra,
        )


def _take_from(
    rows: Table, name: str, ids: np.ndarray, groups: np.ndarray, spreads: Floats
) -> None:
    """A row for one element overrules that of its group."""
    column = f"{name}_spread"
    sign = "%" * ("%" in rows.heading(column))
    given = rows.read(
        column,
        lambda cell: share_of(cell + sign * ("%" not in cell), f"{name} spread") if cell else None,
    )
    named = {
        id: spread for id, spread in zip(rows.cells("id"), given, strict=True) if spread is not None
    }
    if unknown := named.keys() - {*ids, *groups}:
        kinds = "junction or zone" if name == "demand" else "pipe or material"
        raise InputError(f"The spreads name {min(unknown)}, which is no {kinds}. Correct the name.")
    for labels in groups, ids:
        found = pd.Series(labels).map(named).to_numpy(float)
        np.copyto(spreads, found, where=~np.isnan(found))
