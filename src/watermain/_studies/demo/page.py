"""The demo is shown as its plan."""

from watermain._studies.plan import page as plan_page


def brief(demo: DemoResult, display: Display) -> Brief:
    return plan_page.brief(demo._details, display)


def pictures(demo: DemoResult, display: Display) -> Iterator[Picture]:
    return plan_page.pictures(demo._details, display)


def sheets(demo: DemoResult, display: Display) -> Iterator[Sheet]:
    return plan_page.sheets(demo._details, display)
