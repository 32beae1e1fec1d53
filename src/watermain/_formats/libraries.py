"""A network as the objects of NetworkX, GeoPandas and WNTR."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from watermain._errors import optional_library
from watermain._formats import read, write
from watermain._network.model import Network
from watermain._network.schema import LINK_TABLES, NODE_TABLES
from watermain._network.validation import checked


def to_graph(net: Network) -> Any:
    graph = optional_library("networkx").MultiDiGraph(crs=net.crs)
    for table in NODE_TABLES + LINK_TABLES:
        for id, row in getattr(net, table).assign(kind=table[:-1]).to_dict("index").items():
            if table in NODE_TABLES:
                graph.add_nodes_from([(id, row | {"pos": (row["x"], row["y"])})])
            else:
                graph.add_edges_from([(row["from_node"], row["to_node"], id, row)])
    return graph


def to_gis(net: Network) -> dict[str, Any]:
    from watermain._formats.gis.shapes import link_shapes, node_shapes

    arrays, frame = checked(net), optional_library("geopandas").GeoDataFrame
    shapes = dict.fromkeys(NODE_TABLES, node_shapes(arrays))
    shapes |= dict.fromkeys(LINK_TABLES, link_shapes(arrays))
    return {
        name: frame(getattr(net, name).copy(), geometry=own[arrays.span[name]], crs=net.crs or None)
        for name, own in shapes.items()
    }


def to_wntr(net: Network) -> Any:
    """Returns WNTR's `WaterNetworkModel` of `net`, and warns of what it had to approximate."""
    with TemporaryDirectory() as folder:
        write(net, path := Path(folder, "network.inp"), encoding="utf-8")
        return optional_library("wntr").network.WaterNetworkModel(str(path))


def from_wntr(model: Any) -> Network:
    """Returns the network of a WNTR `model`, with all that WNTR writes to an .inp file."""
    with TemporaryDirectory() as folder:
        optional_library("wntr").network.write_inpfile(model, str(path := Path(folder, "wntr.inp")))
        net = read(path)
    net._origin = None  # the file is gone
    return net
