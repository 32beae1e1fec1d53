"""What every study returns."""

from __future__ import annotations

from warnings import warn

from watermain._errors import WatermainWarning
from watermain._formats.files import PathLike
from watermain._results.data import ResultData


class Result(ResultData):
    """A study's `summary`, its `tables` (each also an attribute) and its `warnings`.

    A study that proposes a change carries the changed `network`; for others that is None.
    """

    def save(
        self, path: PathLike, units: str | None = None, *, overwrite: bool = False
    ) -> list[str]:
        """Write .html, .xlsx, .csv, .json, .gpkg, .geojson or .dxf.

        `units`, `si` or `us`, applies to the report and the drawing. A file that holds more than
        an earlier result is replaced only with `overwrite`, and an input of the study never.
        Returns, and warns of, how other programs may misread the file.
        """
        from watermain._views.export import save

        for text in (notes := save(self, path, units, overwrite=overwrite)):
            warn(text, WatermainWarning, stacklevel=2)
        return notes
