"""What `convert` returns."""

from typing import Annotated

from watermain._studies.info.result import InfoSummary
from watermain._studies.result import Result


class ConvertSummary(InfoSummary):
    path: Annotated[str, "The file that was written."]


class ConvertResult(Result):
    summary: ConvertSummary
