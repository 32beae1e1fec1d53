"""Which elements a study is about, and what each hydrant must deliver."""

import os
from collections.abc import Callable, Container, Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from watermain._errors import InputError, Problem
from watermain._formats.tables import TABLE_ENDINGS, Table, TableLike, first_column
from watermain._network.arrays import Arrays
from watermain._network.graph import link_paths
from watermain._network.model import HYDRANT_TAG
from watermain._studies.hydrants.options import RequiredFlow
from watermain._units import quantity

Nodes = NDArray[np.intp]
NodeList = Iterable[str] | TableLike

_STATION_REACH_M = 10.0
ID_HEADINGS = ("node", "junction", "hydrant", "name", "node_id", "hydrant_id")
FLOW_HEADINGS = (
    "required_flow_lps",
    "flow_lps",
    "required_flow",
    "required",
    "fire_flow_lps",
    "needed_fire_flow_lps",
    "required_fire_flow_lps",
)


def is_table_file(source: object) -> bool:
    return isinstance(source, os.PathLike) or (
        isinstance(source, str)
        and (
            source.lower().endswith(TABLE_ENDINGS) or (os.sep in source and Path(source).is_file())
        )
    )


def is_table(source: object) -> bool:
    return isinstance(source, pd.DataFrame) or is_table_file(source)


def listed_junctions(arrays: Arrays, source: NodeList) -> Nodes:
    """From IDs, from text with commas between IDs, or from a file with one to a line."""
    return _listed(source, arrays.node_number, arrays.junction, ID_HEADINGS, "junctions")


def listed_pipes(arrays: Arrays, source: NodeList) -> Nodes:
    """The same, or `all`."""
    if isinstance(source, str) and source == "all" and source not in arrays.link_number:
        return np.arange(arrays.count("pipes"))
    return _listed(source, arrays.link_number, arrays.pipe, ("pipe", "link", "name"), "pipes")


def _listed(
    source: NodeList,
    known: Container[str],
    number_of: Callable[[str], int],
    headings: tuple[str, ...],
    what: str,
) -> Nodes:
    if isinstance(source, pd.DataFrame):
        ids = Table(source, {"id": headings}).cells("id")
    elif isinstance(source, str | os.PathLike) and is_table_file(source):
        try:
            table = Table(source, {"id": headings})
        except InputError:
            ids = first_column(source)
        else:
            return np.array(list(dict.fromkeys(table.read("id", number_of))), np.intp)
    elif isinstance(source, str):
        ids = [source] if source in known else [id.strip() for id in source.split(",")]
    else:
        ids = list(source)  # type: ignore[arg-type]
    numbers, problems = [], []
    for id in dict.fromkeys(ids):
        try:
            numbers.append(number_of(id))
        except InputError as error:
            problems.append(Problem(str(error), str(source) if is_table_file(source) else None))
            if len(problems) == 20:
                break
    if problems or not numbers:
        raise InputError(problems or f"The list of {what} is empty. Name at least one.")
    return np.array(numbers, np.intp)


def choose_hydrants(arrays: Arrays, listed: NodeList | None, tag: str | None) -> Nodes:
    """Returns those listed, or those with the tag; by default those tagged `hydrant`.

    Where none is tagged, they are all junctions outside pump stations.
    """
    everywhere = np.arange(arrays.count("junctions"))
    if not len(everywhere):
        raise InputError("The network has no junctions, so it has no hydrants. Add some.")
    if listed is not None:
        is_all = isinstance(listed, str) and listed == "all" and listed not in arrays.node_number
        return everywhere if is_all else listed_junctions(arrays, listed)
    wanted = (tag or HYDRANT_TAG).lower()
    tagged = np.flatnonzero([text.lower() == wanted for text in arrays.junctions["tag"].tolist()])
    if tag and not len(tagged):
        raise InputError(f"No junction has the tag {tag}. Check it against [TAGS].")
    if len(tagged):
        return tagged
    outside = everywhere[~in_pump_station(arrays)]
    return outside if len(outside) else everywhere


def has_tagged_hydrants(arrays: Arrays) -> bool:
    return HYDRANT_TAG in map(str.lower, arrays.junctions["tag"])


def in_pump_station(arrays: Arrays) -> NDArray[np.bool_]:
    """By junction: it has no demand, and only valves and a little pipe part it from a pump."""
    count, (start, end) = arrays.count("junctions"), arrays.ends
    pumps, extra = arrays.span["pumps"], arrays.tables["extra_demands"]
    is_idle = np.zeros(len(arrays.node_ids), bool)
    is_idle[:count] = arrays.junctions["demand_lps"] <= 0
    is_idle[arrays.nodes_numbered(extra["junction"][extra["demand_lps"] > 0])] = False
    paths = link_paths(arrays, 1e-9, is_idle[start] & is_idle[end])
    distances = paths.distances(np.r_[start[pumps], end[pumps]], _STATION_REACH_M)
    return np.asarray(np.isfinite(distances) & is_idle)[:count]


def required_flows(arrays: Arrays, source: RequiredFlow | None) -> NDArray[np.float64]:
    """By junction, in m³/s; NaN where nothing is asked."""
    required = np.full(arrays.count("junctions"), np.nan)
    if isinstance(source, Mapping | pd.Series):
        for id, flow in source.items():
            required[arrays.junction(str(id))] = quantity(flow, "flow", f"required flow at {id}")
    elif is_table(source):
        table = Table(source, {"id": ID_HEADINGS, "required_lps": FLOW_HEADINGS})  # type: ignore[arg-type]
        required[table.read("id", arrays.junction)] = table.numbers("required_lps")
    elif source is not None:
        required[:] = quantity(source, "flow", "required flow")  # type: ignore[arg-type]
    return np.asarray(required / 1000)
