from watermain._studies.info.page import contents, pictures
from watermain._studies.recipe import without_folder
from watermain._studies.result import Result
from watermain._views.brief import Brief
from watermain._views.display import Display

__all__ = ["brief", "pictures"]


def brief(result: Result, display: Display) -> Brief:
    name = without_folder(result.summary["path"])
    return Brief("Conversion", f"Wrote {contents(result)} to {name}.")
