"""Results in a notebook, and as GeoPandas frames."""

from html import escape
from typing import Any

from watermain._errors import optional_library
from watermain._results.data import ResultData
from watermain._views.brief import brief_of, pictures_of
from watermain._views.display import Display

_FRAME = '<iframe srcdoc="{}" style="width: 100%; height: 760px; border: 0"></iframe>'


def result_html(result: ResultData) -> str:
    """Returns the answer as text, and the report in a frame that keeps its scripts apart."""
    from watermain._views.report import report_html

    answer = brief_of(result, Display(result._studied.net, None)).answer
    return f"<p>{escape(answer)}</p>" + _FRAME.format(escape(report_html(result, None)))


def result_plot(result: ResultData, units: str | None) -> Any:
    from bokeh.layouts import column, row

    pictures = pictures_of(result, Display(result._studied.net, units))
    rows = [row(picture.figures, sizing_mode="stretch_width") for picture in pictures]
    return column(rows, sizing_mode="stretch_width")


def result_layers(result: ResultData) -> dict[str, Any]:
    from watermain._views.map_layers import map_layers

    frame = optional_library("geopandas").GeoDataFrame
    return {
        name: frame(layer.attributes.copy(), geometry=layer.shapes, crs=layer.crs or None)
        for name, layer in map_layers(result)
    }
