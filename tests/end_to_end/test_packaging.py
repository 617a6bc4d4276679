"""Installs the last commit into fresh environments. It downloads the dependencies, so it is opt-in."""

import json
import os
import sys
from urllib.parse import quote

import pytest

from tests.end_to_end.processes import CHECKOUT, run

INSTALL_S = 600
pytestmark = [
    pytest.mark.skipif(
        os.environ.get("QUOTEKEEPER_TEST_PACKAGING") != "1",
        reason="set QUOTEKEEPER_TEST_PACKAGING=1 to run it",
    ),
    pytest.mark.timeout(2 * INSTALL_S),
]


def succeed(*command, **options):
    result = run(*command, timeout=INSTALL_S, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(folder, requirement):
    succeed(sys.executable, "-m", "venv", folder / "environment")
    succeed(folder / "environment/bin/pip", "install", requirement)
    return folder / "environment/bin/quotekeeper"


def expect_a_good_demo(quotekeeper, venue, folder):
    result = json.loads(
        succeed(quotekeeper, "demo", "--venue", venue, "--seconds", "3", "--json", cwd=folder)
    )
    assert result["books_match"]
    assert result["fills"]


def test_a_wheel_runs_the_demo_and_names_the_extra_that_polymarket_needs(tmp_path):
    succeed("git", "clone", CHECKOUT, tmp_path / "source")
    succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, tmp_path / "source")
    [wheel] = tmp_path.glob("*.whl")
    quotekeeper = install(tmp_path, wheel)

    expect_a_good_demo(quotekeeper, "xrpl", tmp_path)
    refused = run(quotekeeper, "demo", "--venue", "polymarket", cwd=tmp_path)
    assert refused.returncode == 2
    assert "pip install '.[polymarket]'" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_a_git_url_with_the_extra_runs_both_demos(tmp_path):
    quotekeeper = install(tmp_path, f"quotekeeper[polymarket] @ git+file://localhost{quote(str(CHECKOUT))}")

    for venue in "xrpl", "polymarket":
        expect_a_good_demo(quotekeeper, venue, tmp_path)
