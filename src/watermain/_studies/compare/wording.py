"""Changes in a model's data, in the reader's units."""

import re

import pandas as pd

from watermain._views.display import Display

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_NAMED_NUMBER = re.compile(rf"\b([a-z]\w*) ({_NUMBER})(?=,|$)")


def worded_changes(changes: pd.DataFrame, display: Display) -> pd.DataFrame:
    """Values are text: that of one column, or a new element's columns with their names."""

    def amount(name: str, text: str) -> str:
        if not display.unit(name):
            return display.cell(name, float(text)) if name.endswith("_s") else text
        return display.exactly(name, float(text))

    def worded(name: str, text: str) -> str:
        if re.fullmatch(_NUMBER, text):
            return amount(name, text)
        return _NAMED_NUMBER.sub(lambda m: f"{display.stem(m[1])} {amount(m[1], m[2])}", text)

    # A setting has its name where an element has its ID.
    is_setting = changes["part"].isin(("options", "times", "energy", "quality"))
    names = changes["column"].mask(is_setting, changes["id"])
    values = changes.filter(["before", "after", "value"]).columns
    return changes.assign(
        id=changes["id"].mask(is_setting, changes["id"].map(display.stem)),
        column=changes["column"].map(display.stem),
        **{side: list(map(worded, names, changes[side])) for side in values},
    )
