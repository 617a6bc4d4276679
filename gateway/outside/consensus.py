"""From what each exchange last said to one price, or to the reason why there is none."""

from dataclasses import dataclass
from decimal import Decimal
from statistics import median

from gateway.outside.settings import OutsidePrice, Source
from state.amounts import BASIS_POINTS, floor_digits

PRICE_DIGITS = 12


@dataclass(frozen=True, slots=True)
class Reading:
    """One exchange's answer. It has a price or an error."""

    source: Source
    price: Decimal | None = None
    age_s: float = 0  # as it was reported
    error: str = ""


class Readings:
    def __init__(self) -> None:
        self._prices: dict[Source, tuple[Decimal, float]] = {}  # with the time at which it was true
        self._errors: dict[Source, str] = {}

    def take(self, reading: Reading, now: float) -> None:
        """An error leaves the last price to grow stale, so that one lost request pulls no quotes."""
        self._errors[reading.source] = reading.error
        if reading.price is not None:
            self._prices[reading.source] = reading.price, now - reading.age_s

    def fresh(self, source: Source, stale_s: float, now: float) -> Decimal | None:
        price, at = self._prices.get(source, (None, now))
        return price if now - at < stale_s else None

    def trouble(self, source: Source) -> str:
        """Why it has no fresh price."""
        return self._errors.get(source) or ("its price is old" if source in self._prices else "no answer yet")

    def consensus(self, wanted: OutsidePrice, now: float) -> tuple[Decimal | None, str]:
        """The median and its sources, or None and why. The words hold no price, so they seldom change."""
        fresh = {each: price for each in wanted.sources if (price := self.fresh(each, wanted.stale_s, now))}
        if len(fresh) < wanted.quorum:
            troubles = (
                f"{each.exchange}: {self.trouble(each)}" for each in wanted.sources if each not in fresh
            )
            return None, f"stale: {'; '.join(troubles)}"
        middle, names = median(fresh.values()), ", ".join(each.exchange for each in fresh)
        if (max(fresh.values()) - min(fresh.values())) * BASIS_POINTS > wanted.max_disagreement_bps * middle:
            return None, f"{names} disagree by more than {wanted.max_disagreement_bps:f} bps"
        return floor_digits(1 / middle, PRICE_DIGITS) if wanted.invert else middle, names
