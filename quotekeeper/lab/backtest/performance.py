"""One market's running score. Apart from its fills, it does not grow with the data."""

from decimal import Decimal

from gateway.paper.latency import NEVER
from quotekeeper.lab.backtest.result import MarketResult
from quotekeeper.reporting.series import HORIZONS_S, Execution, Sample, markout
from state.activity import Movement
from state.amounts import ZERO
from state.markets import Market, Side

MOST_SAMPLES = 1024


class Performance:
    def __init__(self, market: Market, split_ms: int = NEVER) -> None:
        self._split_ms = split_ms
        self._earlier: Sample | None = None
        self.rewards: Decimal | None = None
        self._market = market
        self._fills: list[Execution] = []
        self._marked = [0 for _ in HORIZONS_S]  # so many fills have their mark at each horizon
        self._position = self._cash = self._spread = self._fees = self._peak = self._drawdown = ZERO
        self._unpriced: dict[str, Decimal] = {}
        self._mark: Decimal | None = None
        self._is_resolved = self._is_observed = self._has_traded = False
        self._bid: Decimal | None = None
        self._ask: Decimal | None = None
        self._at_ms = self._observed_ms = self._two_sided_ms = self._gaps = 0
        self._samples: list[Sample] = []
        self._sample_ms, self._sample_every_ms = 0, 100

    def see(self, at_ms: int, price: Decimal | None) -> None:
        """A book with no reference price leaves the last mark standing."""
        if self._has_traded or not self._is_observed or (price is not None and price != self._mark):
            self._pass_time(at_ms)
            self._is_observed, self._has_traded = True, False
            if price is not None and not self._is_resolved:
                self._mark = price
                self._note_profit()

    def resolve(self, at_ms: int, payout: Decimal) -> None:
        self._pass_time(at_ms)
        self._mark, self._is_resolved = payout, True
        self._note_profit()

    def lose_book(self, at_ms: int) -> None:
        self._pass_time(at_ms)
        self._is_observed = False
        self._gaps += 1

    def rest(self, at_ms: int, bid: Decimal | None, ask: Decimal | None) -> None:
        self._pass_time(at_ms)
        self._bid, self._ask = bid, ask

    def fill(self, at_ms: int, side: Side, price: Decimal, size: Decimal) -> None:
        self._pass_time(at_ms)
        mark = self._mark = price if self._mark is None else self._mark
        bought = size if side is Side.BUY else -size
        self._has_traded = True  # its profit counts towards the drawdown at the mark that it leaves
        self._position += bought
        self._cash -= bought * price
        self._spread += bought * (mark - price)
        self._fills.append(Execution(at_ms / 1000, side, price, size, mark))

    def charge(self, fee: Movement) -> None:
        if fee.asset == self._market.quote:
            self._fees -= fee.amount
        elif fee.asset == self._market.base and self._mark is not None:
            self._fees -= fee.amount * self._mark
        else:
            self._unpriced[fee.asset] = self._unpriced.get(fee.asset, ZERO) - fee.amount

    def result(self, at_ms: int, reason: str) -> MarketResult:
        self._pass_time(at_ms)
        self._note_profit()
        profit = self._profit()
        return MarketResult(
            market=self._market,
            fills=self._fills,
            position=self._position,
            volume=sum((fill.size for fill in self._fills), ZERO),
            mark=self._mark,
            profit=profit,
            spread=self._spread,
            inventory=profit + self._fees - self._spread,
            fees=self._fees,
            unpriced_fees=self._unpriced,
            rewards=None if self.rewards is None else round(self.rewards, 6),
            drawdown=self._drawdown,
            markouts={seconds: markout(self._fills, index) for index, seconds in enumerate(HORIZONS_S)},
            uptime=self._two_sided_ms / self._observed_ms if self._observed_ms else 0,
            observed_s=self._observed_ms / 1000,
            gaps=self._gaps,
            samples=[*self._samples, self._sample(at_ms)],
            reason=reason,
            earlier=self._earlier,
        )

    def _profit(self) -> Decimal:
        return self._cash + self._position * (self._mark or ZERO) - self._fees

    def _note_profit(self) -> None:
        profit = self._profit()
        self._peak = max(self._peak, profit)
        self._drawdown = max(self._drawdown, self._peak - profit)

    def _pass_time(self, at_ms: int) -> None:
        """Everything has stood as it is until just before `at_ms`."""
        if self._is_observed:
            self._observed_ms += at_ms - self._at_ms
            if self._bid is not None and self._ask is not None:
                self._two_sided_ms += at_ms - self._at_ms
        self._at_ms, self._sample_ms = at_ms, self._sample_ms or at_ms
        fills = self._fills
        for index, seconds in enumerate(HORIZONS_S):
            while (
                self._marked[index] < len(fills)
                and fills[self._marked[index]].time < (at_ms - 0.5) / 1000 - seconds
            ):
                fills[self._marked[index]].later_marks += (self._known_mark(),)
                self._marked[index] += 1
        while self._sample_ms < at_ms:
            if len(self._samples) == MOST_SAMPLES:
                del self._samples[1::2]
                self._sample_every_ms *= 2
            self._samples.append(self._sample(self._sample_ms))
            self._sample_ms += self._sample_every_ms
        if self._split_ms < at_ms:
            self._earlier, self._split_ms = self._sample(self._split_ms), NEVER

    def _known_mark(self) -> Decimal | None:
        return self._mark if self._is_observed or self._is_resolved else None

    def _sample(self, at_ms: int) -> Sample:
        back_ms = (self._at_ms - at_ms) * self._is_observed
        is_two_sided = self._bid is not None and self._ask is not None
        return Sample(
            at_ms / 1000,
            self._known_mark(),
            self._bid,
            self._ask,
            self._position,
            self._profit(),
            (self._observed_ms - back_ms) / 1000,
            (self._two_sided_ms - back_ms * is_two_sided) / 1000,
        )
