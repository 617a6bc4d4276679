"""`report` beside a real engine."""

from decimal import Decimal as D

from tests.end_to_end.bot import QUOTES
from tests.end_to_end.processes import wait_for


def test_the_mark_follows_the_book_between_checks(bot, ledger):
    def mark():
        return D(bot.json("report")["markets"][0]["mark"])

    bot.edit("interval_s = 60", "interval_s = 3600")
    bot.start()
    ledger.wait_for_offers(QUOTES)
    first = mark()
    ledger.traders.price *= D("1.05")
    ledger.traders.quote()
    wait_for(lambda: mark() > first * D("1.03"), "the new mark")
    bot.stop()
