"""What the demo needs of a venue: a lively market, faults to cause, and a record to audit by."""

from dataclasses import dataclass
from typing import Protocol

from quotekeeper.lab.stages.stage import Record, Table


@dataclass(slots=True)
class Faults:
    """The runner sets these. The venue clears the first two once it has done them."""

    take_a_quote: bool = False
    lose_a_reply: bool = False
    race_chance: float = 0  # that a trader takes an order just ahead of its cancel
    refuse_balance_reads: bool = False


class FaultyVenue(Protocol):
    title: str
    venue_table: Table
    market_table: Table
    secret: str

    def set_trading(self, trading: bool) -> None:
        """Whether the other traders act. Ledgers close and trades settle either way."""

    def record(self) -> Record: ...
