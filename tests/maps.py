"""Layers for tests, written as a utility's GIS would hold them."""

import json
import random

import pandas as pd
import pyproj
import shapely

import watermain as wm
from tests.networks import links_of, town

UTM = "EPSG:32633"
EAST, NORTH = 500_000, 5_300_000


def collection(features, crs=UTM):
    """From (shape, properties). Shapes are in metres from a point in UTM; a list is a line."""
    change = pyproj.Transformer.from_crs(UTM, crs or UTM, always_xy=True)

    def placed(shape):
        if not isinstance(shape, shapely.Geometry | None):
            shape = shapely.LineString(shape) if isinstance(shape, list) else shapely.Point(shape)
        return shape and shapely.geometry.mapping(
            shapely.transform(
                shape,
                lambda x, y, *z: (*change.transform(x + EAST, y + NORTH), *z),
                include_z=None,
                interleaved=False,
            )
        )

    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    listed = [{"type": "Feature", "geometry": placed(s), "properties": p} for s, p in features]
    return json.loads(json.dumps({"type": "FeatureCollection", **named, "features": listed}))


def lines(*routes, crs=UTM, **properties):
    given = {"dn": 100} | properties
    return collection([(route, {"id": f"L{n}", **given}) for n, route in enumerate(routes, 1)], crs)


def topology(ends):
    """For each node, the links that meet there: the same however the nodes are named."""
    meetings = {}
    for link, nodes in ends.items():
        for node in nodes:
            meetings.setdefault(node, []).append(link)
    return sorted(map(sorted, meetings.values()))


def assert_topology(result, ends):
    assert topology(links_of(result.network)) == topology(ends)


def untidy(features, seed, gap):
    """GeoJSON lines with ends moved by up to `gap`, some doubled, and some of no length added."""
    chance, spoiled, added = random.Random(seed), json.loads(json.dumps(features)), []
    for n, feature in enumerate(spoiled):
        corners, properties = feature["geometry"]["coordinates"], feature["properties"]
        fault = chance.random()
        if fault < 0.2:
            end = chance.choice((0, -1))
            corners[end] = [axis + chance.uniform(-gap, gap) / 2**0.5 for axis in corners[end]]
        elif fault < 0.3:
            route = corners[:: chance.choice((1, -1))] if fault < 0.25 else [corners[0]] * 2
            line = {"type": "LineString", "coordinates": route}
            added.append(
                {
                    "type": "Feature",
                    "geometry": line,
                    "properties": properties | {"name": f"extra{n}"},
                }
            )
    return spoiled + added


def full_network():
    """One that uses every part of the model."""
    net = town(5, 3, "colebrook-white", devices=["pump", "PRV", "ISO"], hours=3)
    net.title, net.crs = "Mühlbach\n=second line", UTM
    net.add_well(
        "007",
        "J0-1",
        rest_level_m=2,
        drawdown=[(5, 1), (9, 3)],
        pump_level_m=-9,
        riser_length_m=20,
        riser_diameter_mm=80,
        riser_roughness=0.1,
        flow_lps=1,
        station="Wells",
    )
    net.vertices |= {"main": [(-80.5, 10.25), (-40.0, 1 / 3)], "007-riser": [(1.0, 2.0)]}
    net.junctions.loc["J1-1", ["tag", "zone", "description"]] = "hydrant", "=North", " two\nlines "
    net.pipes.loc["riser", "isolation"] = "both"
    count = len(net.pipes)
    net.pipes["material"] = ["PE", None, "007", *["AC"] * (count - 3)]
    net.pipes["Material"] = [1, "mixed", None, *[2.5] * (count - 3)]
    net.pipes["fid"] = range(count)
    net.pipes["is_lined"] = [n % 2 == 0 for n in range(count)]
    net.pipes["laid"] = pd.to_datetime(["1987-05-03", None, *["2001-01-01"] * (count - 2)]).as_unit(
        "s"
    )
    net.pipes["bursts"] = pd.array([None, *range(count - 1)], "Int64")
    net.extra_demands.loc[0] = "J2-2", 0.25, "day", "trade"
    net.quality_sources.loc[0] = "R", "concen", 0.4, ""
    net.controls.append(wm.Control(wm.Action("D0", 0.9), "below", 2.0, "T"))
    tests = (
        (
            wm.Condition("system", "", "time", ">", 3600),
            wm.Condition("link", "D0", "status", "=", "open"),
        ),
    )
    net.rules.append(wm.Rule("1", tests, (wm.Action("D1", 45.0),), (wm.Action("D1", "open"),), 2))
    net.level_controls.append(wm.LevelControl("D0", "T", ((1.0, 1.0), (5.0, 0.7)), 3600, 7200))
    net.annotations.labels.append((1.0, 2.0, "Hill", "T"))
    net.options.epanet["TRIALS"] = "40"
    net.add_scenario(
        "wide",
        [wm.Change("set", "pipes", "main", "diameter_mm", 300.0)],
        description="A wider main",
    )
    net.add_scenario(
        "summer", [wm.Change("set", "options", "demand_multiplier", value=1.5)], parent="wide"
    )
    return net
