"""Components and shortest paths, against NetworkX."""

import networkx as nx
import numpy as np
import pytest

from watermain._network.graph import PathFinder, components, strong_components

COUNT = 25


def random_graph(seed, is_directed):
    """It has parallel edges, self-loops, lone nodes, ties and edges of no length."""
    random = np.random.default_rng(seed)
    start, end = np.tile(random.integers(COUNT, size=(2, 30)), 2)[:, :45]
    lengths = random.integers(6, size=45).astype(float)
    reference = nx.empty_graph(COUNT, nx.MultiDiGraph if is_directed else nx.MultiGraph)
    reference.add_weighted_edges_from(zip(start, end, lengths, strict=True))
    return start, end, lengths, reference


def groups(labels):
    return {frozenset(np.flatnonzero(labels == label)) for label in labels}


def reached(distances):
    return {node: far for node, far in enumerate(distances) if np.isfinite(far)}


@pytest.mark.parametrize("seed", range(10))
def test_components(seed):
    start, end, _, reference = random_graph(seed, is_directed=True)
    weak, strong = nx.weakly_connected_components, nx.strongly_connected_components
    assert groups(components(COUNT, start, end)) == set(map(frozenset, weak(reference)))
    assert groups(strong_components(COUNT, start, end)) == set(map(frozenset, strong(reference)))


@pytest.mark.parametrize("is_directed", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_shortest_paths(seed, is_directed):
    *edges, reference = random_graph(seed, is_directed)
    paths, origins = PathFinder(COUNT, *edges, is_directed=is_directed), [3, 11]
    lengths = nx.multi_source_dijkstra_path_length
    expected = lengths(reference, origins)
    assert reached(paths.distances(origins)) == expected
    assert reached(paths.distances(origins, 4)) == lengths(reference, origins, 4)
    assert reached(paths.distances([])) == {}
    for origin, row in zip(origins, paths.distances_from_each(origins, 7), strict=True):
        assert reached(row) == lengths(reference, [origin], 7)
    nearest = paths.nearest(origins)[1]
    for node in range(COUNT):
        path, along = paths.shortest_path(origins, node)
        if node in expected:
            assert path[0] == nearest[node] in origins and path[-1] == node
            assert nx.path_weight(reference, path, "weight") == along[-1] == expected[node]
        else:
            assert path == [node] and along[0] == np.inf and nearest[node] < 0
