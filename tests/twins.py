"""A twin of a network stands for the real one: its readings are what a calibration gets."""

import numpy as np

import watermain as wm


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


def readings(twin, gauges, random, noise_m=0.1):
    """Hourly pressures at the gauges, and the levels of all tanks."""
    series = wm.simulate(twin, keep="pressure_m", nodes=[*gauges, *twin.tanks.index]).pressure_m
    rows = (
        series[series.index % 3600 == 0]
        .rename_axis("time")
        .reset_index()
        .melt("time", var_name="id")
    )
    is_level = rows["id"].isin(twin.tanks.index)
    noise = random.normal(0, noise_m, len(rows)) * np.where(is_level, 0.2, 1)
    return rows.assign(
        quantity=np.where(is_level, "level_m", "pressure_m"), value=rows["value"] + noise
    )


def head_error(net, twin, gauges):
    """The root mean square at the junctions without a gauge."""
    ours, true = (
        wm.simulate(n, keep="head_m").head_m[net.junctions.index.difference(gauges)]
        for n in (net, twin)
    )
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
