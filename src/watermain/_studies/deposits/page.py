from collections.abc import Iterator
from typing import Any

import numpy as np

from watermain._studies.deposits.result import DepositsResult
from watermain._studies.shear import STIRRED_FACTOR, STIRRED_RISE_PA
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_LISTED = 100


def brief(result: DepositsResult, display: Display) -> Brief:
    summary, pipes = result.summary, result.pipes
    say = {name: display.amount(name, value) for name, value in summary.items()}
    settling = (
        f"Sediment settles in {say['settling_m']} of mains, "
        f"{summary['settling_m'] / summary['length_m']:.0%} of all. They never reach "
        f"{say['velocity_mps']}."
    )
    remarks = [f"In {say['reversing_m']} of mains, the flow changes direction."] * bool(
        summary["duration_s"]
    )
    slow = pipes.query("is_settling").sort_values(
        ["max_velocity_mps", "length_m"], ascending=[True, False]
    )
    shown = ["id", "length_m", "diameter_mm", "max_velocity_mps", "max_shear_pa"]
    listings = [
        Listing("The slowest mains", slow[[*shown, "reversals_per_day"]].head(_MOST_LISTED))
    ]
    if "event" not in summary:
        return Brief("Deposits", settling, remarks, listings)
    event = summary["event"].replace(
        "a draw", f"a draw of {say.get('flow_lps')}", "flow_lps" in summary
    )
    stirred = pipes.query("is_stirred").sort_values("event_shear_pa", ascending=False)
    where = f"the sediment in {say['stirred_m']} of mains" if len(stirred) else "no main"
    rule = (
        f"A main is stirred when the shear on its wall rises to {STIRRED_FACTOR:g} times its usual "
        f"peak, and by {STIRRED_RISE_PA:g} Pa."
    )
    stirred = stirred.rename(columns=lambda name: name.replace("max_", "usual_peak_"))
    shown = ["id", "length_m", "usual_peak_velocity_mps", "event_velocity_mps"]
    shown += ["usual_peak_shear_pa", "event_shear_pa", "is_reversed"]
    listings = [
        Listing("Mains that are stirred", stirred[shown]),
        listings[0]._replace(terminal_rows=0),
    ]
    answer = f"{event[0].upper()}{event[1:]} stirs up {where}."
    return Brief("Deposits", answer, [rule, settling, *remarks], listings)


def pictures(result: DepositsResult, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import BLUE, INK, ORANGE, RED, add_legend, colour_scale
    from watermain._views.maps import Atlas

    if not (atlas := Atlas(result._studied)).is_drawable:
        return
    links = result.pipes.reindex(result._studied.link_ids)

    def marked(title: str, **kinds: tuple[str, Any]) -> Any:
        (drawn := atlas.new_map(title)).links(width=1)
        keys = [
            (words.replace("_", " "), drawn.highlight(np.asarray(is_so, bool), colour, 2.6))
            for words, (colour, is_so) in kinds.items()
        ]
        if (hydrant := result._details) is not None:
            keys.append(
                ("Hydrant", drawn.markers([hydrant], {}, marker="star", size=18, color=INK))
            )
        add_legend(drawn.plot, keys)
        return drawn.finished()

    name, drawn = "max_velocity_mps", atlas.new_map("The highest velocity of the day")
    top = display.values(name, 3 * result.summary["velocity_mps"])
    tips = {display.label("max_shear_pa"): links["max_shear_pa"]}
    drawn.links(
        display.values(name, links[name]),
        colour_scale([0, top]),
        display.label(name),
        width=2.2,
        tips=tips,
    )
    is_settling, turns = links["is_settling"].eq(True), links["reversals_per_day"] > 0
    second = (
        marked(
            "Where sediment settles",
            Settles=(ORANGE, is_settling),
            Settles_and_turns_round=(RED, is_settling & turns),
        )
        if "event" not in result.summary
        else marked(
            "What the change does",
            Turns_round=(BLUE, links["is_reversed"].eq(True)),
            Stirred=(RED, links["is_stirred"].eq(True)),
        )
    )
    yield Picture("Maps", "", [second, drawn.finished()])
