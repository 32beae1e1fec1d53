"""A result as one HTML file that needs no network."""

from __future__ import annotations

from importlib.resources import files

from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment

from watermain import __version__
from watermain._studies.result import Result
from watermain._views.brief import brief_of, pictures_of
from watermain._views.display import Display

_MOST_ROWS = 500


def report_html(result: Result, units: str | None) -> str:
    net = result._studied.net
    display = Display(net, units)
    brief, pictures = brief_of(result, display), pictures_of(result, display)
    figures = [figure for picture in pictures for figure in picture.figures]
    script, places = components(figures) if figures else ("", [])
    places = iter(places)
    library = Resources("inline", components=["bokeh", "bokeh-gl", "bokeh-widgets"])
    template = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(template)
        .render(
            brief=brief,
            network=net.title.partition("\n")[0],
            warnings=result.warnings,
            pictures=[(p.heading, p.note, [next(places) for _ in p.figures]) for p in pictures],
            listings=[
                (item.caption, len(item.table), *display.table(item.table.head(_MOST_ROWS)))
                for item in brief.listings
            ],
            scripts=library.render_js() + script if figures else "",
            version=__version__,
        )
    )
