"""Money that moves without a trade. Balances change at once, and the activity feed gets a row."""

from decimal import Decimal

from sandbox.polymarket.activity import Row
from sandbox.polymarket.exchange import Exchange
from sandbox.polymarket.model import CASH, Market, floor, hash_of

UNLISTED_CONDITION = hash_of("a market that this exchange does not list")


class Chain:
    def __init__(self, exchange: Exchange) -> None:
        self._exchange = exchange
        self._activity = exchange.activity

    def credit(self, wallet: str, amount: Decimal, now: float, row_type: str, **details: object) -> Row:
        """Pay pUSD in, under any type of row: MAKER_REBATE, YIELD, or one that no client knows."""
        _check_positive(amount)
        self._exchange.advance(now)
        self._exchange.deposit(wallet, amount)
        return self._activity.record(wallet, row_type, amount, now, "", **details)

    def debit(self, wallet: str, amount: Decimal, now: float, row_type: str, **details: object) -> Row:
        _check_positive(amount)
        self._exchange.withdraw(wallet, amount, now)
        return self._activity.record(wallet, row_type, amount, now, "", **details)

    def reward(self, wallet: str, amount: Decimal, now: float) -> Row:
        return self.credit(wallet, amount, now, "REWARD")

    def rebate(self, wallet: str, amount: Decimal, now: float) -> Row:
        return self.credit(wallet, amount, now, "MAKER_REBATE")

    def deposit(self, wallet: str, amount: Decimal, now: float) -> Row:
        return self.credit(wallet, amount, now, "DEPOSIT")

    def withdraw(self, wallet: str, amount: Decimal, now: float) -> Row:
        return self.debit(wallet, amount, now, "WITHDRAWAL")

    def pay_out_elsewhere(self, wallet: str, amount: Decimal, now: float) -> Row:
        """The redemption of shares in a market that this exchange does not list."""
        return self.credit(wallet, amount, now, "REDEEM", condition_id=UNLISTED_CONDITION, is_combo=False)

    def split(self, wallet: str, market: Market, pairs: Decimal, now: float) -> Row:
        row = self.debit(wallet, pairs, now, "SPLIT", condition_id=market.condition_id, is_combo=False)
        for token in market.tokens:
            self._exchange.deposit(wallet, pairs, token)
        return row

    def merge(self, wallet: str, market: Market, pairs: Decimal, now: float) -> Row:
        _check_positive(pairs)
        self._exchange.advance(now)
        held = min(self._exchange.balance(wallet, token) for token in market.tokens)
        if pairs > held:
            raise ValueError(f"cannot merge {pairs} pairs: the wallet holds {held}")
        for token in market.tokens:
            self._exchange.withdraw(wallet, pairs, now, token)
        return self.credit(wallet, pairs, now, "MERGE", condition_id=market.condition_id, is_combo=False)

    def redeem(
        self, wallet: str, market: Market, now: float, *, token: str | None = None, listed: bool = True
    ) -> Decimal:
        """Burn both outcomes, or only `token`, which the row then names. Gives the pUSD paid.

        Whether the venue lists a redemption that pays nothing is not known, hence `listed`.
        """
        exchange = self._exchange
        exchange.advance(now)
        held = {each: exchange.balance(wallet, each) for each in ((token,) if token else market.tokens)}
        paid = floor(sum((shares * market.payout(each) for each, shares in held.items()), Decimal(0)))
        for each, shares in held.items():
            exchange.withdraw(wallet, shares, now, each)
        exchange.deposit(wallet, paid, CASH)
        if listed and any(held.values()):
            details: dict[str, object] = {"condition_id": market.condition_id, "is_combo": False}
            if token:
                details |= {"outcome": market.outcome(token), "outcome_index": market.tokens.index(token)}
            self._activity.record(wallet, "REDEEM", paid, now, "", **details)
        return paid


def _check_positive(amount: Decimal) -> None:
    if not amount.is_finite() or amount <= 0 or amount != floor(amount):
        raise ValueError(f"cannot move {amount}: give an amount above zero, with at most 6 decimals")
