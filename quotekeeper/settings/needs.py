"""What some commands need beyond valid settings, and the read-only ones do without."""

import os
from dataclasses import replace

from actors.secret import SecretSource
from gateway.paper.venue import PaperVenue
from gateway.polymarket.venue import PolymarketVenue, require_extra
from gateway.venue import BadSecretError, VenueError
from quotekeeper.settings.errors import SettingsError
from quotekeeper.settings.loading import Settings


def require_packages(settings: Settings) -> None:
    venue = settings.config.venue
    if isinstance(venue.real if isinstance(venue, PaperVenue) else venue, PolymarketVenue):
        try:
            require_extra()
        except VenueError as error:
            raise SettingsError(str(error)) from None


def without_key(settings: Settings) -> Settings:
    """No process that is started from here on inherits it, or is told where it is."""
    os.environ.pop(settings.secret.env, None)
    return replace(settings, secret=SecretSource())


def read_secret(source: SecretSource) -> str:
    """For a command that signs or checks by itself. Raises BadSecretError."""
    _require_variable(source)
    return source.read() or ""


def require_means_to_trade(settings: Settings) -> None:
    require_packages(settings)
    if not settings.config.dry_run:
        if settings.refusal:
            raise SettingsError(settings.refusal)
        _require_variable(settings.secret)  # a file is left for the gateway alone to open


def _require_variable(source: SecretSource) -> None:
    """The settings have made sure that its name is no secret, so this error can give it."""
    if source.env and not os.environ.get(source.env, "").strip():
        raise BadSecretError(f"there is no secret: set the variable {source.env} to the account's key")
