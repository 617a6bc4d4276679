"""Programs that the tests need and pip cannot install."""

import os
import shutil
import subprocess

import pytest


def need(program):
    if path := shutil.which(program):
        return path
    package = "prometheus" if program == "promtool" else program
    give_up = pytest.fail if os.environ.get("QUOTEKEEPER_REQUIRE_TOOLS") else pytest.skip
    return give_up(f"{program} is not on PATH: `apt-get install {package}`")


def promtool(*arguments, **options):
    result = subprocess.run([need("promtool"), *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
