import io
import json
import re
from decimal import Decimal as D

import click

from actors.messages import Notice
from quotekeeper.logs import Log
from quotekeeper.words import Names
from state.markets import Market
from tests.quotekeeper.commands.rig import MAKER, RLUSD

NOTICE = Notice(1.5, "warning", "refused", {"code": "[red]no\n\x1b[2J", "size": D("1.5"), "level": 3})
DEBUG = Notice(1.5, "debug", "fee_paid")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def logged(stream, *notices, **options):
    for notice in notices:
        Log(stream.write, on_terminal=stream.isatty(), **options)(notice)
    return stream.getvalue().splitlines()


def test_json_lines_off_a_terminal_with_debug_only_when_asked():
    (line,) = logged(io.StringIO(), NOTICE, DEBUG)
    head = {"time": "1970-01-01T00:00:01.500Z", "level": "warning", "event": "refused"}
    assert json.loads(line) == head | {"code": "[red]no\n\x1b[2J", "size": "1.5"}
    assert len(logged(io.StringIO(), NOTICE, DEBUG, debug=True)) == 2


def test_one_line_of_words_on_a_terminal_whatever_the_venue_says():
    (line,) = logged(Terminal(), NOTICE)
    assert click.unstyle(line).endswith(r"warning refused code=[red]no\n\x1b[2J size=1.5 level=3")


def test_routine_leaves_the_terminal_but_not_the_json_log():
    routine = Notice(1.5, "info", "order_sent", {"price": "0.550000", "expires_at": 1797868476})
    assert logged(Terminal(), routine) == [] and len(logged(io.StringIO(), routine)) == 1
    (line,) = logged(Terminal(), routine, debug=True)
    assert re.search(r"price=0.55 expires_at=\d\d:\d\d:36$", line)


def test_the_venue_s_cursor_is_for_programs_and_for_verbose():
    opened = Notice(1.5, "info", "books_opened", {"position": 1797868476})
    assert click.unstyle(logged(Terminal(), opened)[0]).endswith("books_opened")
    assert "1797868476" in logged(Terminal(), opened, debug=True)[0]
    assert json.loads(logged(io.StringIO(), opened)[0])["position"] == 1797868476


def test_a_fill_is_told_without_the_ledger_s_rounding():
    details = {"side": "sell", "asset": RLUSD, "base_amount": "7.274999999999999", "quote_amount": "5"}
    assert " sold 7.275 RLUSD" in logged(Terminal(), Notice(1.5, "info", "fill", details))[0]


def test_another_issuer_s_token_never_passes_for_ours():
    fake, names = f"RLUSD.{MAKER.address}", Names([Market("m", "XRP", RLUSD)])
    notice = Notice(1.5, "info", "balance_moved", {"ours": RLUSD, "theirs": fake})
    assert logged(Terminal(), notice, names=lambda: names)[0].endswith(f"ours=RLUSD theirs={fake}")
    assert names.asset(fake) != "RLUSD" != Names([Market("m", fake, RLUSD)]).asset(RLUSD)
