"""A short batch with no operator, the calendar, and proof that each of the mode's own findings can fire."""

import json
import subprocess
import sys
from collections import Counter
from random import Random

import pytest
from click.testing import CliRunner

from actors.executor.safety.gate import Gate
from actors.executor.safety.modes import Modes
from actors.messages import Action, Request
from quotekeeper.lab.simulation import faults, polymarket_faults, run, xrpl_faults
from quotekeeper.lab.simulation.command import simulate
from quotekeeper.lab.simulation.run import VENUES, unattended_parts
from quotekeeper.lab.simulation.unattended.calendar import DAY, MINUTE, SEED_S
from quotekeeper.lab.simulation.unattended.shift import Shift
from quotekeeper.lab.simulation.unattended.starter import starter_config
from quotekeeper.lab.virtual.timeline import Timeline
from quotekeeper.settings import load
from quotekeeper.strategies.spread import Spread


def play(venue, due, seconds, seed=1):
    return Shift(unattended_parts(venue)[0], seed, due, seconds).run()


def pause(stage):
    stage.engine.ask(Request(Action.PAUSE, market=stage.world.markets[0].name))


def outage(stage):
    faults.outage(stage, 12 * MINUTE)


@pytest.mark.parametrize("venue", VENUES)
def test_thirty_days_of_seeds_meet_every_event_at_its_rate(venue):
    rates = unattended_parts(venue)[1]
    due = [each for seed in range(17, 17 + 30 * DAY // SEED_S) for each in rates.due(seed)]
    met = Counter(event for _, event in due)
    assert all(0 <= after_s < SEED_S for after_s, _ in due)
    for event, period_s in rates.periods_s.items():
        assert met[event] >= 3 and abs(met[event] - 30 * DAY / period_s) < 2, event.__name__


@pytest.mark.parametrize("venue", VENUES)
def test_a_seed_of_the_calendar_is_clean_and_quoted(venue):
    result = CliRunner().invoke(simulate, ["--unattended", "--venue", venue, "--seeds", "1", "--json"])
    report = json.loads(result.stdout)
    assert (result.exit_code, report["findings"]) == (0, {})
    ordinary = json.loads(CliRunner().invoke(simulate, ["--seeds", "1", "--json"]).stdout)
    assert (
        report.keys() - ordinary.keys() == {"days", "fit_s", "quoted_share"}
        and ordinary.keys() <= report.keys()
    )
    assert len(report["quoted_share"]) == 3 and min(report["quoted_share"].values()) >= 0.99
    assert report["fills"] > 10 and report["faults"] > 0 and report["days"] >= 0.125


@pytest.mark.parametrize("venue", VENUES)
def test_an_outage_is_no_fit_time_and_needs_nobody(venue):
    result = play(venue, [(30, outage)], 15 * MINUTE)
    assert result.finding == "" and result.happenings["degraded_spells"] == 1
    for market, fit_s in result.fit_s.items():
        assert 170 < fit_s < 200 and fit_s - 60 < result.quoted_s[market] <= fit_s


@pytest.mark.parametrize("venue", VENUES)
def test_a_market_left_unquoted_fails_the_seed_and_costs_only_its_own_share(venue):
    result = play(venue, [(60, pause)], 10 * MINUTE)
    assert result.finding.startswith("unquoted:") and result.finding.endswith("paused")
    first, *others = (result.quoted_s[market] / fit_s for market, fit_s in result.fit_s.items())
    assert first < 0.2 and min(others) > 0.9


def test_a_market_still_held_back_at_the_end_fails_the_seed(monkeypatch):
    def freeze(stage):
        monkeypatch.setattr(Gate, "_freeze", lambda *_: "order_fate_unknown")

    assert play("polymarket", [(20, freeze)], 30).finding.startswith("blocked:")


def test_a_halt_fails_the_seed_and_names_the_command_that_replays_it(monkeypatch):
    monkeypatch.setattr(Modes, "follow_outage", lambda *_: None)
    monkeypatch.setattr(run.Rates, "due", lambda *_: [(30, outage)])
    result = CliRunner().invoke(simulate, ["--unattended", "--seeds", "1"])
    assert result.exit_code == 1 and "Seed 0 failed. halted: degraded for 300 s" in result.stdout
    assert "quotekeeper simulate --unattended --venue xrpl --story 0" in result.stdout


@pytest.mark.parametrize(
    ("venue", "move"), [("xrpl", xrpl_faults.sweep), ("polymarket", polymarket_faults.price_jump)]
)
def test_quotes_that_do_not_follow_the_price_fail_the_seed(monkeypatch, venue, move):
    due = [(20, move), (40, move)]
    assert play(venue, due, 3 * MINUTE).finding == ""
    monkeypatch.setattr(Spread, "_steadied", lambda self, centre: self.__dict__.setdefault("first", centre))
    assert play(venue, due, 20 * MINUTE).finding.startswith(("stale:", "unquoted:"))


@pytest.mark.parametrize("venue", VENUES)
def test_the_settings_are_those_that_init_writes(venue, tmp_path):
    path = tmp_path / "quotekeeper.toml"
    subprocess.run([sys.executable, "-m", "quotekeeper", "init", "--venue", venue, "-c", path], check=True)
    written = load(path).config
    ours = starter_config(unattended_parts(venue)[0](Timeline(), Random(0)))
    assert (ours.truth, ours.timing) == (written.truth, written.timing)
    assert ours.limits == written.limits
    for market in ours.markets:
        assert market.policy == written.markets[0].policy
        assert market.make_strategy() == written.markets[0].make_strategy()
