from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from watermain._errors import counted, listing
from watermain._studies.flush.result import ENDS_BEFORE, FlushResult
from watermain._units import DAY_S, clock
from watermain._views.brief import Brief, Listing, Picture, Sheet, SheetList
from watermain._views.display import Display

_MOST_LISTED, _MOST_LABELS = 100, 30
_SHEETS = SheetList("The runs", "Keep to their order.", is_page_each=True)
_KEY = "blue to scour, dark clean, green the hydrant, red the shut valves; north is up"


def brief(result: FlushResult, display: Display) -> Brief:
    summary, runs = result.summary, result.runs
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = f"No main can be scoured at {say['velocity_mps']}."
    remarks = []
    if len(runs):
        answer = (
            f"{counted(len(runs), 'run')} will scour {say['scoured_m']} of mains, "
            f"{summary['scoured_m'] / summary['length_m']:.0%} of all, "
            f"with {say['water_m3']} of water."
        )
        remarks.append(
            f"Hydrants are open for {say['duration_h']} in all, and there are "
            f"{counted(summary['valve_operations'], 'valve operation')}. Each main reaches "
            f"{say['velocity_mps']}. Nobody is cut off, or "
            f"newly has less than {say['residual_pressure_m']}."
        )
    if stirring := int((runs["stirred_m"] > 0).sum()):
        remarks.append(
            f"Mains that are not scoured get stirred in {counted(stirring, 'run')}. Warn their "
            "customers of discoloured water."
        )
    left = result.pipes.query("reason != ''")
    reasons = left.groupby("reason").agg(mains=("id", "size"), length_m=("length_m", "sum"))
    if reasons["length_m"].drop(ENDS_BEFORE, errors="ignore").sum() > summary["length_m"] / 2:
        remarks.append(
            "Most mains are not scoured. A lower `velocity_mps` would reach more of them."
        )
    listings = [
        Listing(
            "Runs", _minutes(runs).drop(columns=["stirred_m", "water_m3", "lowest_node", "tanks"])
        ),
        Listing(
            "Why mains are not scoured",
            reasons.sort_values("length_m", ascending=False).reset_index(),
        ),
        Listing(
            "The longest of those",
            left[left["reason"] != ENDS_BEFORE]
            .nlargest(_MOST_LISTED, "length_m")
            .drop(columns="run"),
            0,
        ),
    ]
    return Brief("Flushing", answer, remarks, listings, _SHEETS)


def _minutes(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(duration_s=runs["duration_s"] // 60).rename(
        columns={"duration_s": "minutes"}
    )


def pictures(result: FlushResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import INK, colour_scale
    from watermain._views.maps import Atlas

    if (atlas := Atlas(result._studied)).is_drawable:
        drawn, links = (
            atlas.new_map("The order of the runs"),
            result.pipes.reindex(result._studied.link_ids),
        )
        scale, tips = (
            colour_scale([1, max(len(result.runs), 2)]),
            {"Not scoured": links["reason"].fillna("")},
        )
        drawn.links(
            links["run"].to_numpy(float),
            scale,
            "Run",
            width=np.where(links["run"].isna(), 1.2, 3.0),
            tips=tips,
        )
        if len(result.runs) <= _MOST_LABELS:
            hydrants = result._studied.nodes_numbered(result.runs["hydrant"].to_numpy(object))
            drawn.markers(hydrants, {"Run": result.runs["run"]}, "Hydrant", color=INK, size=5)
            drawn.labels(atlas.points[hydrants], map(str, result.runs["run"]), offset=4)
        yield Picture("Map", "Grey mains are not scoured.", [drawn.finished()])


def sheets(result: FlushResult, display: Display) -> Iterator[Sheet]:
    from watermain._studies.valves.figures import valve_points
    from watermain._studies.valves.places import place_nodes
    from watermain._views.maps import Atlas
    from watermain._views.sketch import sketch

    arrays, amount = result._studied, display.amount
    atlas, beside, of_pipes = (
        Atlas(arrays),
        arrays.node_ids[place_nodes(arrays)],
        result.pipes["run"].to_numpy(),
    )
    shut, mains = (dict(iter(table.groupby("run"))) for table in (result.closures, result.scoured))
    done = {tuple(row) for row in result.operations[["run", "action", "link"]].to_numpy().tolist()}
    hour_s = (result.summary["at_s"] + arrays.net.times.start_clock_s) % DAY_S
    stores = np.arange(arrays.count("junctions"), len(arrays.node_ids))
    run: Any
    for run in result.runs.itertuples():
        valves, own = shut.get(run.run, result.closures[:0]), mains[run.run]
        links = np.array([*map(arrays.link, valves["link"])], int)
        places = 2 * links + (beside[2 * links] != valves["node"].to_numpy(object))
        table = pd.DataFrame(
            [
                (
                    n,
                    link,
                    node,
                    "close" if (run.run, "close", link) in done else "is shut",
                    "reopen" if (run.run, "reopen", link) in done else "leave shut",
                )
                for n, (link, node) in enumerate(
                    zip(valves["link"], valves["node"], strict=True), 1
                )
            ],
            columns=["valve", "on_link", "next_to", "before", "afterwards"],
        )
        slowest, fastest = (amount("v_mps", own["velocity_mps"].agg(f)) for f in ("min", "max"))
        facts = [
            ("Hydrant", f"{run.hydrant}, at {amount('flow_lps', run.flow_lps)}"),
            ("Open for", f"{run.duration_s // 60} min, and until it runs clear"),
            (
                "Water",
                amount("water_m3", run.water_m3),
            ),
            ("Scours", f"{amount('length_m', run.scoured_m)}: {', '.join(own['link'])}"),
            (
                "Diameter",
                listing(amount("diameter_mm", size) for size in own["diameter_mm"].unique()),
            ),
            ("Velocity", slowest if slowest == fastest else f"{slowest} to {fastest}"),
            ("Lowest pressure", f"{amount('pressure_m', run.min_pressure_m)} at {run.lowest_node}"),
            ("Worked out for", f"{clock(hour_s)} by the clock"),
            *[("Fill first", run.tanks)] * bool(run.tanks),
            *[("Valves", "none")] * (not len(table)),
            *[("May discolour", f"{amount('length_m', run.stirred_m)} of other mains")]
            * bool(run.stirred_m),
        ]
        facts += [("Sketch", _KEY)] * atlas.is_drawable
        groups = {
            "work": np.flatnonzero(of_pipes == run.run),
            "other": np.flatnonzero(of_pipes < run.run),
        }
        hydrant = np.array([arrays.node(run.hydrant)])
        drawn = sketch(
            atlas,
            display,
            groups,
            {"hydrant": hydrant, "store": stores},
            np.r_[hydrant, stores],
            np.stack(
                [atlas.points[place_nodes(arrays)[places]], valve_points(atlas, places)], axis=1
            ),
        )
        yield Sheet(f"Run {run.run}", facts, table, drawn)
