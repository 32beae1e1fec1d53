"""Demands and roughness as they may really be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from watermain._engine.model import records as r
from watermain._engine.model.records import Floats
from watermain._engine.steady import edits as e
from watermain._engine.steady.edits import Edits
from watermain._engine.steady.solver import Snapshot
from watermain._formats.tables import TableLike
from watermain._network.arrays import Arrays
from watermain._studies.declaration.options import Share
from watermain._studies.uncertainty.options import COMMON_SHARE, DEMAND_SPREAD
from watermain._studies.uncertainty.spreads import Spreads, share_of, spreads_of
from watermain._studies.variants.changes import COLUMNS, Rows, Varied
from watermain._studies.variants.shortcut import edits_for


@dataclass(frozen=True)
class Factors:
    """Log-normal, with a mean of one. A group has part of its variance in common."""

    spreads: Spreads
    groups: Rows
    common_share: float

    @property
    def usual_spread(self) -> float:
        return float(np.median(self.spreads.shares)) if len(self.groups) else 0.0

    def assumptions(self) -> pd.DataFrame:
        """Returns how many elements of each group have each spread."""
        spreads = self.spreads
        table = pd.DataFrame({"group": spreads.groups, "spread_percent": 100 * spreads.shares})
        counts = table.groupby(["group", "spread_percent"]).size()
        counted = counts.reset_index(name="elements")
        counted.insert(0, "varied", spreads.varied)
        return counted

    def drawn(self, chance: np.random.Generator) -> Floats:
        common = chance.standard_normal(self.groups.max(initial=0) + 1)[self.groups]
        own = chance.standard_normal(len(self.groups))
        normal = np.sqrt(self.common_share) * common + np.sqrt(1 - self.common_share) * own
        variances = np.log1p(self.spreads.shares**2)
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
        common = share_of(common_share, "common share")
        demands, roughness = (
            Factors(spreads, np.unique(spreads.groups, return_inverse=True)[1], common)
            for spreads in spreads_of(arrays, demand_spread, roughness_spread, table)
        )
        return cls(demands, roughness, seed)

    def factors(self, samples: range) -> tuple[Floats, Floats]:
        """Of the demands and the roughness, by sample."""
        chances = [np.random.default_rng([self.seed, sample]) for sample in samples]
        demands = np.array([self.demands.drawn(chance) for chance in chances])
        return demands, np.array([self.roughness.drawn(chance) for chance in chances])

    def edits(self, state: Snapshot, samples: range) -> Edits:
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
