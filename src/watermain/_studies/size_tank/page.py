from collections.abc import Iterator

from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = (
        f"Tank {say['tank']} needs {say['volume_m3']}, and holds {say['present_m3']}. Its lowest "
        f"operating level is {say['min_level_m']}."
    )
    remarks = ["No consumer's pressure limits the level."]
    if summary["governing_node"] is not None:
        remarks = [
            f"Below a head of {say['min_head_m']}, {say['governing_node']} lacks pressure at "
            f"{say['governing_time_s']}."
        ]
    if summary["diameter_m"] is not None:
        remarks.append(
            f"Above that level it holds {say['present_operating_m3']}. For the balancing volume "
            f"there, and the reserves too, it needs a diameter of {say['diameter_m']}."
        )
    return Brief("Tank size", answer, remarks, [Listing("Volumes", result.volumes)])


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    from watermain._views.charts import time_plot

    plot = time_plot("", display, "stored_m3", result.stored_m3, "Stored, above the least")
    yield Picture("Inflow less outflow", "Its greatest fall is the balancing volume.", [plot])
