"""A venue whose gateway reports outside prices as well."""

from collections.abc import Mapping
from dataclasses import dataclass

from gateway.outside.feed import report_prices
from gateway.outside.settings import OutsidePrice
from gateway.runtime import Runtime
from gateway.venue import Gateway, Venue
from gateway.wrapper import VenueWrapper


@dataclass(frozen=True, slots=True)
class PricedVenue(VenueWrapper):
    prices: Mapping[str, OutsidePrice]  # by market

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        gateway = self.inner.gateway(runtime, secret)
        runtime.spawn(report_prices(runtime, self.prices))
        return gateway


def with_prices(venue: Venue, prices: Mapping[str, OutsidePrice]) -> Venue:
    return PricedVenue(venue, prices) if prices else venue
