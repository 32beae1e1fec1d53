"""A twin of a network stands for the real one: its readings are what a calibration gets."""

import numpy as np
import pandas as pd

import watermain as wm
from tests import epanet
from watermain._studies.calibrate.groups import KINDS, list_groups

GROUPINGS = ("all alike", "diameter", "small and large", "district", "roughness", "scattered")


def altered(net, random):
    """Roughness changed by diameter and a little by pipe, and demand as a whole and by junction."""
    twin, sign = net.copy(), -1 if net.options.headloss == "hazen-williams" else 2
    sizes = net.pipes["diameter_mm"].round()
    by_size = sizes.map({size: random.uniform(0.05, 0.35) for size in sizes.unique()})
    twin.pipes["roughness"] *= np.exp(sign * (by_size + random.normal(0, 0.03, len(sizes))))
    twin.junctions["demand_lps"] *= random.uniform(1.05, 1.25) * random.normal(
        1, 0.05, len(net.junctions)
    )
    return twin


def varied(net, random, grouping):
    """Roughness changed by groups that the study is not told, and demand by district too."""
    twin, pipes = net.copy(), net.pipes
    sizes = pipes["diameter_mm"].round()
    labels = {
        "all alike": 0 * sizes,
        "diameter": sizes,
        "small and large": sizes > random.choice(np.unique(sizes)[:-1]),
        "district": districts(net, random).reindex(pipes["from_node"]).fillna(0),
        "roughness": pipes["roughness"],
        "scattered": random.integers(3, size=len(pipes)),
    }[grouping]
    groups = pd.factorize(np.asarray(labels))[0]
    factors = random.uniform(0.6, 1.05, groups.max() + 1)[groups]
    factors *= np.exp(random.normal(0, random.uniform(0, 0.08), len(pipes)))
    power = {"hazen-williams": 1, "darcy-weisbach": -6}.get(net.options.headloss, -2)
    twin.pipes["roughness"] *= factors**power
    areas = districts(net, random)
    demands = random.uniform(0.85, 1.2) * random.normal(1, random.uniform(0, 0.08), 5)[areas]
    demands *= random.normal(1, random.uniform(0, 0.15), len(areas))
    twin.junctions["demand_lps"] *= demands
    twin.extra_demands["demand_lps"] *= demands[
        areas.index.get_indexer(net.extra_demands["junction"])
    ]
    return twin


def districts(net, random):
    """By junction, the nearest on the map of two to five places."""
    places = net.junctions[["x", "y"]].to_numpy()
    middles = random.choice(places, random.integers(2, 6), replace=False)
    return pd.Series(
        np.linalg.norm(places[:, None] - middles, axis=2).argmin(1), net.junctions.index
    )


def pressures(net):
    """EPANET's, by the hour, at junctions and tanks."""
    heads = epanet.run(net, 1e-6)[0]
    ground = pd.concat([net.junctions["elevation_m"], net.tanks["elevation_m"]])
    return heads.loc[heads.index % 3600 == 0, ground.index] - ground


def readings(twin, gauges, random, noise_m=0.1, levels=True):
    """Hourly pressures at the gauges, and perhaps the levels of all tanks."""
    series = pressures(twin)[[*gauges, *(twin.tanks.index if levels else ())]]
    rows = series.rename_axis("time").reset_index().melt("time", var_name="id")
    is_level = rows["id"].isin(twin.tanks.index)
    noise = random.normal(0, noise_m, len(rows)) * np.where(is_level, 0.2, 1)
    return rows.assign(
        quantity=np.where(is_level, "level_m", "pressure_m"), value=rows["value"] + noise
    )


def head_error(net, twin, gauges):
    """The root mean square at the junctions without a gauge."""
    ours, true = (pressures(n)[net.junctions.index.difference(gauges)] for n in (net, twin))
    return float(np.sqrt(np.nanmean((ours - true) ** 2)))


def some_gauges(net, random, count):
    consumers = net.junctions.index[net.junctions["demand_lps"] > 0]
    return list(random.choice(consumers.to_numpy(object), count, replace=False))


def fault_trial(net, gauges, random, kind):
    """Plant a shut valve or a leak that moves a gauge by over 1 m. Returns its ID and the suspects."""
    intact = wm.simulate(net, keep="pressure_m").pressure_m
    before, lowest = intact[gauges], min(intact.min().min(), 0) - 5
    valves = net.valves.query("type == 'ISO'")
    for _ in range(2000):
        twin = net.copy()
        table = (
            twin.junctions if kind == "hidden leak" else twin.valves if len(valves) else twin.pipes
        )
        id = random.choice(table.index.to_numpy(object))
        changes = (
            [("emitter_lps", 0.1 * 1.3**n) for n in range(20)]
            if kind == "hidden leak"
            else [("status", "closed")]
        )
        for column, value in changes:
            table.loc[id, column] = value
            try:
                run = wm.simulate(twin, keep="pressure_m").pressure_m
            except wm.SolveError:
                break
            if run.isna().any().any() or (run < lowest).any().any():
                break
            # For half the time, so that a pump which merely switches an hour later does not count.
            if (run[gauges] - before).abs().median().max() > 1:
                return id, wm.calibrate(net, readings(twin, gauges, random)).suspects
    raise AssertionError("no fault moves a gauge")


def is_named(id, kind, suspects):
    first = suspects.head(5).query("cause == @kind")
    return any(
        id in (name, *alike.split(", "))
        for name, alike in zip(first["id"], first["alike"], strict=True)
    )


def calibration_trial(net, seed, gauges=None):
    """Head errors at the unmeasured nodes before and after, and whether a faulty gauge was named."""
    random = np.random.default_rng(seed)
    twin, gauges = altered(net, random), some_gauges(net, random, 20) if gauges is None else gauges
    rows = readings(twin, gauges, random)
    rows.loc[rows["id"] == gauges[0], "value"] += 3
    result = wm.calibrate(net, rows)
    errors = [head_error(model, twin, gauges) for model in (net, result.network)]
    return *errors, result.summary["faulty_gauges"] == gauges[:1]


def true_factors(net, twin, result):
    """Of the study's own groups: by length of pipe, and by demand."""
    arrays, factors = result._studied, []
    extra = [n.extra_demands.groupby("junction")["demand_lps"].sum() for n in (net, twin)]
    old, new = (
        n.junctions["demand_lps"].add(own, fill_value=0)[net.junctions.index]
        for n, own in zip((net, twin), extra, strict=True)
    )
    for kind, _, members, _ in list_groups(arrays, KINDS[:3]):
        if kind == "roughness":
            ratios, weights = (
                twin.pipes["roughness"] / net.pipes["roughness"],
                net.pipes["length_m"],
            )
        else:
            ratios, weights = (new / old).fillna(1), old.clip(lower=0) * (kind == "demand")
        own = weights.iloc[members] if kind != "valves" else weights.iloc[:0]
        mean = np.log(ratios[own.index]) @ own / own.sum() if own.sum() else np.nan
        factors.append(np.exp(mean))
    return np.array(factors)


def verdicts(net, twin, result):
    """Whether a fault is named, and for each adjusted factor whether its interval holds the truth."""
    table = result.parameters.assign(true=true_factors(net, twin, result)).dropna(subset="true")
    holds = table["true"].between(table["factor_low"], table["factor_high"])[table["is_adjusted"]]
    return len(result.suspects) > 0, holds.tolist()


def pressure_trial(net, seed, count):
    """Pressure gauges alone. Returns the errors before and after, and what `verdicts` does."""
    random = np.random.default_rng(seed)
    twin, gauges = varied(net, random, GROUPINGS[seed % 6]), some_gauges(net, random, count)
    result = wm.calibrate(net, readings(twin, gauges, random, random.choice([0.05, 0.1]), False))
    errors = [head_error(model, twin, gauges) for model in (net, result.network)]
    return *errors, *verdicts(net, twin, result)


def with_leak(twin, gauges, random, drop_m):
    """Returns a copy with a leak that usually lowers some gauge by that much, and its junction."""
    intact = pressures(twin)
    lowest = min(intact.min().min(), 0) - 5
    most = 0.5 * wm.solve(twin).nodes["demand_lps"].clip(lower=0).sum() / 40**0.5
    while True:
        leaky, id = twin.copy(), random.choice(twin.junctions.index.to_numpy(object))
        leaky.junctions.loc[id, "emitter_lps"] = most
        if (intact - pressures(leaky))[gauges].median().max() < drop_m:
            continue
        for emitter in most / 1.5 ** np.arange(10)[::-1]:
            leaky.junctions.loc[id, "emitter_lps"] = emitter
            run = pressures(leaky)
            if run.min().min() < lowest:
                break
            if (intact - run)[gauges].median().max() > drop_m:
                return leaky, id


def leak_trial(net, seed, count):
    """A varied twin with a leak, and pressure gauges alone. Returns the result, and whether a pipe
    of its area meets the leak."""
    random = np.random.default_rng(seed)
    twin, gauges = varied(net, random, GROUPINGS[seed % 6]), some_gauges(net, random, count)
    twin, id = with_leak(twin, gauges, random, 1.0)
    result = wm.calibrate(net, readings(twin, gauges, random, 0.05, False))
    ends = net.pipes.loc[result.leak_area.index, ["from_node", "to_node"]]
    return result, id in ends.to_numpy()


def hydrant_tests(twin, hydrants, random, noise_m=0.2):
    """EPANET's, each at up to 150 L/s, read to 3%, to lower the pressure by about a quarter."""
    static, rows = pressures(twin).iloc[0], []
    for id in hydrants:
        fall = max(static[id] - epanet.pressures_in_a_fire(twin, id, 30, 0)[id], 0.01)
        flow = min(30 * (0.25 * static[id] / fall) ** 0.5, 150)
        residual = epanet.pressures_in_a_fire(twin, id, flow, 0)[id]
        read = random.normal([static[id], residual, flow], [noise_m, noise_m, 0.03 * flow])
        rows.append((id, *read))
    columns = ["id", "static_pressure_m", "residual_pressure_m", "flow_lps"]
    return pd.DataFrame(rows, columns=columns).query("0 < residual_pressure_m < static_pressure_m")


def hydrant_trial(net, seed, count):
    """Hydrant tests alone. Returns the errors in the fall of pressure at ten other hydrants before
    and after, and what `verdicts` does."""
    random = np.random.default_rng(seed)
    twin, hydrants = varied(net, random, GROUPINGS[seed % 6]), some_gauges(net, random, count + 10)
    result = wm.calibrate(net, hydrant_tests=hydrant_tests(twin, hydrants[:count], random))
    others = hydrant_tests(twin, hydrants[count:], random, 0)[["id", "flow_lps"]].to_numpy()

    def falls(model):
        static = pressures(model).iloc[0]
        return np.array(
            [static[id] - epanet.pressures_in_a_fire(model, id, q, 0)[id] for id, q in others]
        )

    true = falls(twin)
    errors = [np.sqrt(np.mean((falls(model) - true) ** 2)) for model in (net, result.network)]
    return *errors, *verdicts(net, twin, result)


def logger_errors(net, sets, twins=12):
    """For each set of loggers, the error that calibrating a snapshot leaves, over the same twins."""
    errors = np.zeros(len(sets))
    for seed in range(twins):
        twin = altered(net, random := np.random.default_rng(seed))
        everywhere = readings(twin, list(net.junctions.index), random).set_index("id", drop=False)
        true = wm.solve(twin).nodes["head_m"][net.junctions.index]
        for n, gauges in enumerate(sets):
            fitted = wm.calibrate(net, everywhere.loc[gauges], noise_m=0.1).network
            errors[n] += ((wm.solve(fitted).nodes["head_m"] - true).drop(gauges) ** 2).mean()
    return np.sqrt(errors / twins)


def trial_network(data, name):
    net = wm.read(data / ("sopron" if name == "sanchegy" else "epanet") / f"{name}.inp")
    net.times.duration_s = 0 if name == "sanchegy" else 86400
    return net
