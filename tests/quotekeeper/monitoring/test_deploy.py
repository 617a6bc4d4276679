"""The rules, the dashboard, the runbook and the manual must all speak of the metrics that exist."""

import json
import re
from configparser import ConfigParser
from decimal import Decimal

import pytest
import yaml
from docutils.core import publish_doctree
from prometheus_client.parser import text_string_to_metric_families

from actors.messages import ScoringStatus
from actors.tree import STOP_MARGIN_S
from quotekeeper.cli.group import cli
from quotekeeper.settings import load
from sandbox.xrpl.wallets import wallet
from tests.end_to_end.processes import CHECKOUT
from tests.quotekeeper.monitoring.stage import MARKET, Stage, market_status
from tests.quotekeeper.monitoring.tools import need, promtool

DEPLOY, DOCS = CHECKOUT / "deploy", CHECKOUT / "docs"
PAGES = ("metrics.rst", "runbook.rst", "deploy.rst")
RULES = yaml.safe_load((DEPLOY / "alerts.yml").read_text())["groups"][0]["rules"]
ALERTS = [rule["alert"] for rule in RULES]
PANELS = json.loads((DEPLOY / "grafana-dashboard.json").read_text())["panels"]
TARGETS = [target for panel in PANELS for target in panel["targets"]]
SELECTOR = re.compile(r"(quotekeeper_\w+)(?:\{(.*?)\})?")


@pytest.fixture(scope="module")
def families():
    stage = Stage().run()
    stage.show_status(markets={MARKET: market_status(rewards=ScoringStatus(2, 0, Decimal(1)))})
    return list(text_string_to_metric_families(stage.metrics.exposition().decode()))


def labels_of(families, name):
    return [sample.labels for family in families for sample in family.samples if sample.name == name]


@pytest.mark.parametrize("file", ["alerts.yml", "alerts_test.yml", "grafana-dashboard.json"])
def test_every_selector_matches_a_series(families, file):
    selectors = SELECTOR.findall((DEPLOY / file).read_text().replace('\\"', '"'))
    assert selectors
    for name, matchers in selectors:
        wanted = {pair for pair in re.findall(r'(\w+)!?="(.*?)"', matchers) if pair[0] != "account"}
        assert any(wanted <= labels.items() for labels in labels_of(families, name)), (name, matchers)


def test_every_legend_names_labels_that_its_query_has(families):
    for target in TARGETS:
        labels = labels_of(families, SELECTOR.search(target["expr"])[1])[0]
        assert set(re.findall(r"\{\{(\w+)}}", target.get("legendFormat", ""))) <= labels.keys(), target


def test_the_manual_lists_each_metric_with_its_labels(families):
    listed = re.findall(r"^``(\w+)(?:\{(.*?)\})?``  ", (DOCS / "metrics.rst").read_text(), re.MULTILINE)
    served = {
        family.name.removeprefix("quotekeeper_") + "_total" * (family.type == "counter"): (
            family.samples[-1].labels.keys()
        )
        for family in families
    }
    assert {name: set(re.findall(r"\w+", labels)) for name, labels in listed} == served


def test_each_alert_has_a_full_runbook_entry():
    _, *pieces = re.split(r"^(Quotekeeper\w+)\n-+$", (DOCS / "runbook.rst").read_text(), flags=re.MULTILINE)
    assert pieces[::2] == ALERTS
    for entry in pieces[1::2]:
        assert re.findall(r"^:(.*?):", entry, re.MULTILINE) == ["Means", "Look at", "Run"]
        assert re.search(r"``(quotekeeper|supervisorctl) ", entry.partition(":Run:")[2])


def test_each_alert_is_seen_to_fire_in_the_rule_tests():
    tests = yaml.safe_load((DEPLOY / "alerts_test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test.get("alert_rule_test", ())]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(ALERTS)


@pytest.mark.parametrize("page", PAGES)
def test_the_manual_is_sound_and_names_only_what_exists(families, page):
    text = (DOCS / page).read_text()
    publish_doctree(text, settings_overrides={"halt_level": 2})
    for name, _ in SELECTOR.findall(text):
        assert labels_of(families, name), name
    for name, rest in re.findall(r"(?:``|^ +)quotekeeper ([a-z-]+)([^`\n]*)", text, re.MULTILINE):
        command = cli.get_command(None, name)
        assert command, name
        options = {option for parameter in command.params for option in parameter.opts}
        assert set(re.findall(r"(?<= )--?[a-z-]+", rest)) <= options, (name, rest)


def test_the_samples_agree_with_each_other(tmp_path):
    sample = (DEPLOY / "accounts/main.toml").read_text()
    (tmp_path / "main.toml").write_text(sample.replace("rYourAccount", wallet("maker").address))
    settings = load(tmp_path / "main.toml")
    supervisor = ConfigParser(interpolation=None)
    supervisor.read(DEPLOY / "accounts/main.conf")
    [job] = yaml.safe_load((DEPLOY / "prometheus.yml").read_text())["scrape_configs"]
    longest_stop_s = settings.config.timing.shutdown_s + STOP_MARGIN_S
    assert supervisor.getint("program:main", "stopwaitsecs") > longest_stop_s
    assert job["static_configs"] == [
        {"targets": ["{}:{}".format(*settings.listen)], "labels": {"account": "main"}}
    ]


def test_promtool_accepts_the_configuration_and_passes_the_rule_tests():
    promtool("check", "config", "prometheus.yml", cwd=DEPLOY)
    promtool("test", "rules", "alerts_test.yml", cwd=DEPLOY)


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip), ("1", pytest.fail)], ids=["home", "ci"])
def test_a_missing_tool_skips_at_home_and_fails_in_ci(monkeypatch, tmp_path, required, outcome):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("QUOTEKEEPER_REQUIRE_TOOLS", required)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="install prometheus") as raised:
        need("promtool")
    assert raised.type is outcome.Exception
