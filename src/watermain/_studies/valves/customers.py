"""Customers who must not lose water, such as hospitals."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from watermain._engine.model.records import Floats
from watermain._errors import InputError, listing
from watermain._formats.tables import Table
from watermain._network.arrays import Arrays
from watermain._studies.hydrants.choice import NodeList, Nodes, is_table, listed_junctions

USUAL_WEIGHT = 10.0

_OPTIONAL = {"name": ("customer", "description"), "weight": ("priority", "importance")}


class CriticalCustomers(NamedTuple):
    """Water that one of them lacks counts `weights` times."""

    nodes: Nodes
    names: list[str]
    weights: Floats

    @classmethod
    def read(cls, arrays: Arrays, source: NodeList | None) -> "CriticalCustomers":
        table = None
        if is_table(source):
            with suppress(InputError):  # a bare list, which `listed_junctions` reads or refuses
                table = Table(source, {"id": ("node", "junction", "node_id")}, _OPTIONAL)  # type: ignore[arg-type]
        if table is None:
            nodes = np.zeros(0, np.intp) if source is None else listed_junctions(arrays, source)
            return cls(nodes, [""] * len(nodes), np.full(len(nodes), USUAL_WEIGHT))
        nodes = np.array(table.read("id", arrays.junction), np.intp)
        names = table.cells("name") if "name" in table else [""] * len(nodes)
        weights = table.readings("weight", positive=True) if "weight" in table else nodes * np.nan
        return cls(nodes, names, np.nan_to_num(weights, nan=USUAL_WEIGHT))

    def warnings(self, consumers: Nodes, arrays: Arrays) -> list[str]:
        idle = listing(arrays.node_ids[np.setdiff1d(self.nodes, consumers)])
        text = f"The critical customers at {idle} have no demand in the model, so none is lost."
        return [f"{text} Give them one."] if idle else []
