"""Where one market's outside price comes from, and when it can be trusted."""

from dataclasses import dataclass
from decimal import Decimal

STALE_S = 10


@dataclass(frozen=True, slots=True)
class Source:
    exchange: str  # as ccxt names it
    symbol: str
    url: str = ""  # in place of every host of the exchange


@dataclass(frozen=True, slots=True, kw_only=True)
class OutsidePrice:
    sources: tuple[Source, ...]
    invert: bool = False  # the exchanges price our quote asset in our base
    interval_s: float = 2
    stale_s: float = STALE_S
    max_disagreement_bps: Decimal = Decimal(100)  # from the lowest to the highest
    min_exchanges: int | None = None  # without it, most of them

    @property
    def quorum(self) -> int:
        return self.min_exchanges or len(self.sources) // 2 + 1
