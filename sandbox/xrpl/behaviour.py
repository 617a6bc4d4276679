"""The ways in which a public server differs from a stand-alone rippled with admin rights."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from sandbox.xrpl.ledger.funds import BASE_FEE_DROPS
from sandbox.xrpl.limits import Limit


@dataclass(slots=True)
class Behaviour:
    """One server's. All of it is off at first, and can be changed at any time."""

    clock: Callable[[], float]  # seconds, for the limit and the lag
    limit: Limit | None = None
    load_factor: Decimal = Decimal(1)  # multiplies the least fee that this server takes
    validation_lag_s: float = 0  # how long reads call a ledger unvalidated after it is announced
    network_id: int | None = None
    is_clio: bool = False
    forwarding_error: str = ""  # one of clio.FORWARDING_ERRORS: a Clio that cannot reach its rippled

    def least_fee_drops(self) -> int:
        return int(BASE_FEE_DROPS * self.load_factor)
