"""Quotekeeper's public API: these names, and those of `quotekeeper.testing`. All else may change."""

from quotekeeper import _search_path  # noqa: F401 (before anything that a user's file could hide)

# isort: split
from actors.strategy import Holding, MarketView, OpenOrder, Strategy, Trade
from planner.intents import Intent, Quote
from state.markets import Book, Level, Rules, Side
from state.modes import Mode

__all__ = [
    "Book",
    "Holding",
    "Intent",
    "Level",
    "MarketView",
    "Mode",
    "OpenOrder",
    "Quote",
    "Rules",
    "Side",
    "Strategy",
    "Trade",
]
