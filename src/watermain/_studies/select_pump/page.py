from collections.abc import Iterator

from watermain._studies.select_pump.result import SelectPumpResult
from watermain._studies.system_curve.page import NOTE, curve_chart, envelope_hours
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_DRAWN = 4


def brief(result: SelectPumpResult, display: Display) -> Brief:
    summary = result.summary
    say = {name: display.amount(name, value) for name, value in summary.items()}
    answer = (
        f"{say['best']} suits the place of {say['pump']} best, with {say['energy_kwh_per_m3']}."
    )
    remarks = [
        f"{say['fitting']} of {say['offered']} pumps give about {say['flow_lps']} on both "
        "envelopes."
    ]
    if summary["today_kwh_per_m3"]:
        remarks.append(
            f"Today's takes {say['today_kwh_per_m3']}. A catalogue's efficiency may leave out the "
            "motor."
        )
    remarks.append(envelope_hours(say))
    table = result.pumps.drop(columns=["upper_kwh_per_m3", "lower_kwh_per_m3"])
    if (table.filter(like="speed") == 1).all().all():
        table = table.drop(columns=["upper_speed", "lower_speed"])
    return Brief(
        "Pump selection",
        answer,
        remarks,
        [Listing("Pumps that fit, the thriftiest first", table, 5)],
    )


def pictures(result: SelectPumpResult, display: Display) -> Iterator[Picture]:
    most = result.curves["flow_lps"].max()
    curves = [
        (offer.name, offer.flows[offer.flows <= most], offer.heads[offer.flows <= most])
        for offer in result._details[:_MOST_DRAWN]
    ]
    yield Picture(
        "Curves at full speed",
        NOTE,
        [curve_chart(result.curves, curves, result.pumps.head(_MOST_DRAWN), display)],
    )
