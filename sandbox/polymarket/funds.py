"""What each wallet holds on chain, and what the venue counts against it."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from sandbox.polymarket.model import ZERO, Refusal, base_units

NOT_ENOUGH = "not enough balance / allowance"
NEG_RISK_ADAPTER = "0xd91E80cF2E7be2e162c6513ceD06f1dD0dA35296"


@dataclass(slots=True)
class Holding:
    """One asset in one wallet."""

    balance: Decimal = ZERO
    in_orders: Decimal = ZERO
    in_matches: Decimal = ZERO
    approved: bool = True
    cached_balance: Decimal = ZERO
    cached_until: float = 0
    adapter_approved: bool = True  # only orders in a neg-risk market need this

    @property
    def free(self) -> Decimal:
        return self.balance - self.in_orders - self.in_matches

    def reported_balance(self, now: float) -> Decimal:
        return self.cached_balance if now < self.cached_until else self.balance

    def lag_reads(self, until: float) -> None:
        self.cached_balance = self.balance
        self.cached_until = until

    def refresh(self) -> None:
        self.cached_until = 0

    def require(self, amount: Decimal, *, neg_risk: bool = False) -> None:
        """The venue's balance rule: balance >= open orders + unsettled matches + the new order."""
        if not self.approved:
            raise Refusal(NOT_ENOUGH)
        if neg_risk and not self.adapter_approved:
            raise Refusal(
                f"{NOT_ENOUGH}: the allowance is not enough -> spender: {NEG_RISK_ADAPTER}, allowance: 0"
            )
        if amount > self.free:
            raise Refusal(
                f"{NOT_ENOUGH}: the balance is not enough -> balance: {base_units(self.balance)}, "
                f"sum of active orders: {base_units(self.in_orders)}, "
                f"sum of matched orders: {base_units(self.in_matches)}, "
                f"order amount (inc. fees): {base_units(amount)}"
            )


class Funds:
    def __init__(self) -> None:
        self._holdings: defaultdict[tuple[str, str], Holding] = defaultdict(Holding)

    def of(self, wallet: str, asset: str) -> Holding:
        return self._holdings[wallet.lower(), asset]
