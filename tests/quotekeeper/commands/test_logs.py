import io
import json
from decimal import Decimal as D

import click

from actors.messages import Notice
from quotekeeper.logs import Log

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
