"""Whether it could trade now."""

from dataclasses import asdict

import click

from gateway.venue import Diagnosis
from quotekeeper.cli.common import FAILED, json_option, pass_settings, print_json, say
from quotekeeper.logs import printable
from quotekeeper.reporting.findings import findings_of
from quotekeeper.settings import Settings
from quotekeeper.settings.needs import require_packages


@click.command()
@json_option
@pass_settings
def check(settings: Settings, as_json: bool) -> None:
    """Say what would stop trading, and how to mend it."""
    require_packages(settings)
    findings = findings_of(settings)
    failed = sum(not finding.passed for finding in findings)
    if as_json:
        print_json({"ok": not failed, "findings": list(map(asdict, findings)), "note": settings.refusal})
    else:
        for finding in findings:
            _show(finding)
        say()
        say(f"{failed} of these would stop trading." if failed else "All passed.")
        if settings.refusal:
            say(f"Note: {settings.refusal}.")
    if failed:
        raise click.exceptions.Exit(FAILED)


def _show(finding: Diagnosis) -> None:
    mark = click.style("ok  ", fg="green") if finding.passed else click.style("FAIL", fg="red", bold=True)
    click.echo(f"{mark}  {printable(f'{finding.subject}: {finding.detail}')}")
    if finding.cure:
        say(f"      to mend: {finding.cure}")
