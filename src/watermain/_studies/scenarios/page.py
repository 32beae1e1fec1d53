from collections.abc import Iterator

from watermain._errors import counted
from watermain._studies.compare.wording import worded_changes
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    tree = result.scenarios
    names = ["· " * (depth - 1) + id for id, depth in zip(tree["id"], tree["depth"], strict=True)]
    listings = [
        Listing("Scenarios", tree.assign(id=names).drop(columns="depth"), 200),
        Listing("Changes", worded_changes(result.changes, display), 0),
    ]
    answer = f"The network has {counted(len(tree), 'scenario')} beside its base."
    return Brief("Scenarios", answer, [], listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    yield from ()
