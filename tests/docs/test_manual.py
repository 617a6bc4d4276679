import re
import subprocess
import sys
from pathlib import Path

import pytest
from docutils import nodes
from docutils.core import publish_doctree

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.rst", *sorted((ROOT / "docs").glob("*.rst"))]


def parse(page):
    strict = {"halt_level": 2, "report_level": 5, "syntax_highlight": "none"}
    return publish_doctree(page.read_text(), str(page), settings_overrides=strict)


def python_blocks(name):
    blocks = parse(ROOT / "docs" / name).findall(nodes.literal_block)
    return [block.astext() for block in blocks if "python" in block["classes"]]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_is_valid_and_its_links_lead_somewhere(page):
    tree = parse(page)
    targets = [each.get("refuri", "") for each in tree.findall(nodes.reference)]
    targets += [each["uri"] for each in tree.findall(nodes.image)]
    local = [target.partition("#")[0] for target in targets if not re.match(r"\w+:", target)]
    assert [target for target in local if not (page.parent / target).exists()] == []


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
