"""Whether it could trade now."""

from dataclasses import asdict, replace

import click

from gateway.venue import Diagnosis
from quotekeeper.cli.common import (
    FAILED,
    announce_paper,
    json_option,
    paper_mark,
    print_json,
    say,
    settings_option,
    settings_path,
)
from quotekeeper.logs import printable
from quotekeeper.operating.outside_prices import diagnose_outside
from quotekeeper.reporting.findings import findings_of
from quotekeeper.settings import Use, load
from quotekeeper.settings.needs import require_packages
from quotekeeper.words import Names


@click.command()
@click.option("--paper", is_flag=True, help="What would stop a paper run.")
@json_option
@settings_option
def check(paper: bool, as_json: bool) -> None:
    """Say what would stop trading, and how to mend it."""
    settings = announce_paper(load(settings_path(), use=Use.PAPER if paper else Use.TRADE))
    if paper:  # it takes another port if need be
        settings = replace(settings, listen=(settings.listen[0], 0))
    require_packages(settings)
    findings = [*findings_of(settings), *diagnose_outside(settings.config)]
    failed = sum(not finding.passed for finding in findings)
    if as_json:
        found = {"ok": not failed, "findings": list(map(asdict, findings)), "note": settings.refusal}
        print_json(found | paper_mark(settings))
    else:
        names = Names.of(settings.config)
        for finding in findings:
            _show(finding, names)
        say()
        say(f"{failed} of these would stop trading." if failed else "All passed.")
        if settings.refusal:
            say(f"Note: {settings.refusal}.")
    if failed:
        raise click.exceptions.Exit(FAILED)


def _show(finding: Diagnosis, names: Names) -> None:
    mark = click.style("ok  ", fg="green") if finding.passed else click.style("FAIL", fg="red", bold=True)
    click.echo(f"{mark}  {printable(names.text(f'{finding.subject}: {finding.detail}'))}")
    if finding.cure:
        say(f"      to mend: {finding.cure}")
