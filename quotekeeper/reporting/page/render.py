"""One file that needs no network. Plotly's script is copied into it from the installed package."""

from importlib import resources
from importlib.util import find_spec

import orjson
from jinja2 import Environment, PackageLoader, StrictUndefined

from quotekeeper import words
from quotekeeper.logs import printable
from quotekeeper.reporting.page import curves, figures
from quotekeeper.reporting.page.content import Page


def has_charts() -> bool:
    return find_spec("plotly") is not None


def render(page: Page) -> str:
    environment = Environment(
        loader=PackageLoader("quotekeeper.reporting", "page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    drawn = [curves.curves_of(section, page) for section in page.sections]
    return environment.get_template("report.html").render(
        page=page,
        period=_period(page),
        figures=figures,
        fill_stride=curves.fill_stride,
        curves=orjson.dumps(drawn, default=float).decode().replace("<", "\\u003c"),
        plotly=resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8"),
    )


def _period(page: Page) -> str:
    if page.start is None or page.end is None:
        return "Nothing was stored in this period"
    start, end = (words.clock(at, with_date=True) for at in (page.start, page.end))
    return f"{start} to {end.removeprefix(start[:11])} UTC, {words.duration(page.end - page.start)}"
