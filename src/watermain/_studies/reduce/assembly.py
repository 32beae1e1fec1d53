"""The network that a skeleton makes, and the way from old elements to new."""

import numpy as np
import pandas as pd

from watermain._engine.model.records import Floats
from watermain._network.arrays import Arrays
from watermain._network.model import Network
from watermain._network.names import unused_id
from watermain._network.schema import LINK_TABLES, Columns, make_table
from watermain._studies.reduce.elimination import Skeleton


def assemble(arrays: Arrays, left: Skeleton, pipes: Columns, demands: Floats) -> Network:
    net, nodes, links = arrays.net.copy(), arrays.node_ids[left.nodes], arrays.link_ids[left.links]
    net.scenarios = {}
    net.junctions = net.junctions.iloc[left.nodes[left.nodes < arrays.count("junctions")]]
    is_kept = np.isin(np.arange(len(arrays.link_ids)), left.links)
    for table in LINK_TABLES:
        setattr(net, table, getattr(net, table)[is_kept[arrays.span[table]]].copy())
    net.vertices = {id: net.vertices[id] for id in links if id in net.vertices}
    _forget_the_rest(net, {*nodes}, {*links})
    _set_demands(net, nodes, left.kinds, demands)
    if left.edges:
        starts, ends = nodes[left.pairs].T
        columns = pipes | {"id": _new_ids(arrays, left), "from_node": starts, "to_node": ends}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        added = make_table("pipes", rows)
        net.pipes = pd.concat([net.pipes, added]) if len(net.pipes) else added
    return net


def mapping(arrays: Arrays, left: Skeleton | None) -> pd.DataFrame:
    """Without a skeleton, everything is kept."""
    old = new = np.r_[arrays.node_ids, arrays.link_ids]
    if left is not None:
        links = np.full(len(arrays.link_ids), "", object)
        links[left.links] = arrays.link_ids[left.links]
        for id, edge in zip(_new_ids(arrays, left), left.edges, strict=True):
            links[list(edge.links)] = id
        new = np.r_[arrays.node_ids[left.heirs], links]
    kinds = np.repeat(["node", "link"], [len(arrays.node_ids), len(arrays.link_ids)])
    fates = np.select([old == new, new == ""], ["kept", "dropped"], "merged")
    return pd.DataFrame({"kind": kinds, "id": old, "new_id": new, "fate": fates})


def _new_ids(arrays: Arrays, left: Skeleton) -> np.ndarray:
    ids = [unused_id(f"E{n + 1}", arrays.link_number) for n in range(len(left.edges))]
    return np.array(ids, object)


def _forget_the_rest(net: Network, nodes: set[str], links: set[str]) -> None:
    """EPANET refuses a file whose report names an element that is gone."""
    notes, report = net.annotations, []
    notes.labels = [label for label in notes.labels if label[3] in nodes or not label[3]]
    for line in notes.report:
        keyword, *ids = line.split() or [""]
        known = {"NODE": nodes, "LINK": links}.get(keyword[:4].upper())
        if known is None:
            report.append(line)
        elif ids := [id for id in ids if id in known or id.upper() in ("ALL", "NONE")]:
            report.append(" ".join([keyword, *ids]))
    notes.report = report


def _set_demands(net: Network, ids: np.ndarray, kinds: pd.DataFrame, demands: Floats) -> None:
    """A junction's first goes into its own row, and the others beside it."""
    nodes, columns = np.nonzero(demands)
    rows = kinds.iloc[columns].assign(junction=ids[nodes], demand_lps=demands[nodes, columns])
    is_extra = rows["junction"].duplicated().to_numpy()
    first = rows[~is_extra].set_index("junction").reindex(net.junctions.index)
    first = first.fillna({"demand_lps": 0.0, "pattern": "", "category": ""})
    net.junctions = net.junctions.assign(**{name: first[name] for name in first.columns})
    net.extra_demands = rows[is_extra][make_table("extra_demands").columns].reset_index(drop=True)
