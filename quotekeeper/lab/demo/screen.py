"""The story line by line and, below it on a terminal, the live market."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from actors.messages import MarketState
from actors.monitor import Picture
from quotekeeper.lab.demo.audit import Audit
from quotekeeper.lab.demo.story import Line, Tone, brief, code_of
from state.amounts import plain
from state.markets import Side
from state.modes import Mode
from state.orders import OrderState

WIDTH = 100
ROWS_A_SIDE = 3
TONES = {
    Tone.DEMO: "bold",
    Tone.FILL: "cyan",
    Tone.RACE: "magenta",
    Tone.FAULT: "bold yellow",
    Tone.ENGINE: "blue",
    Tone.ALARM: "bold red",
    Tone.SAFE: "bold green",
}
SIDES = {Side.BUY: ("bid", "green"), Side.SELL: ("ask", "red")}
STAGES: dict[str, str] = {OrderState.OPEN: "resting", OrderState.PENDING: "placing"}
COUNTS = {"Orders": "order_sent", "Fills": "fill", "Races lost": "cancel_race_lost"}


class Screen:
    def __init__(self, console: Console) -> None:
        self.status_url = ""
        self._console = console
        self._live: Live | None = None

    @contextmanager
    def showing(self, title: str) -> Iterator[None]:
        self._print(Text.assemble(("Quotekeeper", "bold"), f" makes a market in {title}."))
        self._print(Text("No real money is involved. Ctrl-C ends it early.\n", "dim"))
        if not self._console.is_interactive:
            yield
            return
        with Live(console=self._console, transient=True, refresh_per_second=10) as self._live:
            yield

    def say(self, line: Line) -> None:
        style = TONES[line.tone]
        stamp, text_style = (f"{line.at_s:5.1f} s  ", "dim"), style if "bold" in style else ""
        self._print(Text.assemble(stamp, (f"{line.tone:<7}", style), (line.text, text_style)))

    def draw(self, picture: Picture, counts: Counter[str]) -> None:
        if self._live is None or not picture.markets or not counts["order_sent"]:
            return
        [(name, market)] = picture.markets.items()
        columns = Table.grid(expand=True, padding=(0, 2))
        columns.add_row(_ladder(market), _figures(picture, counts))
        colour = "green" if market.mode is Mode.NORMAL and picture.healthy else "red"
        panel = Panel(
            Group(columns, "", _actors(picture)),
            title=Text.assemble((f"{name} ", "bold"), (f" {market.mode} ", f"bold reverse {colour}")),
            subtitle=Text(self.status_url, "underline"),
            border_style=colour,
            width=min(WIDTH, self._console.width),
        )
        self._live.update(Group("", panel))

    def report(self, audit: Audit) -> None:
        table = Table("Asset", "In the engine's books", "At the venue", "", box=box.SIMPLE_HEAD)
        for asset, (ours, theirs) in audit.balances.items():
            verdict = Text("equal", "green") if ours == theirs else Text("DIFFERENT", "bold red")
            table.add_row(code_of(asset), plain(ours), plain(theirs), verdict)
        self._print(Text.assemble(("\nAudit", "bold"), ": the venue is asked, not the engine."))
        self._console.print(table)
        self._print(
            Text(
                f"Orders: {audit.orders}.  Fills: {audit.fills}.  Cancel races lost: {audit.cancel_races}."
                f"  Orders left open: {audit.open_orders}."
            )
        )
        if audit.books_match:
            verdict_text = "The books match: every balance to the last digit, and every order and fill once."
            self._print(Text(verdict_text, "bold green"))
        for difference in audit.differences:
            self._print(Text(f"The books differ: {difference}.", "bold red"))

    def _print(self, text: Text) -> None:
        self._console.print(text, soft_wrap=True)


def _ladder(market: MarketState) -> RenderableType:
    """Always the same height, so that nothing jumps."""
    price_column, size_column = (Column(justify="right", width=8) for _ in range(2))
    table = Table.grid(Column(width=3), price_column, size_column, Column(width=16), padding=(0, 2))
    table.add_row("", "price", "size", "", style="dim")
    for side, rows in (Side.SELL, _rows(market, Side.SELL)[::-1]), (Side.BUY, _rows(market, Side.BUY)):
        label, colour = SIDES[side]
        for price, size, whose in rows:
            cells = (label, brief(price), brief(round(size, 2)), whose) if size else ("",)
            table.add_row(*cells, style=f"bold {colour}" if whose else "dim")
    return table


def _rows(market: MarketState, side: Side) -> list[tuple[Decimal, Decimal, str]]:
    """Our quotes among other people's, best first."""
    levels = () if market.book is None else market.book.bids if side is Side.BUY else market.book.asks
    rows = [(level.price, level.size, "") for level in levels] + [
        (order.price, order.size, f"ours, {STAGES.get(order.state, 'cancelling')}")
        for order in market.orders
        if order.side is side
    ]
    blanks = [(Decimal(0), Decimal(0), "")] * ROWS_A_SIDE
    return (sorted(rows, reverse=side is Side.BUY) + blanks)[:ROWS_A_SIDE]


def _figures(picture: Picture, counts: Counter[str]) -> RenderableType:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(justify="right", width=10)
    for label, event in COUNTS.items():
        table.add_row(label, str(counts[event]))
    table.add_row()
    for asset, holding in picture.holdings.items():
        table.add_row(code_of(asset), f"{holding.effective:,.2f}")
    return table


def _actors(picture: Picture) -> Text:
    return Text("  ").join(
        Text.assemble((role, "dim"), (" up  ", "green") if vitals.healthy else (" down", "bold red"))
        for role, vitals in picture.actors.items()
    )
