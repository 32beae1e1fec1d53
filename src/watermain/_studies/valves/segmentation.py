"""What stays connected when every isolation valve is shut."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._errors import InputError
from watermain._network.arrays import Arrays
from watermain._network.graph import components
from watermain._results.tables import by_id
from watermain._studies.valves.places import (
    ValveSites,
    place_nodes,
    place_table,
)


class Segmentation:
    """Segments are numbered by falling pipe length, and named S1, S2 and so on."""

    def __init__(self, arrays: Arrays, valves: ValveSites) -> None:
        if not len(arrays.node_ids):
            raise InputError("The network is empty. Add nodes and links.")
        self.arrays, self.valves = arrays, valves
        nodes, node_count = place_nodes(arrays), len(arrays.node_ids)
        joints = np.delete(np.arange(len(nodes)), valves)
        labels = components(
            node_count + len(arrays.link_ids), nodes[joints], node_count + joints // 2
        )
        self.count = int(labels.max()) + 1
        pipes = labels[node_count:][arrays.span["pipes"]]
        lengths = np.bincount(pipes, arrays.pipes["length_m"], self.count)
        order = np.argsort(-lengths, kind="stable")
        ranks = np.argsort(order)[labels]
        self.lengths = lengths[order].astype(float)
        self.of_nodes, self.of_links = ranks[:node_count], ranks[node_count:]
        self.ids = np.array([f"S{n + 1}" for n in range(self.count)], object)
        # The two segments that each valve parts.
        self.sides = np.column_stack([self.of_links[valves // 2], self.of_nodes[nodes[valves]]])

    @property
    def homogeneity(self) -> float:
        return (
            float(self.count - self.lengths.sum() / self.lengths[0]) if self.lengths[0] else np.nan
        )

    def sum_over_pipes(self, values: Floats) -> Floats:
        return np.bincount(self.of_links[: len(values)], values, self.count).astype(float)

    @cached_property
    def lost_with_each(self) -> list[ValveSites]:
        """The links that carry nothing while a segment is isolated: its own, and those at it."""
        link_count = len(self.of_links)
        touched = np.r_[self.of_links, self.sides[:, 1]]
        links = np.r_[np.arange(link_count), self.valves // 2]
        order = np.argsort(touched, kind="stable")
        stops = np.cumsum(np.bincount(touched, minlength=self.count)).tolist()
        links = links[order]
        return [links[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]

    def lost_links(self, segments: Iterable[int]) -> ValveSites:
        return np.concatenate([self.lost_with_each[segment] for segment in segments])

    def segment_table(self, **columns: object) -> pd.DataFrame:
        is_boundary = self.sides[:, 0] != self.sides[:, 1]
        return by_id(
            self.ids,
            length_m=self.lengths,
            **columns,
            nodes=np.bincount(self.of_nodes, minlength=self.count),
            links=np.bincount(self.of_links, minlength=self.count),
            valves=np.bincount(self.sides[is_boundary].ravel(), minlength=self.count),
            sources=np.bincount(
                self.of_nodes[self.arrays.count("junctions") :], minlength=self.count
            ),
        )

    def valve_table(self, **columns: object) -> pd.DataFrame:
        sides = {
            "link_segment": self.ids[self.sides[:, 0]],
            "node_segment": self.ids[self.sides[:, 1]],
        }
        return place_table(self.arrays, self.valves, **sides, **columns)

    def member_tables(self) -> dict[str, pd.DataFrame]:
        return {
            "nodes": by_id(self.arrays.node_ids, segment=self.ids[self.of_nodes]),
            "links": by_id(self.arrays.link_ids, segment=self.ids[self.of_links]),
        }

    def summary(self) -> dict[str, float]:
        return {"segments": self.count, "valves": len(self.valves), "homogeneity": self.homogeneity}
