from graphlib import TopologicalSorter

import grimp
import pytest

PACKAGES = "actors", "gateway", "planner", "quotekeeper", "sandbox", "state"


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph(*PACKAGES, include_external_packages=True, cache_dir=None)


def test_no_modules_import_each_other_in_a_circle_even_lazily(graph):
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) > 400  # it raises CycleError, with the circle


def test_run_never_imports_the_laboratory(graph):
    entries = {"quotekeeper.cli.run", *graph.find_descendants("actors.shell")}
    reached = set().union(*map(graph.find_upstream_modules, entries))
    assert "gateway.xrpl.gateway" in reached
    assert not {module for module in reached if module.startswith(("quotekeeper.lab", "sandbox"))}


def test_one_file_knows_pykka(graph):
    assert graph.find_modules_that_directly_import("pykka") == {"actors.shell.inline_actor"}
