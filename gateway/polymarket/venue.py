"""Polymarket behind the venue interface.

Each part is imported on demand, so that settings can be read without the ``polymarket`` extra.
"""

from dataclasses import dataclass
from importlib.util import find_spec

from gateway.polymarket.settings import PolymarketSettings
from gateway.runtime import Runtime
from gateway.venue import AccountReader, Cleared, Composer, Diagnosis, Gateway, VenueError
from state.activity import Snapshot

EXTRA_MODULES = {"aiohttp": "aiohttp", "Crypto": "pycryptodome"}


def require_extra() -> None:
    """Raises VenueError, with the cure, unless this venue's optional packages are installed."""
    missing = [package for module, package in EXTRA_MODULES.items() if find_spec(module) is None]
    if missing:
        raise VenueError(
            f"Polymarket needs {' and '.join(missing)}: in the checkout, run pip install '.[polymarket]'"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class PolymarketVenue(PolymarketSettings):
    def composer(self) -> Composer:
        require_extra()
        from gateway.polymarket.composer import PolymarketComposer

        return PolymarketComposer(self)

    def gateway(self, runtime: Runtime, secret: str | None) -> Gateway:
        require_extra()
        from gateway.polymarket.gateway import PolymarketGateway

        return PolymarketGateway(self, runtime, secret)

    def reader(self, runtime: Runtime) -> AccountReader:
        require_extra()
        from gateway.polymarket.reader import PolymarketReader

        return PolymarketReader(self, runtime)

    async def diagnose(self, runtime: Runtime, secret: str | None) -> tuple[list[Diagnosis], Snapshot | None]:
        require_extra()
        from gateway.polymarket.diagnosis import diagnose

        return await diagnose(self, runtime, secret)

    async def cancel_all(self, runtime: Runtime, secret: str) -> Cleared:
        require_extra()
        from gateway.polymarket.clearing import cancel_all

        return await cancel_all(self, runtime, secret)
