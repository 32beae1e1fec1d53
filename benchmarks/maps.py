"""Models from maps. The peer is the same job at a tenth of the size."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import watermain as wm
from benchmarks.timing import race
from watermain._formats.gis.layers import Layer, write_layer


def _write_city(path, count):
    """A grid of streets with a bend in each, a tenth of them drawn short of their corner."""
    random, side = np.random.default_rng(0), math.ceil(math.sqrt(count / 2))
    corners = 80.0 * np.indices((side, side)).reshape(2, -1).T + (500_000, 5_300_000)
    starts = np.repeat(corners, 2, axis=0)[:count]
    ends = starts + np.tile([(80, 0), (0, 80)], (side**2, 1))[:count]
    bends = (starts + ends) / 2 + random.uniform(-5, 5, starts.shape)
    starts = starts + random.uniform(-0.15, 0.15, starts.shape) * (random.random((count, 1)) < 0.1)
    mains = pd.DataFrame({"dn": random.choice((90, 110, 160), count), "material": "PE"})
    bills = pd.DataFrame(
        {"account": np.arange(count), "use_m3_per_year": random.uniform(50, 300, count)}
    )
    homes = random.uniform(corners.min(axis=0), corners.max(axis=0), (count, 2))
    streets = shapely.linestrings(np.stack([starts, bends, ends], axis=1))
    write_layer(path, "pipes", Layer(mains, streets, "EPSG:32633"), "LineString")
    write_layer(path, "records", Layer(bills, shapely.points(homes), "EPSG:32633"), "Point")


def _job(path):
    net = wm.demands(wm.build(path).network, records=path).network
    wm.write(net, path.with_name("model.gpkg"))


def build(data):
    """build, demands and saving, for 100,000 lines and billing points against 10,000"""
    with tempfile.TemporaryDirectory() as folder:
        for count in (counts := (10_000, 100_000)):
            _write_city(Path(folder) / f"{count}.gpkg", count)
        small, large, _, _ = race(*(partial(_job, Path(folder) / f"{n}.gpkg") for n in counts), 2)
    yield f"grid         {large / small:7.1f}x as long   {large:.2f} s and {small:.2f} s"
