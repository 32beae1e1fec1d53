from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from watermain._errors import counted
from watermain._studies.result import Result
from watermain._studies.uncertainty.study import SURE_PERCENT, is_in_doubt
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

if TYPE_CHECKING:
    from watermain._views.maps import Atlas

_ENOUGH_SAMPLES = 500
_SHOWN_AS = {
    "pressure_m": "model_pressure_m",
    "p05_m": "low_pressure_m",
    "p95_m": "high_pressure_m",
    "p05_error_m": "sampling_error_of_low_pressure_m",
    "below_percent": "chance_of_too_little_percent",
    "passes": "passes_in_the_model",
    "error_percent": "sampling_error_percent",
}
_ROUGHNESS = {
    "hazen-williams": "Hazen-Williams C",
    "chezy-manning": "Manning's n",
    "constant-friction": "friction factors",
}


def _nodes(result: Result) -> pd.DataFrame:
    table: pd.DataFrame = result.nodes.rename(columns=_SHOWN_AS)
    return table.assign(pressure_range_m=table["high_pressure_m"] - table["low_pressure_m"])


def brief(result: Result, display: Display) -> Brief:
    answer, *remarks = filter(
        None,
        [
            *_hydrant_sentences(result, display),
            _low_sentence(result, display),
            _range_sentence(result, display),
            _assumed_sentence(result),
            "Low and high pressures are the 5th and 95th percentiles. A verdict is sure if "
            f"{SURE_PERCENT}% of the samples agree on it. Sampling errors are for 95% confidence.",
        ],
    )
    if result.summary["samples"] < _ENOUGH_SAMPLES:
        remarks.append(f"So few samples give a rough answer. Take {_ENOUGH_SAMPLES} or more.")
    listings = [*_hydrant_listings(result), *_node_listings(result)]
    if len(assumed := result.assumptions) > assumed["varied"].nunique():
        assumed = assumed.rename(columns={"group": "zone_or_material"})
        listings.append(Listing("Assumed spreads", assumed))
    return Brief("Uncertainty", answer, remarks, listings)


def _hydrant_sentences(result: Result, display: Display) -> Iterator[str]:
    summary, hydrants = result.summary, result.hydrants
    if hydrants.empty:
        return
    yield (
        f"Of {counted(len(hydrants), 'node')} judged as hydrants: {summary['sure_to_pass']:,} "
        f"sure to pass, {summary['sure_to_fail']:,} sure to fail, and "
        f"{is_in_doubt(hydrants['pass_percent']).sum():,} in doubt."
    )
    flows, flow = hydrants["required_lps"], "its required flow"
    if flows.nunique() == 1:
        flow = display.amount("flow_lps", flows.iloc[0])
    yield (
        f"One passes if it gives {flow} and keeps "
        f"{display.amount('pressure_m', summary['residual_pressure_m'])}, and no consumer "
        "anywhere is drawn below that pressure."
    )


def _low_sentence(result: Result, display: Display) -> str:
    summary = result.summary
    if not summary["consumers"]:
        return "No junction has a demand."
    least = display.amount("pressure_m", summary["min_pressure_m"])
    opening = "Without a fire, of" if summary["hydrants"] else "Of"
    return (
        f"{opening} {counted(summary['consumers'], 'consumer')}: "
        f"{summary['consumers'] - summary['sure_to_be_low'] - summary['may_be_low']:,} sure to "
        f"keep {least}, {summary['sure_to_be_low']:,} sure to fall below it, and "
        f"{summary['may_be_low']:,} in doubt."
    )


def _range_sentence(result: Result, display: Display) -> str:
    if (ranges := _nodes(result)["pressure_range_m"].dropna()).empty:
        return ""
    usual, widest = (display.amount("pressure_m", ranges.agg(how)) for how in ("median", "max"))
    return (
        f"Nine samples in ten lie within a range of {usual} at the median junction, and of "
        f"{widest} at the least sure."
    )


def _assumed_sentence(result: Result) -> str:
    summary, assumed = result.summary, result.assumptions

    def spreads(varied: str) -> str:
        percents = assumed.loc[assumed["varied"] == varied, "spread_percent"]
        if percents.nunique() > 1:
            return f"{percents.min():.3g} to {percents.max():.3g}%"
        return f"{summary[f'{varied}_spread_percent']:.3g}%"

    def groups(varied: str, word: str, otherwise: str) -> str:
        names = assumed.loc[assumed["varied"] == varied, "group"]
        return f"each {word}" if names.nunique() > 1 else otherwise

    roughness = _ROUGHNESS.get(result._studied.net.options.headloss, "roughness heights")
    return (
        f"The {summary['samples']:,} samples vary demands with a standard deviation of "
        f"{spreads('demand')}, and {roughness} with one of {spreads('roughness')}. Of the "
        f"variance, {summary['common_share_percent']:.3g}% is common to "
        f"{groups('demand', 'zone', 'all demands')} and to "
        f"{groups('roughness', 'material', 'all pipes')}."
    )


def _hydrant_listings(result: Result) -> list[Listing]:
    hydrants = result.hydrants.rename(columns=_SHOWN_AS)
    doubtful = hydrants[is_in_doubt(hydrants["pass_percent"])].sort_values(
        "pass_percent", key=lambda percents: (percents - 50).abs(), kind="stable"
    )
    failing = hydrants.loc[
        hydrants["pass_percent"] <= 100 - SURE_PERCENT,
        ["id", "pass_percent", "required_lps", "limited_by"],
    ]
    return [
        Listing("Hydrants most in doubt", doubtful),
        Listing("Hydrants that are sure to fail", failing, 5),
    ]


def _node_listings(result: Result) -> list[Listing]:
    nodes, chance = _nodes(result), _SHOWN_AS["below_percent"]
    pressures = ["id", "model_pressure_m", "low_pressure_m", "high_pressure_m"]
    error = [_SHOWN_AS["p05_error_m"]] if result.nodes["p05_error_m"].notna().any() else []
    consumers = nodes[nodes["is_consumer"]].sort_values("low_pressure_m", na_position="first")
    is_doubtful = is_in_doubt(consumers[chance])
    lows = consumers[[*pressures, chance]]
    widest = nodes.sort_values("pressure_range_m", ascending=False)
    return [
        Listing("Consumers in doubt", lows[is_doubtful]),
        Listing(
            f"{'Other c' if is_doubtful.any() else 'C'}onsumers, lowest first",
            lows[~is_doubtful],
            5,
        ),
        Listing("Widest ranges of pressure", widest[[*pressures, *error, "pressure_range_m"]], 5),
    ]


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import colour_scale
    from watermain._views.maps import Atlas, node_map

    nodes, hydrants = _nodes(result), result.hydrants
    if not (atlas := Atlas(result._studied)).is_drawable:
        return
    verdicts, consumers = [], result.nodes[result.nodes["is_consumer"]]
    if len(hydrants):
        verdicts.append(_verdict_map(atlas, "Hydrant", "pass", hydrants["pass_percent"]))
    if len(consumers):
        keep = f"keep {display.amount('pressure_m', result.summary['min_pressure_m'])}"
        verdicts.append(_verdict_map(atlas, "Consumer", keep, 100 - consumers["below_percent"]))
    yield Picture("Verdicts", "Point at a node for its chance.", verdicts)
    names = "low_pressure_m", "pressure_range_m", "model_pressure_m", "high_pressure_m"
    shown = {display.label(name): display.values(name, nodes[name]) for name in names}
    maps = []
    for name, title in zip(names[:2], ("Low pressure", "Range of pressure"), strict=True):
        values = shown[label := display.label(name)]
        scale = colour_scale(values, reverse=name == "pressure_range_m")
        maps.append(node_map(atlas, title, values, scale, label, tips=shown).finished())
    note = "Without a fire. The low pressure is the 5th percentile; the range holds nine in ten."
    yield Picture("Pressures", note, maps)


def _verdict_map(atlas: Atlas, what: str, verb: str, percents: pd.Series[float]) -> Any:
    """The nodes in doubt are drawn last and largest, so that a few show among thousands."""
    from bokeh.models import LinearColorMapper
    from bokeh.palettes import interp_palette

    from watermain._views.charts import BLUE, INK, ORANGE, RED, add_colour_bar, add_legend

    scale = LinearColorMapper(interp_palette((INK, RED, ORANGE, "#fff3b0"), 100), low=0, high=100)
    shade = {"field": "tip0", "transform": scale}
    drawn, size = atlas.new_map(f"{what}s that {verb}"), 4 if len(percents) > 300 else 7
    drawn.links(width=1)
    classes = [
        ("Surely", percents >= SURE_PERCENT, {"color": BLUE, "size": size}),
        (
            "Surely not",
            percents <= 100 - SURE_PERCENT,
            {"color": RED, "size": size + 2, "marker": "x", "line_width": 2},
        ),
        (
            "In doubt",
            is_in_doubt(percents),
            {
                "fill_color": shade,
                "line_color": INK,
                "line_width": 0.5,
                "size": size + 5,
                "marker": "diamond",
            },
        ),
    ]
    legend = []
    for label, is_in, style in classes:
        if len(chosen := percents[is_in]):
            places = atlas.arrays.nodes_numbered(chosen.index.to_numpy())
            dots = drawn.markers(places, {"Chance (%)": chosen}, what, **style)
            legend.append((f"{label} ({len(chosen):,})", dots))
    add_legend(drawn.plot, legend)
    if is_in_doubt(percents).any():
        add_colour_bar(drawn.plot, scale, "Chance of those in doubt (%)")
    return drawn.finished()
