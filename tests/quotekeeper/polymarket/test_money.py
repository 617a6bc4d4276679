"""Money that moves without a trade needs no operator."""

from decimal import Decimal as D

import pytest

from tests.quotekeeper.commands.rig import CONDITION, POLYMARKET, Folder

MOVES = {
    "reward": lambda it: it.pay_reward(12),
    "rebate": lambda it: it.api.chain.rebate(it.wallet, D("10.000001"), it.now),
    "deposit": lambda it: it.api.chain.deposit(it.wallet, D(50), it.now),
    "withdrawal": lambda it: it.api.chain.withdraw(it.wallet, D(50), it.now),
    "split": lambda it: it.api.chain.split(it.wallet, it.market, D(10), it.now),
    "merge": lambda it: it.api.chain.merge(it.wallet, it.market, D(10), it.now),
    "redemption": lambda it: it.api.chain.pay_out_elsewhere(it.wallet, D(30), it.now),
}


@pytest.mark.parametrize("cause", MOVES)
def test_it_is_booked_as_what_it_is(open_account, cause):
    account = open_account(base=50, complement=50)
    before = account.causes
    MOVES[cause](account)
    account.throughout(90, lambda: len(account.quotes()) == 2)
    account.expect_an_ordinary_day()
    assert account.causes - before == {cause}


@pytest.mark.parametrize("negative", [False, True])
def test_a_feed_that_lags_pages_and_repeats_is_booked_once_across_restarts(open_account, negative):
    account = open_account(base=50, complement=50)
    account.api.data.repeats, account.api.data.page_size = True, 3
    account.api.data.negative_withdrawals = negative
    account.exchange.activity.record(account.wallet, "AIRDROP", D(99), account.now)
    for lag_s, move in zip((200, 0, 120, 30, 0, 60, 0), MOVES.values(), strict=True):
        account.exchange.activity.lag_s = lag_s
        move(account)
        account.advance(7)
    for _ in range(3):
        account.advance(130)
        account.restart()
    account.advance(70)
    account.expect_an_ordinary_day()


def test_two_equal_rewards_are_two(open_account):
    account = open_account()
    account.pay_reward(12)
    account.pay_reward(12)
    account.advance(90)
    assert account.view.quote.settled == 1024


def test_a_deposit_just_before_the_first_start_is_not_booked_again_when_its_row_comes(open_account):
    def deposit(it):
        it.exchange.activity.lag_s = 100
        MOVES["deposit"](it)

    account = open_account(before=deposit)
    account.advance(500)
    account.expect_an_ordinary_day()


@pytest.mark.parametrize("delay_s", [0, 1, 3])
def test_a_reward_just_after_the_first_start_is_booked(open_account, delay_s):
    account = open_account(
        before=lambda it: it._timeline.after(
            delay_s + 0.6, lambda: it.api.chain.reward(it.wallet, D(12), it.now)
        )
    )
    account.advance(500)
    account.expect_an_ordinary_day()


def test_a_reward_paid_while_it_was_stopped_is_booked(open_account):
    account = open_account()
    account.stop()
    account.advance(60)
    account.pay_reward(12)
    account.advance(7200)
    account.restart()
    account.advance(90)
    account.expect_an_ordinary_day()


@pytest.mark.parametrize("route", ["GET /balance-allowance", "GET /v2/"])
def test_it_recovers_from_a_reward_and_100_s_without_reads(open_account, route):
    account = open_account()
    account.pay_reward(6)
    account.advance(45)
    account.api.block(route, 503, until=account.now + 100)
    account.advance(600)
    assert account.view.mode == "NORMAL" and len(account.quotes()) == 2 and account.books_match


@pytest.mark.parametrize(("winner", "cash"), [("YES", 1100), ("NO", 1030), (None, 1065)])
def test_a_resolved_market_closes_and_its_redemption_is_booked(open_account, winner, cash):
    account = open_account(base=100, complement=30)
    account.resolve(winner)
    account.advance(10)
    assert account.blocked.startswith("market_closed")
    account.redeem()
    account.advance(90)
    assert (account.view.quote.settled, account.view.position) == (cash, 0)
    account.advance(400)
    account.expect_an_ordinary_day(quotes=0)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("no", [0, 30])
def test_losing_shares_are_redeemed_with_or_without_a_row(open_account, listed, no):
    account = open_account(base=100, complement=no, second="standard")
    account.resolve("NO")
    chain, market = account.api.chain, account.market
    chain.redeem(account.wallet, market, account.now, token=market.no)
    chain.redeem(account.wallet, market, account.now, token=market.yes, listed=listed)
    account.throughout(450, lambda: len(account.quotes(account.second)) == 2)
    account.expect_an_ordinary_day(quotes=0)
    assert (account.view.quote.settled, account.view.base.settled, account.view.position) == (1000 + no, 0, 0)


@pytest.mark.parametrize("asset", ["cash", "shares"])
def test_what_the_feed_does_not_explain_still_degrades(open_account, asset):
    account = open_account(base=100)
    account.exchange.withdraw(
        account.wallet, D(50), account.now, "pUSD" if asset == "cash" else account.market.yes
    )
    account.advance(440)
    assert account.modes[0] == "DEGRADED" and not account.quotes()


def test_missing_funds_cannot_be_spent_while_the_feed_lags(open_account):
    account = open_account()
    account.exchange.activity.lag_s = 200
    account.api.chain.withdraw(account.wallet, D(900), account.now)
    account.advance(70)
    assert account.view.quote.available <= 100 < account.view.quote.settled
    account.advance(200)
    account.expect_an_ordinary_day()


def test_a_reward_and_a_withdrawal_that_cancel_out_are_both_booked(open_account):
    account = open_account()
    MOVES["reward"](account)
    account.api.chain.withdraw(account.wallet, D(12), account.now)
    account.advance(130)
    assert {"reward", "withdrawal"} <= account.causes and account.books_match


def test_it_takes_a_split_a_merge_and_a_redemption_whose_rows_come_in_reverse(open_account):
    account = open_account()
    chain, activity = account.api.chain, account.exchange.activity
    activity.lag_s = 200
    chain.split(account.wallet, account.market, D(50), account.now)
    activity.lag_s = 100
    chain.merge(account.wallet, account.market, D(10), account.now)
    account.resolve("YES")
    activity.lag_s = 0
    account.redeem()
    account.advance(700)
    account.expect_an_ordinary_day(quotes=0)


def test_a_market_that_resolved_and_was_redeemed_while_it_was_stopped(open_account):
    account = open_account(base=100, complement=30, second="v2")
    account.stop()
    account.advance(60)
    account.resolve("YES")
    account.redeem()
    account.advance(600)
    account.restart()
    account.advance(400)
    assert (account.view.quote.settled, account.view.position) == (1100, 0)
    assert (account.modes, len(account.quotes(account.second))) == ([], 2)


def test_a_feed_that_is_down_for_long_stops_nothing_while_no_money_moves(open_account):
    account = open_account()
    account.api.block("GET /v2/", 503)
    account.fill(account.bid)
    account.advance(700)
    account.expect_an_ordinary_day()


@pytest.mark.parametrize(("is_explained", "mode"), [(True, "NORMAL"), (False, "HALT")])
def test_drift_waits_for_an_unreadable_feed_as_for_any_outage(open_account, is_explained, mode):
    account = open_account(truth={"halt_on_outage": False, "halt_after_s": 60})
    account.api.block("GET /v2/", 503, until=account.now + 480)
    account.exchange.deposit(account.wallet, D(12))
    if is_explained:
        account.exchange.activity.record(account.wallet, "REWARD", D(12), account.now)
    account.advance(470)
    assert account.modes == ["DEGRADED"]
    account.advance(100)
    assert account.view.mode == mode


def test_a_trade_that_is_first_read_after_its_redemption_is_burnt_too(open_account):
    account = open_account()
    account.api.sockets.mute("/ws/user")
    account.api.block("GET /data/trades", 503, until=account.now + 20)
    account.fill(account.bid)
    account.advance(3)
    account.resolve("YES")
    account.redeem()
    account.restart()
    account.advance(90)
    assert (account.view.quote.settled, account.view.position) == (D("1010.4"), 0)


def test_an_unexplained_deposit_halts_it_until_the_operator_realigns_and_clears_it(open_account, tmp_path):
    folder = Folder(tmp_path)
    account = open_account(state_path=tmp_path / "quotekeeper.db", truth={"halt_after_s": 10})
    settings = POLYMARKET.replace(CONDITION, account.market.condition_id).replace("rain", "YES/NO")
    folder.file.write_text(settings.replace("0x" + "12" * 20, account.wallet))
    account.exchange.deposit(account.wallet, D(50))
    account.advance(400)
    assert (account.modes, account.quotes()) == (["DEGRADED", "HALT"], [])
    account.stop()
    account.advance(30)
    account._engine.kill()

    difference = [{"asset": "pUSD", "books": "1000", "venue": "1050", "difference": "50"}]
    assert folder.json("realign")["rows"] == difference
    assert folder.json("status")["balances"]["pUSD"] == "1000"
    assert folder.json("realign", "--apply", "--reason", "a deposit")["rows"] == difference
    assert "nothing to realign" in folder.call("realign", "--apply", "--reason", "once more").stdout
    assert "restart" in folder.call("clear-halt").stdout
    status = folder.json("status")
    assert (status["mode"], status["balances"]["pUSD"]) == ("HALT", "1050")

    account.restart()
    account.advance(90)
    assert (account.view.mode, len(account.quotes())) == ("NORMAL", 2) and account.books_match


def test_a_deposit_as_the_books_open_is_booked_though_a_pending_sale_hides_part_of_it(open_account):
    account = open_account(base=50)
    account.script(stalls=True)
    account.fill(next(order for order in account.orders if order.side == "sell"))
    opened_at = account._engine.store.engine_state().opening_cursor
    account.exchange.deposit(account.wallet, D(40))
    account.exchange.activity.record(account.wallet, "DEPOSIT", D(40), opened_at)
    account.advance(400)
    assert "deposit" in account.causes and not account.modes
