"""Generated cities of any size."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

import watermain as wm


def city(nodes, loop_share, seed=0):
    """A grid of streets 50 m apart, of which a tree and that share of the others have a pipe.

    Every tenth street is a main, each 2,500 nodes have a source, and every tenth pipe has a valve.
    """
    random, side = np.random.default_rng(seed), round(nodes**0.5)
    grid = np.arange(side * side).reshape(side, side)
    start, end = (
        np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()],
        np.r_[grid[1:].ravel(), grid[:, 1:].ravel()],
    )
    is_main = np.where(end - start == 1, start // side, start % side) % 10 == 5
    weights = random.random(len(start)) + 1 + ~is_main
    tree = minimum_spanning_tree(
        sparse.coo_array((weights, (start.astype("i4"), end.astype("i4"))), (grid.size,) * 2)
    )
    has_pipe = np.isin(weights, tree.data) | is_main | (random.random(len(start)) < loop_share)
    start, end, is_main = start[has_pipe], end[has_pipe], is_main[has_pipe]
    ids, net = np.char.add("J", grid.ravel().astype(str)), wm.Network()
    x, y = 50.0 * np.array(np.divmod(grid.ravel(), side)) + random.uniform(-8, 8, (2, grid.size))
    junctions = {"elevation_m": 8 + 6 * np.sin(x / 700) * np.cos(y / 900), "x": x, "y": y}
    net.junctions = pd.DataFrame(
        junctions | {"demand_lps": random.uniform(0, 0.06, grid.size)}, ids
    )
    pipes = {
        "from_node": ids[start],
        "to_node": ids[end],
        "length_m": np.hypot(x[start] - x[end], y[start] - y[end]),
        "diameter_mm": np.where(is_main, 250, random.choice([80, 100, 150], len(start))),
        "roughness": 120.0,
        "isolation": np.where(random.random(len(start)) < 0.1 + 0.5 * loop_share, "from", ""),
    }
    net.pipes = pd.DataFrame(pipes, np.char.add("P", np.arange(len(start)).astype(str)))
    for node in grid[min(25, side // 2) :: 50, min(25, side // 2) :: 50].ravel():
        net.add_reservoir(f"R{node}", head_m=random.uniform(58, 60), x=x[node] + 20, y=y[node] + 20)
        net.add_pipe(
            f"F{node}", f"R{node}", f"J{node}", length_m=28, diameter_mm=300, roughness=120
        )
    net.patterns["1"], net.times.duration_s = list(1 + 0.6 * np.cos(np.arange(24) / 3.82)), 86400
    return net
