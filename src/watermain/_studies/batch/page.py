from collections.abc import Iterator

from watermain._errors import counted
from watermain._studies.recipe import without_folder
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display

_MOST_COLUMNS = 7
_NAMES = "network", "scenario", "seed"


def brief(result: Result, display: Display) -> Brief:
    summary, runs = result.summary, result.runs
    if "network" in runs:
        names = {name: without_folder(name) for name in runs["network"].unique()}
        if len(set(names.values())) == len(names):  # else only their folders tell them apart
            runs = runs.assign(network=runs["network"].map(names))
    answer = (
        f"Of {counted(summary['runs'], 'run')} of {summary['study']}, {summary['failed']:,} failed."
    )
    texts = ["error", "warnings", "answer", "result_file", "network_file"]
    done = runs[runs["error"] == ""].drop(columns=texts, errors="ignore")
    listings = [
        Listing("Runs", done.iloc[:, :_MOST_COLUMNS], 30),
        Listing("Failed", runs[runs["error"] != ""].filter([*_NAMES, "error"])),
        Listing("Answers", runs.loc[done.index].filter([*_NAMES, "answer"]), 0),
        Listing("All figures", runs, 0),
    ]
    return Brief("Batch", answer, [], listings)


def pictures(result: Result, display: Display) -> Iterator[Picture]:
    yield from ()
