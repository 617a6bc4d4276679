import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import click
import pytest
from docutils import nodes
from docutils.core import publish_doctree

from quotekeeper.cli.group import cli

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]


@cache
def parse(page):
    strict = {"halt_level": 2, "report_level": 5, "syntax_highlight": "none"}
    return publish_doctree(page.read_text(), str(page), settings_overrides=strict)


def python_blocks(name):
    blocks = parse(ROOT / "docs" / name).findall(nodes.literal_block)
    return [block.astext() for block in blocks if "python" in block["classes"]]


def options_of(command):
    yield from (each for each in command.params if isinstance(each, click.Option))
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from options_of(command.get_command(None, name))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_valid_and_its_links_lead_somewhere(page):
    tree = parse(page)
    targets = [each.get("refuri", "") for each in tree.findall(nodes.reference)]
    targets += [each["uri"] for each in tree.findall(nodes.image)]
    for target in targets:
        if not re.match(r"\w+:", target):
            path, _, section = target.partition("#")
            assert (page.parent / path).exists(), target
            assert not section or section in parse(page.parent / path).ids, target


def test_the_manual_has_every_command_and_flag_and_no_other():
    manual = "".join(page.read_text() for page in PAGES)
    reference = (ROOT / "docs/commands.rst").read_text()
    assert [name for name in cli.list_commands(None) if not re.search(rf"^``{name}\b", reference, re.M)] == []
    spellings = [{*option.opts, *option.secondary_opts} for option in options_of(cli)]
    written = set(re.findall(r"(?<=[ `\[])--?[a-z][a-z-]*", manual))
    assert [each for each in spellings if not each & written] == []
    of_other_programs = {"--nodaemon", "--config", "--web", "--help"}
    assert {flag for flag in written if flag.startswith("--")}.difference(*spellings) <= of_other_programs


def test_the_architecture_page_names_only_files_that_exist():
    literals = [each.astext() for each in parse(ROOT / "docs/architecture.rst").findall(nodes.literal)]
    paths = [each.partition("NAME")[0] for each in literals if "/" in each]
    assert paths
    for path in paths:
        places = [ROOT / path, ROOT / "actors/executor" / path]
        assert any(place.exists() or place.with_suffix(".py").exists() for place in places), path


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_strategy_page_s_files_pass_their_own_tests(tmp_path):
    for block in python_blocks("strategies.rst"):
        (tmp_path / block.partition("\n")[0].removeprefix("# ")).write_text(block)
    run = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert "2 passed" in run.stdout, run.stdout


def test_the_readme_s_strategy_quotes(make_harness):
    [block] = python_blocks("../README.rst")
    exec(block, names := {})
    harness = make_harness(names["MyStrategy"]())
    harness.close_ledger()
    assert [order.side for order in harness.orders] == ["buy", "sell"] and harness.books_match
