"""The --html option, which `report` and `backtest` share."""

import os
from pathlib import Path

import click

from quotekeeper.cli.common import BAD_USAGE, Failure
from quotekeeper.logs import printable
from quotekeeper.reporting.page.content import Page

PAGE_START = b"<!doctype html"


def _checked(context: click.Context, parameter: click.Parameter, path: Path | None) -> Path | None:
    """Before the work, which may be long."""
    if path is None:
        return None
    from quotekeeper.reporting.page.render import has_charts

    if not has_charts():
        raise Failure("--html needs its charts: in the checkout, run pip install '.[research]'", BAD_USAGE)
    folder = path.resolve().parent
    if path.is_dir() or (path.exists() and not path.is_file()):
        raise click.BadParameter(f"{path} is no ordinary file: name one, such as report.html")
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise click.BadParameter(f"the folder {folder} is missing, or cannot be written: name another")
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        with path.open("rb") as file:
            if not PAGE_START.startswith(file.read(len(PAGE_START))):
                raise click.BadParameter(f"{path} exists, and is no report: name another file")
    return path


html_option = click.option(
    "--html",
    type=click.Path(path_type=Path),
    metavar="FILE",
    callback=_checked,
    help="Also write the report, with charts, as one file that needs no network.",
)


def write_html(page: Page, path: Path) -> None:
    """It takes its name only once it is whole, so a full disk leaves the last report as it was."""
    from quotekeeper.reporting.page.render import render

    target = path.resolve()
    draft = target.with_name(f".report-{os.getpid()}.tmp")
    try:
        draft.write_bytes(render(page).lstrip().encode(errors="replace"))
        draft.replace(target)
    except OSError as error:
        raise Failure(f"{path} could not be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
    click.echo(printable(f"Wrote {path}"), err=True)
