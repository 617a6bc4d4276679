"""The pure half. A request is known by its submission's number, and an order by its placement's."""

import msgspec

from gateway.messages import Progress
from gateway.paper.orders import Ticket
from gateway.paper.settings import Terms
from gateway.venue import Conditions
from state.markets import Rules
from state.orders import Order
from state.submissions import Draft

read_ticket = msgspec.json.Decoder(Ticket).decode


class PaperComposer:
    def __init__(self, terms: Terms) -> None:
        self._lifetime_s = terms.order_lifetime_s

    def place(self, order: Order, rules: Rules, at: Conditions, replaces: Order | None = None) -> Draft:
        old = replaces.venue_id if replaces else ""
        ticket = Ticket(
            order.market, order.side, order.sells, order.asset, order.cash, order.price, order.size_left, old
        )
        nonce = str(at.serial)
        return Draft(nonce, nonce, msgspec.json.encode(ticket).decode(), f"paper-order-{nonce}", at.fee)

    def cancel(self, order: Order, at: Conditions) -> Draft:
        nonce = str(at.serial)
        return Draft(nonce, nonce, "", order.venue_id, at.fee)

    def filler(self, at: Conditions) -> None:
        """Requests do not wait for each other here."""

    def expiry(self, at: Conditions) -> int | None:
        """Orders are renewed as on the real venue, since that costs fees and their place in the queue."""
        return None if self._lifetime_s is None else at.venue_time + self._lifetime_s

    def can_never_land(self, draft: Draft, progress: Progress) -> bool:
        """A request is lost only in a restart, and verification says so."""
        return False
