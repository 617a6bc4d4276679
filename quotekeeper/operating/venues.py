"""The venue that an engine is given: that of the settings, with what listens in on its gateway."""

from dataclasses import replace
from pathlib import Path

from gateway.outside.venue import with_prices
from gateway.paper.venue import PaperVenue
from gateway.recording.recorder import Destination, RecordedVenue
from gateway.venue import Venue
from quotekeeper.settings import Settings


def running_venue(settings: Settings) -> Venue:
    config, venue = settings.config, settings.config.venue
    folder = None if config.dry_run else settings.recording  # which a real run beside it may need
    if isinstance(venue, PaperVenue):
        real = with_prices(venue.real, config.outside_prices)
        return replace(venue, real=real, recording=destination(folder, real) if folder else None)
    venue = with_prices(venue, config.outside_prices)
    return RecordedVenue(venue, config.traded, destination(folder, venue)) if folder else venue


def destination(folder: Path, venue: Venue) -> Destination:
    """A recording can be shared, so it does not name the account."""
    return Destination(folder, venue.identity.rpartition(":")[0])
