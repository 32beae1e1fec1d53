from watermain._errors import counted
from watermain._studies.result import Result
from watermain._views.brief import Brief, Listing, Picture
from watermain._views.display import Display


def brief(result: Result, display: Display) -> Brief:
    summary = result.summary
    answer = f"Of {counted(summary['variants'], 'variant')}, {summary['failed']:,} failed."
    return Brief("Variants", answer, listings=[Listing("Failures", result.failures)])


def pictures(result: Result, display: Display) -> list[Picture]:
    """What the variants mean is known only to the program that made them."""
    return []
